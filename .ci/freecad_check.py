"""Run by freecadcmd beside the pump job's out/: what FreeCAD reads must agree with the report and with the file."""

import json
import math
import re
from pathlib import Path

import FreeCAD
import Import


def parts(path):
    """The shapes that FreeCAD imports, by label. Each must be valid."""
    document = FreeCAD.newDocument()
    Import.insert(path, document.Name, merge=False)  # merging crashes FreeCAD 0.20, also on its own assemblies
    shapes = {item.Label: item.Shape for item in document.Objects if item.TypeId == "Part::Feature"}
    for label, shape in shapes.items():
        assert shape.isValid() and shape.Solids and all(solid.isClosed() for solid in shape.Solids), label
    return shapes


def agree(what, found, expected, share=1e-3):
    assert math.isclose(found, expected, rel_tol=share), f"{what}: {found} is not {expected}"


report = json.loads(Path("out/pump_shaft.json").read_text())
figures = report["result"]
shapes = parts(report["output"]["step"])
assert list(shapes) == [report["name"]], list(shapes)
[solid] = shapes[report["name"]].Solids
assert len(solid.Faces) == figures["faces"]
agree("volume", solid.Volume, figures["volume"])
agree("area", solid.Area, figures["area"])

text = "".join(Path(report["output"]["step"]).read_text().split())
assert text.count("PROPERTY_DEFINITION('geometricvalidationproperty'") == 3
[volume], [area] = (re.findall(rf"{kind}_MEASURE\(([^)]+)\)", text) for kind in ("VOLUME", "AREA"))
[centroid] = re.findall(r"CARTESIAN_POINT\('centrepoint',\(([^)]+)\)", text)
agree("stated volume", float(volume), solid.Volume)
agree("stated area", float(area), solid.Area)
offset = solid.CenterOfMass.distanceToPoint(FreeCAD.Vector(*map(float, centroid.split(","))))
assert offset < 1e-4 * solid.BoundBox.DiagonalLength, f"the stated centroid is {offset} mm off"

shapes = parts(report["output"]["assembly"])
overlaps = {f"{pair['body']} in {pair['part']}": pair["volume"] for pair in report["collisions"] if pair["volume"]}
assert len(overlaps) == 2
assert set(shapes) == {report["name"], *(pair["part"] for pair in report["collisions"]), *overlaps}, list(shapes)
for name, volume in overlaps.items():
    agree(name, shapes[name].Volume, volume, 0.02)

error = abs(solid.Volume / figures["volume"] - 1)
print(f"Passed in FreeCAD {'.'.join(FreeCAD.Version()[:3])}: the volume differs by {error:.1e} of itself", flush=True)
