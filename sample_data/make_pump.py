"""Draw the sample pump, mesh its two shafts with gmsh and solve them with CalculiX.

Usage: python make_pump.py [FOLDER]. Needs `pip install gmsh numpy` and `ccx` on the path. Units are mm, N and MPa.
The shaft runs along x. It is held at its two bearing journals, and the impeller pushes its far end down and brakes it.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gmsh
import numpy as np

NECKS = {"pump_shaft": 18.0, "pump_shaft_thick": 26.0}  # diameter of the overhang
JOURNALS = ((30.0, 50.0), (120.0, 140.0))
JOURNAL_RADIUS, LAND_RADIUS, SEAT_RADIUS = 17.5, 17.0, 11.0
HOUSING_GAP, VOLUTE_GAP = 0.35, 0.5  # round the seal land
RADIAL_FORCE, TORQUE = 1200.0, 30e3
MESH = {"MeshSizeMax": 10, "MeshSizeMin": 3.6, "MeshSizeFromCurvature": 12, "ElementOrder": 2, "HighOrderOptimize": 1}

occ = gmsh.model.occ
Shapes = list[tuple[int, int]]


def turned(*steps: tuple[float, float, float]) -> Shapes:
    """Cylinders (from x, to x, radius) on the axis, fused."""
    first, *rest = [(3, occ.addCylinder(x0, 0, 0, x1 - x0, 0, 0, radius)) for x0, x1, radius in steps]
    return occ.fuse([first], rest)[0] if rest else [first]


def shaft(neck: float) -> None:
    """Coupling end, two journals, the overhung neck, the seal land, and the impeller seat with its keyway."""
    body = turned(
        (0, 30, 13),
        (*JOURNALS[0], JOURNAL_RADIUS),
        (50, 120, 21),
        (*JOURNALS[1], JOURNAL_RADIUS),
        (140, 215, neck / 2),
        (215, 265, LAND_RADIUS),
        (265, 310, SEAT_RADIUS),
    )
    corners = [
        edge
        for x, radius in ((140, neck / 2 + 0.1), (215, neck / 2 + 0.1), (265, SEAT_RADIUS + 0.1))
        for _, edge in occ.getEntitiesInBoundingBox(x - 0.1, -radius, -radius, x + 0.1, radius, radius, 1)
    ]
    body = occ.fillet([body[0][1]], corners, [3.0])
    ends = [(3, occ.addCylinder(x, -7, 0, 0, -8, 0, 4)) for x in (279, 299)]
    occ.cut(body, occ.fuse([(3, occ.addBox(279, -15, -4, 20, 8, 8))], ends)[0])


def bearing_housing() -> None:
    """A barrel on a foot, with two bearing pockets and a lip round the seal land."""
    barrel = turned((22, 150, 44), (150, 222, 36), (222, 232, 62))
    foot = [(3, occ.addBox(45, -14, -100, 90, 28, 62)), (3, occ.addBox(30, -55, -112, 120, 110, 12))]
    bore = turned((22, 50, 36), (50, 120, 31), (120, 140, 36), (140, 218, 27), (218, 232, LAND_RADIUS + HOUSING_GAP))
    occ.cut(occ.fuse(barrel, foot)[0], bore)


def scroll(x0: float, x1: float, wall: float) -> Shapes:
    """A spiral chamber that grows towards a tangential outlet, `wall` outside the water."""
    angles = np.linspace(0, 2 * np.pi, 25)
    radii = 68 + wall + 26 * angles / (2 * np.pi)
    points = [occ.addPoint(x0, r * np.cos(a), r * np.sin(a)) for r, a in zip(radii, angles, strict=True)]
    outline = occ.addCurveLoop([occ.addSpline(points), occ.addLine(points[-1], points[0])])
    chamber = [item for item in occ.extrude([(2, occ.addPlaneSurface([outline]))], x1 - x0, 0, 0) if item[0] == 3]
    occ.remove([(0, point) for point in points[1:-1]])
    outlet = occ.addCylinder(289, 72, -6 - wall, 0, 0, 130 - wall / 2, 17 + wall)
    return occ.fuse(chamber, [(3, outlet)])[0]


def volute() -> None:
    """The spiral casing, with a throat round the seal land, open towards the cover."""
    flange = [(3, occ.addCylinder(289, 72, 106, 0, 0, 12, 36))]
    casing = occ.fuse(scroll(258, 320, 7), turned((232, 242, 62), (242, 258, 40)) + flange)[0]
    bore = turned((232, 246, 27), (246, 266, LAND_RADIUS + VOLUTE_GAP), (266, 320, 56))
    occ.cut(occ.cut(casing, scroll(264, 314, 0))[0], bore)


def cover() -> None:
    """The suction cover and its inlet."""
    occ.cut(turned((314, 320, 56), (320, 328, 68), (328, 358, 30), (358, 366, 46)), turned((314, 366, 23)))


def write_step(path: Path) -> None:
    """Save the model as one product that is named after its file."""
    occ.synchronize()
    gmsh.write(str(path))
    path.write_text(re.sub(r"'Open CASCADE STEP translator[^']*'", f"'{path.stem}'", path.read_text()))


def deck() -> str:
    """Mesh the model with quadratic tetrahedra, and give its CalculiX input."""
    occ.synchronize()
    for option, value in MESH.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(3)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    x, y, z = coordinates.reshape(-1, 3).T
    radius = np.hypot(y, z)
    on_journal = np.any([(x > x0 - 1e-6) & (x < x1 + 1e-6) for x0, x1 in JOURNALS], axis=0)
    held = on_journal & np.isclose(radius, JOURNAL_RADIUS)
    seat = (x > 270) & np.isclose(radius, SEAT_RADIUS)
    arm = np.column_stack([z[seat].mean() - z[seat], y[seat] - y[seat].mean()])
    forces = TORQUE * arm / (arm**2).sum() + [0, -RADIAL_FORCE / seat.sum()]
    elements = gmsh.model.mesh.getElementsByType(11)[1].reshape(-1, 10)[:, [0, 1, 2, 3, 4, 5, 6, 7, 9, 8]]
    lines = [
        "*NODE, NSET=ALL",
        *(f"{tag}, {a:.9g}, {b:.9g}, {c:.9g}" for tag, a, b, c in zip(tags, x, y, z, strict=True)),
        "*ELEMENT, TYPE=C3D10, ELSET=SHAFT",
        *(", ".join(map(str, [number, *nodes])) for number, nodes in enumerate(elements, 1)),
        "*MATERIAL, NAME=STEEL\n*ELASTIC\n210000, 0.3\n*SOLID SECTION, ELSET=SHAFT, MATERIAL=STEEL",
        "*STEP\n*STATIC\n*BOUNDARY",
        *(f"{tag}, 1, 3" for tag in tags[held]),
        "*CLOAD",
        *(f"{tag}, 2, {fy:.6g}\n{tag}, 3, {fz:.6g}" for tag, (fy, fz) in zip(tags[seat], forces, strict=True)),
        "*NODE FILE\nU\n*END STEP\n",
    ]
    return "\n".join(lines)


def solve(text: str, result: Path) -> None:
    """Run CalculiX on an input deck, and keep its .frd file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "shaft.inp").write_text(text)
        log = subprocess.run(["ccx", "shaft"], cwd=folder, capture_output=True, text=True, check=False)
        if log.returncode or "*ERROR" in log.stdout:
            raise SystemExit(log.stdout[-2000:])
        shutil.copyfile(Path(folder, "shaft.frd"), result)


def main(folder: Path) -> None:
    """Write the casing's three parts, the thin shaft's model and both results."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    for draw in (bearing_housing, volute, cover):
        gmsh.clear()
        draw()
        write_step(folder / f"{draw.__name__}.step")
    for name, neck in NECKS.items():
        gmsh.clear()
        shaft(neck)
        if name == "pump_shaft":
            write_step(folder / f"{name}.step")
        solve(deck(), folder / f"{name}.frd")
    gmsh.finalize()


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
