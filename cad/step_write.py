"""Write a tree of parts as a STEP file."""

import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ..common.errors import BuildError, InputError
from . import occ
from .measure import edge_tolerance, mass
from .occ import Shape
from .part import Colour, Part
from .step_settings import SCHEMAS, new_document
from .topology import children, compound, location, members


def write_step(
    part: Part, path: Path | str, schema: str = "AP214", *, properties: bool = True, workers: int = 1
) -> None:
    """Write the part in mm, with its 2D curves. The caller makes the write atomic.

    With `properties`, each product's volume, area and centroid are measured and written as validation properties.

    Raises:
        InputError: the schema is unknown or the path cannot be written.
        BuildError: OpenCascade cannot translate the shape.
    """
    if schema not in SCHEMAS:
        raise InputError(f"unknown STEP schema {schema!r}: use {' or '.join(SCHEMAS)}")
    if not np.array_equal(part.placement, np.eye(4)):  # only an instance has a placement
        part = Part(part.name, children=(part,))
    document = _Document(schema, properties, workers)
    document.add(part)
    writer = document.translated()
    if writer is None:
        raise BuildError(f"{part.name!r} could not be translated to STEP")
    path = Path(path)
    if writer.Write(str(path)) != occ.IFSelect_RetDone:
        raise InputError(f"{path}: cannot write the STEP file; check that the folder exists and is writable")
    text = re.sub(rb"@name(\d+)@", lambda found: _encoded(document.names[int(found[1])]), path.read_bytes())
    text = _with_header(text, part.name)
    path.write_bytes(_stating(text, max((edge_tolerance(leaf.shape) for leaf, _ in part.leaves()), default=0.0)))


def _with_header(text: bytes, name: str) -> bytes:
    """The file with the part's name and this program in its header, in place of OpenCascade's stand-ins."""
    string = rb"\s*('(?:[^']|'')*')\s*,"
    found = re.search(rb"(?s)FILE_DESCRIPTION\(.*?FILE_NAME\(" + string * 2 + rb".*?(?=FILE_SCHEMA)", text)
    assert found is not None
    title, program = _encoded(name), f"fea2cad {version('fea2cad')}".encode()
    header = b"FILE_DESCRIPTION(('%b'),'2;1');\n" % title
    header += b"FILE_NAME('%b',%b,(''),(''),\n  'Open CASCADE','%b','');\n" % (title, found[2], program)
    return text[: found.start()] + header + text[found.end() :]


def _stating(text: bytes, gap: float) -> bytes:
    """The file with no uncertainty below `gap`, in mm. OpenCascade rounds it to 1, 2 or 5, and often down."""

    def raised(found: re.Match[bytes]) -> bytes:
        return found[0] if float(found[2]) >= gap else found[1] + f"{1.01 * gap:.2E}".encode()

    return re.sub(rb"(UNCERTAINTY_MEASURE_WITH_UNIT\(\s*LENGTH_MEASURE\(\s*)([-+.\dE]+)", raised, text)


def _encoded(text: str) -> bytes:
    """Text as the inside of an ISO 10303-21 string, which is printable ASCII."""

    def directive(found: re.Match[str]) -> str:
        return "\\X2\\" + found[0].encode("utf-16-be", "replace").hex().upper() + "\\X0\\"

    return re.sub(r"(?:[^ -~]|\\)+", directive, text).replace("'", "''").encode("ascii")


class _Document:
    """An XCAF document being filled. Names are stand-ins until the file is written, as OpenCascade garbles some."""

    def __init__(self, schema: str, properties: bool, workers: int) -> None:
        self.names: list[str] = []
        self._document = new_document(schema)
        self._shapes = occ.call("XCAFDoc_DocumentTool.ShapeTool", self._document.Main())
        self._colours = occ.call("XCAFDoc_DocumentTool.ColorTool", self._document.Main())
        self._properties, self._workers = properties, workers
        self._products: dict[tuple[int, int, str, bool], tuple[Any, Colour | None]] = {}
        self._used: set[int] = set()
        self._named: list[tuple[Shape, str]] = []

    def add(self, part: Part) -> tuple[Any, Colour | None]:
        """The label and the colour of the part's product, which is added at its first use."""
        key = id(part.shape), id(part.children), part.name, part.colour is None
        if key not in self._products:
            label = self._assembly(part) if part.shape is None else self._leaf(part)
            self._describe(label, part.name, part.colour)
            self._products[key] = label, part.colour
        return self._products[key]

    def translated(self) -> Any:
        """A writer that holds the STEP model, or None."""
        self._shapes.UpdateAssemblies()
        writer = occ.STEPCAFControl_Writer()
        if not writer.Transfer(self._document, occ.STEPControl_AsIs):
            return None
        process = writer.ChangeWriter().WS().TransferWriter().FinderProcess()
        for shape, name in self._named:
            entity = occ.call("STEPConstruct.FindEntity", process, shape, occ.TopLoc_Location())
            if entity is not None:
                entity.SetName(occ.TCollection_HAsciiString(self._stand_in(name)))
        return writer

    def _assembly(self, part: Part) -> Any:
        label = self._shapes.NewShape()
        for child in part.children:
            product, colour = self.add(child)
            instance = self._shapes.AddComponent(label, product, location(child.placement))
            self._describe(instance, child.instance or child.name, None if child.colour == colour else child.colour)
        return label

    def _leaf(self, part: Part) -> Any:
        # Products that shared faces would share their names and colours.
        shape: Shape = occ.BRepBuilderAPI_Copy(part.shape).Shape() if id(part.shape) in self._used else part.shape
        self._used.add(id(part.shape))
        whole = compound(members(shape) if shape.ShapeType() == occ.TopAbs_COMPOUND else [shape])
        label = self._shapes.AddShape(whole, False, False)
        for kind, styles in (("solid", part.bodies), ("face", part.faces)):
            shapes = children(whole, kind) if styles else []
            for position, style in styles.items():
                if style.name:
                    self._named.append((shapes[position], style.name))
                if style.colour is not None:
                    self._describe(self._shapes.AddSubShape(label, shapes[position]), "", style.colour)
        if self._properties:
            figures = mass(part.shape, self._workers)
            if figures.volume:
                occ.call("XCAFDoc_Volume.Set", label, float(figures.volume))
            occ.call("XCAFDoc_Area.Set", label, float(figures.area))
            occ.call("XCAFDoc_Centroid.Set", label, occ.gp_Pnt(*figures.centroid.tolist()))
        return label

    def _describe(self, label: Any, name: str, colour: Colour | None) -> None:
        if name:
            occ.call("TDataStd_Name.Set", label, occ.text(self._stand_in(name)))
        if colour is not None:
            self._colours.SetColor(label, occ.Quantity_Color(*colour, occ.Quantity_TOC_sRGB), occ.XCAFDoc_ColorSurf)

    def _stand_in(self, name: str) -> str:
        self.names.append(name)
        return f"@name{len(self.names) - 1}@"
