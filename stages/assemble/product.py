"""Put the deformed vertices, curves and faces together as the product to write."""

from dataclasses import replace

from ...cad.brep import Brep, Face
from ...cad.build import build
from ...cad.cutting import with_rings_halved
from ...cad.extract_curves import in_plane
from ...cad.part import Part
from ...common.memo import Memo
from ...splines.primitives import Primitive
from ..curves import Curves
from ..partition import Layout, Source
from ..surfaces import Surfaces
from .cusps import with_open_cusps, with_stops_at_cusps
from .snapping import snapped


def deformed_brep(layout: Layout, curves: Curves, surfaces: Surfaces, tolerance: float, memo: Memo) -> Brep:
    """The layout's topology with the deformed geometry, exactly as it will be written."""
    edges = tuple(replace(edge, curve=curve) for edge, curve in zip(layout.brep.edges, curves.curves, strict=True))
    faces = tuple(with_open_cusps(fit.face, tolerance, layout.fitted) for fit in surfaces.faces)
    brep = snapped(Brep(curves.vertices, edges, faces, layout.brep.sheet), tolerance, curves.final, memo)
    return replace(brep, faces=tuple(_as_read(face, brep) for face in brep.faces))


def _as_read(face: Face, brep: Brep) -> Face:
    """A reader of STEP drops the 2D curves of a plane, and projects the edges anew."""
    plane = face.surface
    if not isinstance(plane, Primitive) or plane.kind != "plane":
        return face
    loops = tuple(
        tuple(replace(c, pcurve=in_plane(curve, plane)) if (curve := brep.edges[c.edge].curve) else c for c in loop)
        for loop in face.loops
    )
    return replace(face, loops=loops)


def assemble(source: Source, brep: Brep, name: str, gap: float) -> Part:
    """The named product, which states this `gap` in mm. Nothing is sewn or healed: the faces share their edges."""
    # A CAD model's edges are mapped to the original's, so there only a fallback cuts them.
    built = build(with_rings_halved(with_stops_at_cusps(brep)) if source.layout.fitted else brep, gap)
    return source.product(name, built.bodies, built.faces)
