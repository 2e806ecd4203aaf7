"""Time the collision check of the sample shaft against 5 near parts, and against those among 495 far ones."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import fea2cad
import numpy as np
from fea2cad.cad import occ
from fea2cad.cad.part import Part
from fea2cad.cad.step import write_step

SHAFT = Path(__file__).parents[1] / "sample_data" / "pump_shaft.frd"


def ring(number: int, x: float, y: float, z: float) -> Part:
    """A ring that fits round the shaft's seal land. No two have one size, so none is an instance of another."""
    axis = occ.gp_Ax2(occ.gp_Pnt(0.0, 0.0, 0.0), occ.gp_Dir(1.0, 0.0, 0.0))
    outer, inner = (occ.BRepPrimAPI_MakeCylinder(axis, radius, 5.0).Shape() for radius in (24 + number / 500, 17.75))
    placement = np.eye(4)
    placement[:3, 3] = x, y, z
    return Part(f"ring {number}", occ.BRepAlgoAPI_Cut(outer, inner).Shape(), placement=placement)


def main() -> None:
    """Print the seconds spent on reading the neighbours and on checking them."""
    near = [ring(k, 218 + 10 * k, 0, 0) for k in range(5)]
    far = [ring(5 + k, 10 * (k % 33), 60 * (1 + k // 33), 0) for k in range(495)]
    print("parts  measured  reading  checking  whole job")
    for parts in (near, near + far):
        with TemporaryDirectory() as folder:
            write_step(Part("rings", children=tuple(parts)), Path(folder, "rings.step"))
            start = time.perf_counter()
            report = fea2cad.run(
                {
                    "result": {"file": SHAFT},
                    "collision": {"against": [Path(folder, "rings.step")], "clearance": 0.1},
                    "output": {"step": Path(folder, "shaft.step"), "assembly": False},
                }
            ).report
        seconds, measured = report["timings"], sum(pair["measured"] for pair in report["collisions"])
        print(
            f"{len(parts):5}  {measured:8}  {seconds['neighbours']:7.2f}  {seconds['collide']:8.2f}"
            f"  {time.perf_counter() - start:9.2f}"
        )


if __name__ == "__main__":
    main()
