"""The tasks of one face: its deformed surface, that held tangent to its neighbours, and that thinned."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...cad.brep import Face
from ...common.arrays import dot
from ...common.errors import NUMERICAL
from ...splines.bspline import Surface
from ...splines.fitting_starts import flat_start
from ...splines.fitting_surfaces import MOST_POINTS, fit_surface
from ...splines.fitting_targets import Targets
from ...splines.projection import surface_normals
from ...splines.thinning import lowered, thinned
from .. import tolerances
from ..settings import FitSettings
from .analytic import keep_analytic
from .face_data import FaceData
from .nets import first_net, ties_of
from .tangency import Joint

_WORTH_THINNING = 64  # control points: fewer are mostly those that the first net needs for its roundness
_LOWERING_TURN = np.radians(0.05)  # a small part of what is left between tangent faces
# Where the FE result itself creases, no net is fine enough: for its joints a face may grow by this factor and number.
_GROWTH, _SPARE_POINTS = 2, 400
_POINTS_PER_NODE, _ROWS_BY_EDGE = 10, 4  # an edge moves as many rows of a net as a cubic span has points
_SMOOTHING_LEVELS = 4  # a joint that these do not close is a crease of the FE result


@dataclass(frozen=True, eq=False)
class FittedFace:
    """A deformed face, its largest errors at the data and between them over the allowed ones, and its refinements.

    If the fit failed numerically, `failure` says how, and `face` is the undeformed one. `budget` is the number of
    control points that it may grow to for its joints.
    """

    face: Face
    excess: float = 0.0
    stray: float = 0.0
    refinements: int = 0
    failure: str = ""
    budget: int = 0

    def numbered_as(self, face: Face) -> "FittedFace":
        return replace(self, face=self.face.numbered_as(face))


def fit_face(data: FaceData, settings: FitSettings) -> FittedFace:
    """The face on a surface of its own type where that holds, otherwise on a NURBS by the energetic method."""
    try:
        if not data.keeps_pcurves and (face := keep_analytic(data, settings.small)) is not None:
            return FittedFace(face, budget=_SPARE_POINTS)
        ties = ties_of(data)
        start = first_net(data, ties)
        if settings.method == "iterative":
            start = flat_start(start, np.vstack([data.nodes.points, data.boundary().points]))
        fit = fit_surface(start, data.targets, ties, settings.method, most_points=_most_points(data, start))
        if not np.isfinite(fit.surface.points).all():
            raise FloatingPointError("a control point is not a number")
    except NUMERICAL as error:
        return FittedFace(data.face, np.inf, failure=str(error) or type(error).__name__)
    budget = _GROWTH * fit.surface.points.size // 3 + _SPARE_POINTS
    return FittedFace(replace(data.face, surface=fit.surface), fit.excess, fit.stray, fit.refinements, budget=budget)


def _most_points(data: FaceData, start: Surface) -> int:
    """A face found in the mesh that needs a far finer net than its data is misdrawn, and is better divided."""
    if not data.deformation.layout.fitted:
        return MOST_POINTS
    on_edges = sum(len(curve.points) for curve in map(data.curve, data.face.coedges) if curve)
    earned = _POINTS_PER_NODE * len(data.nodes.uv) + _ROWS_BY_EDGE * on_edges
    return min(MOST_POINTS, _GROWTH * start.points.size // 3 + earned + _SPARE_POINTS)


def smooth_face(
    data: FaceData,
    old: FittedFace,
    joints: Sequence[Joint],
    faces: Sequence[Face],
    moving: Collection[int],
) -> FittedFace:
    """The face fitted again to the normals along its joints, or else `old`.

    `faces` are all the deformed faces as they stand, of which the `moving` ones are being fitted again too.
    """

    def targets(surface: Surface) -> list[Targets]:
        normals = [joint.targets(data.number, surface, faces, moving, data.tolerance) for joint in joints]
        *firm, between = data.targets(surface)
        return [*firm, replace(between, allowed=max(1, old.stray) * data.utmost(between)), *normals]

    try:
        ties = ties_of(data)
        start = old.face.surface if isinstance(old.face.surface, Surface) else first_net(data, ties)
        fit = fit_surface(start, targets, ties, levels=_SMOOTHING_LEVELS, most_points=old.budget)
    except NUMERICAL:
        return old
    between = data.between(*fit.surface.breaks)
    stray = replace(between, allowed=data.utmost(between)).excess(fit.surface).max(initial=0)
    if not (fit.excess <= max(1, old.excess) and stray <= max(1, old.stray)):
        return old
    uv = np.vstack([between.uv, data.boundary(fit.surface).uv])
    if (dot(surface_normals(start, uv), surface_normals(fit.surface, uv)) < 0).any():  # it folded to meet a joint
        return old
    face = replace(data.face, surface=fit.surface)
    return replace(old, face=face, excess=fit.excess, refinements=old.refinements + fit.refinements)


def thin_face(
    data: FaceData, old: FittedFace, joints: Sequence[Joint], faces: Sequence[Face], moving: Collection[int]
) -> FittedFace:
    """The face on the fewest control points found that keep it within bounds and tangent along its joints."""
    surface = old.face.surface
    assert isinstance(surface, Surface)
    if surface.points.size // 3 >= _WORTH_THINNING:
        normals = [joint.targets(data.number, surface, faces, moving, data.tolerance) for joint in joints]
        with suppress(*NUMERICAL):
            surface = thinned(surface, [*data.targets(surface), *normals], ties_of(data), data.tolerance)
    surface = lowered(surface, tolerances.LOWER_DEGREE * data.tolerance, _LOWERING_TURN)
    return replace(old, face=replace(old.face, surface=surface))
