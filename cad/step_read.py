"""Read a STEP file as a tree of parts."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..common.errors import InputError
from . import occ
from .occ import Shape
from .part import Colour, Part, Style
from .step_settings import new_document
from .topology import children, index, matrix

_TOPOLOGY = re.compile(
    rb"=\s*(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|(?:CLOSED|OPEN)_SHELL|ADVANCED_FACE|FACE_(?:OUTER_)?BOUND|EDGE_LOOP"
    rb"|ORIENTED_EDGE|EDGE_CURVE|VERTEX_POINT)\s*\(\s*'(?:[^']|'')*+'([^;]*;)"
)


def read_step(path: Path | str) -> Part:
    """The file's products, in mm whatever its unit. Several roots become the children of one part.

    Raises:
        InputError: the file is missing, is not STEP, is cut short or holds no faces.
    """
    path = Path(path)
    text = _clean_text(path)
    if (missing := _missing_entity(text)) is not None:
        raise InputError(f"{path}: the STEP file is damaged, as entity #{missing} is missing; export it again")
    document = new_document()
    reader = occ.STEPCAFControl_Reader()
    for switch in (reader.SetGDTMode, reader.SetViewMode, reader.SetMatMode, reader.SetLayerMode, reader.SetPropsMode):
        switch(False)
    with TemporaryDirectory() as folder:
        Path(folder, "clean.step").write_bytes(text)
        status = reader.ReadFile(str(Path(folder, "clean.step")))
    if status != occ.IFSelect_RetDone:
        raise InputError(f"{path}: the STEP file is damaged and cannot be parsed; export it again")
    labels = occ.TDF_LabelSequence()
    if reader.Transfer(document):
        occ.call("XCAFDoc_DocumentTool.ShapeTool", document.Main()).GetFreeShapes(labels)
    tree = _Tree(reader, path.stem)
    roots = tuple(tree.part(label) for label in _listed(labels))
    part = roots[0] if len(roots) == 1 else Part(path.stem, children=roots)
    if not any(children(leaf.shape, "face") for leaf, _ in part.leaves()):
        raise InputError(f"{path}: the STEP file holds no solid or surface; export the model as solids")
    return part


def _clean_text(path: Path) -> bytes:
    """The exchange structure alone, as UTF-8. Older exporters write Latin-1, and editors add a byte order mark."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the STEP file ({error.strerror}); check the path") from None
    start, end = text.find(b"ISO-10303-21"), text.rfind(b"END-ISO-10303-21")
    if start < 0:
        raise InputError(f"{path}: this is not a STEP file; export the model as STEP AP203, AP214 or AP242")
    if end < 0:
        raise InputError(f"{path}: the STEP file is cut short; copy or export it again")
    text = text[start:end] + b"END-ISO-10303-21;\n"
    try:
        return text.decode().encode()
    except UnicodeDecodeError:
        return text.decode("latin-1").encode()


def _listed(labels: Any) -> list[Any]:
    return [labels.Value(i + 1) for i in range(labels.Length())]


def _missing_entity(text: bytes) -> int | None:
    """An entity that the topology refers to but the file lacks. The reader would leave its face out without a word."""
    wanted = re.findall(rb"#(\d+)", b"".join(_TOPOLOGY.findall(text)))
    return min({*map(int, wanted)} - {*map(int, re.findall(rb"#(\d+)\s*=", text))}, default=None)


class _Names:
    """The names on the STEP entities that shapes were made from, in one pass: the reader's own look-up is a search."""

    def __init__(self, reader: Any) -> None:
        process = reader.Reader().WS().TransferReader().TransientProcess()
        self._shapes = occ.TopTools_IndexedMapOfShape()
        self._names: dict[int, str] = {}
        for number in range(1, process.NbMapped() + 1):
            item = occ.cast("StepRepr_RepresentationItem", process.Mapped(number))
            text = None if item is None else item.Name()
            name = "" if text is None else str(text.ToCString())
            if name.strip() not in ("", "NONE"):
                shape = occ.call("STEPConstruct.FindShape", process, item)
                if shape is not None and not shape.IsNull():
                    self._names.setdefault(self._shapes.Add(shape), name)

    def of(self, shape: Shape) -> str:
        return self._names.get(self._shapes.FindIndex(shape), "")


class _Tree:
    """Turns the labels of a document into parts; a product that is used twice is read once."""

    def __init__(self, reader: Any, fallback: str) -> None:
        self._names = _Names(reader)
        self._fallback = fallback
        self._products: dict[int, Part] = {}

    def part(self, label: Any) -> Part:
        product = occ.TDF_Label()
        if occ.call("XCAFDoc_ShapeTool.GetReferredShape", label, product):
            part, name = self.part(product), occ.label_name(label)
            return replace(
                part,
                placement=matrix(occ.call("XCAFDoc_ShapeTool.GetLocation", label)) @ part.placement,
                colour=_colour(label) or part.colour,
                instance="" if name.startswith("=>") else name,
            )
        if label.Tag() not in self._products:
            self._products[label.Tag()] = self._product(label)
        return self._products[label.Tag()]

    def _product(self, label: Any) -> Part:
        name, labels = occ.label_name(label) or self._fallback, occ.TDF_LabelSequence()
        if occ.call("XCAFDoc_ShapeTool.IsAssembly", label):
            occ.call("XCAFDoc_ShapeTool.GetComponents", label, labels)
            return Part(name, children=tuple(map(self.part, _listed(labels))), colour=_colour(label))
        shape = occ.call("XCAFDoc_ShapeTool.GetShape", label)
        occ.call("XCAFDoc_ShapeTool.GetSubShapes", label, labels)
        coloured = [(occ.call("XCAFDoc_ShapeTool.GetShape", sub), c) for sub in _listed(labels) if (c := _colour(sub))]
        bodies, faces = (self._styles(shape, kind, coloured) for kind in ("solid", "face"))
        return Part(name, shape, colour=_colour(label), bodies=bodies, faces=faces)

    def _styles(self, shape: Shape, kind: str, coloured: list[tuple[Shape, Colour]]) -> dict[int, Style]:
        positions = index(shape, kind)
        names = {k: name for k, sub in enumerate(children(shape, kind)) if (name := self._names.of(sub))}
        owners = (occ.TopAbs_SOLID,) if kind == "solid" else (occ.TopAbs_SHELL, occ.TopAbs_FACE)
        colours = {
            positions.FindIndex(sub) - 1: colour
            for owner in owners  # a face's own colour overrides its shell's
            for whole, colour in coloured
            if whole.ShapeType() == owner
            for sub in children(whole, kind)
        }
        return {k: Style(names.get(k, ""), colours.get(k)) for k in sorted({*names, *colours}) if k >= 0}


def _colour(label: Any) -> Colour | None:
    colour = occ.Quantity_Color()
    for kind in (occ.XCAFDoc_ColorSurf, occ.XCAFDoc_ColorGen):
        if occ.call("XCAFDoc_ColorTool.GetColor", label, kind, colour):
            red, green, blue = (round(value, 6) for value in colour.Values(occ.Quantity_TOC_sRGB))
            return red, green, blue
    return None
