"""Edges along which two faces were tangent, and the targets that keep them so."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np
from scipy.interpolate import make_interp_spline

from ...cad.brep import Coedge, Face
from ...common.arrays import Bools, Floats, angles, cross, dot, norm, unit
from ...common.memo import Memo
from ...splines.bspline import Curve, Surface
from ...splines.fitting_targets import Targets
from ...splines.primitives import Primitive
from ...splines.projection import chart_steps, surface_normals
from ...splines.trim import along
from .. import tolerances
from ..curves import Curves
from ..displacement import Deformation
from ..partition import Layout

# Angles in degrees.
TANGENT_GOAL = 0.8  # CAD systems commonly take faces within one degree as tangent
_AIM = 0.4 * TANGENT_GOAL  # for each of two faces that meet half way
_TANGENT = 0.5  # undeformed faces within this were drawn tangent
_ABOUT_TANGENT, _NO_CREASE = 4.0, 20.0  # the median and the most, for splines whose border normals come from nodes
_MOSTLY = 0.5  # of an edge's length: a blend that runs out is tangent to its neighbour for a part of it

_STATIONS = 32  # along an edge, at which its angles are taken
_SHARES = (np.arange(_STATIONS) + 0.5) / _STATIONS
_TRACED = 512  # points by which a 2D curve is followed across a crease of its net
_PROBE = 20.0  # tolerances: the step over which the field turns a normal, longer than its jumps between elements
_HARDER = 2.0  # the factor on a joint's pull in each round that it stays open; its faces must still meet their bounds
_MOST_CELLS = 3  # that a step across a joint may span, or its pull would outweigh the nodes there
_WORTH_WORKERS, _WORTH_PROBING = 300, 20  # joints, to measure and to anchor: fewer are done before workers start


@dataclass(frozen=True, eq=False)
class Joint:
    """An edge between two tangent faces: its deformed curve, the faces, and the place of its coedge in each.

    Attributes:
        tangent: (stations,) the equal parts of the edge in which they were tangent.
        pull: the factor on the steps that weigh its angle, which grows while the joint stays open.
        anchors: if given, the (stations, 3) outward normals that both faces are held to, and not to each other's.
    """

    curve: Curve
    faces: tuple[int, int]
    coedges: tuple[int, int]
    tangent: Bools = field(default_factory=lambda: np.ones(_STATIONS, bool))
    pull: float = 1.0
    anchors: Floats | None = None

    @property
    def _stations(self) -> Floats:
        low, high = self.curve.domain
        return low + (high - low) * _SHARES

    def _where_tangent(self, t: Floats) -> Floats:
        return t[self.tangent[np.interp(t, self.curve.domain, (0, _STATIONS)).astype(int).clip(max=_STATIONS - 1)]]

    def _at_corners(self, faces: Sequence[Face]) -> Floats:
        """The parameters (k,) on both sides of each crease of either net, where a normal can jump."""
        found = [np.empty(0)]
        for number, place in zip(self.faces, self.coedges, strict=True):
            surface, pcurve = faces[number].surface, faces[number].coedges[place].pcurve
            for axis in (0, 1) if isinstance(surface, Surface) else ():
                assert isinstance(surface, Surface)
                inner, degree = surface.knots[axis][1:-1], surface.degrees[axis]
                inner = inner[degree:-degree]
                if len(corners := inner[degree - 1 :][inner[degree - 1 :] == inner[: max(len(inner) - degree + 1, 0)]]):
                    t = np.linspace(*pcurve.domain, _TRACED)
                    steps = np.flatnonzero(np.diff(np.searchsorted(corners, pcurve(t)[:, axis])))
                    found += [t[steps[steps > 0]], t[steps[steps < _TRACED - 2] + 1]]
        return np.concatenate(found)

    def field_normals(self, deformation: Deformation) -> Floats:
        """The (stations, 3) undeformed normals as the field turns them. The faces around a vertex agree on those."""
        faces, t = deformation.layout.brep.faces, self._stations
        points = faces[self.faces[0]].surface(faces[self.faces[0]].coedges[self.coedges[0]].pcurve(t))
        normals = unit(self._normals(0, faces, t) + self._normals(1, faces, t))
        first = unit(cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
        steps = np.stack([first, -first, cross(normals, first), cross(first, normals)]) * deformation.tolerance
        a, b, c, d = deformation((points + _PROBE * steps).reshape(-1, 3), self.faces)[0].reshape(4, -1, 3)
        return unit(cross(a - b, c - d))

    def _normals(self, side: int, faces: Sequence[Face], t: Floats) -> Floats:
        face = faces[self.faces[side]]
        normals = surface_normals(face.surface, face.coedges[self.coedges[side]].pcurve(t))
        return -normals if face.flipped else normals

    def key(self, faces: Sequence[Face]) -> list[object]:
        """All that the normals along the edge depend on."""
        sides = zip((faces[number] for number in self.faces), self.coedges, strict=True)
        return [self.tangent, *((face.surface, face.flipped, face.coedges[place].pcurve) for face, place in sides)]

    def targets_key(self, faces: Sequence[Face], moving: Collection[int]) -> list[object]:
        """All that its targets depend on."""
        return [self.key(faces), self.pull, self.anchors, [number in moving for number in self.faces]]

    def angles(self, faces: Sequence[Face]) -> Floats:
        """The angles (stations,) along the edge, in degrees. Its ends, which are often poles, are left out."""
        t = self._stations
        first, second = self._normals(0, faces, t), self._normals(1, faces, t)
        return np.degrees(angles(first, second))

    def widest(self, faces: Sequence[Face]) -> float:
        """The widest of those angles, and of those at the creases of the nets."""
        t = self._where_tangent(np.concatenate([self._stations, self._at_corners(faces)]))
        return float(np.degrees(angles(self._normals(0, faces, t), self._normals(1, faces, t))).max())

    def targets(
        self, number: int, surface: Surface, faces: Sequence[Face], moving: Collection[int], tolerance: float
    ) -> Targets:
        """Hold the new `surface` of face `number` to its neighbour, or half way if that is among the `moving` too."""
        side = self.faces.index(number)
        pcurve = faces[number].coedges[self.coedges[side]].pcurve
        t = along(pcurve, self.curve, surface)
        t = np.union1d((t[1:] + t[:-1]) / 2, self._at_corners(faces))
        t = t if self.tangent.all() else self._where_tangent(np.union1d(t, self._stations))
        normals = self._normals(1 - side, faces, t)
        if self.faces[1 - side] in moving and self.anchors is not None:
            normals = unit(make_interp_spline(self._stations, self.anchors, 1)(t))
        elif self.faces[1 - side] in moving:
            normals = unit(normals + self._normals(side, faces, t))
        tangents = unit(self.curve(t, 1))
        normals = unit(normals - dot(normals, tangents)[:, None] * tangents)  # no face can turn off its own edge
        uv, normals = np.tile(pcurve(t), (2, 1)), np.tile(normals, (2, 1))
        steps = chart_steps(surface, uv, np.vstack([unit(cross(normals[: len(t)], tangents)), tangents]))
        # Steps of this length, across the edge and along it, make the angle that is allowed weigh like the tolerance.
        cells = [(breaks[-1] - breaks[0]) / (len(breaks) - 1) for breaks in surface.breaks]
        most = self.pull * _MOST_CELLS / norm(steps / cells).clip(1e-300)
        length = np.minimum(np.sqrt(self.pull) * tolerances.TANGENT_STEP * tolerance, most)
        allowed = length * np.radians(_AIM)
        return Targets(uv, normals, allowed, weight=1.0, firm=False, across=steps * length[:, None])


def _planes_at_angle(layout: Layout, uses: Sequence[tuple[int, Coedge]]) -> bool:
    """Whether the two faces at an edge are planes that meet at an angle, as at most edges of most parts."""
    surfaces = [layout.brep.faces[number].surface for number, _ in uses]
    normals = [surface.axes[2] for surface in surfaces if isinstance(surface, Primitive) and surface.kind == "plane"]
    return len(normals) == 2 and abs(normals[0] @ normals[1]) < np.cos(np.radians(_TANGENT))


def joints_of(layout: Layout, curves: Curves, memo: Memo) -> list[Joint]:
    """The edges of the layout at which two different faces are tangent."""
    faces, joints = layout.brep.faces, []
    places = [{coedge: place for place, coedge in enumerate(face.coedges)} for face in faces]
    for curve, uses in zip(curves.curves, layout.brep.uses, strict=True):
        if curve is not None and len(uses) == 2 and uses[0][0] != uses[1][0] and not _planes_at_angle(layout, uses):
            (a, first), (b, second) = uses
            joints.append(Joint(curve, (a, b), (places[a][first], places[b][second])))

    def where_tangent(joint: Joint, before: Floats) -> Bools:
        if layout.fitted and any(isinstance(faces[number].surface, Surface) for number in joint.faces):
            return np.full(len(before), np.median(before) < _ABOUT_TANGENT and before.max() < _NO_CREASE)
        return before < _TANGENT

    keys = (joint.key(faces) for joint in joints)
    drawn = memo.map("drawn angles", partial(Joint.angles, faces=faces), joints, keys, _WORTH_WORKERS, "edges")
    masks = map(where_tangent, joints, drawn)
    return [replace(joint, tangent=mask) for joint, mask in zip(joints, masks, strict=True) if mask.mean() > _MOSTLY]


def firmer(joints: Sequence[Joint], opened: Bools, deformation: Deformation, memo: Memo) -> list[Joint]:
    """The joints, with the (joints,) `opened` ones held to the field's normals, or harder if they are already."""
    layout, loose = deformation.layout, [j for j in compress(joints, opened) if j.anchors is None]
    keys = ([j.curve.domain, j.coedges, [layout.face_keys[number] for number in j.faces]] for j in loose)
    task = partial(Joint.field_normals, deformation=deformation)
    anchors = iter(memo.map("anchors", task, loose, keys, _WORTH_PROBING, "edges"))

    def held(joint: Joint) -> Joint:
        if joint.anchors is None:
            return replace(joint, anchors=next(anchors))
        return replace(joint, pull=_HARDER * joint.pull)

    return [held(joint) if is_open else joint for joint, is_open in zip(joints, opened, strict=True)]


def widest_angles(joints: Sequence[Joint], faces: Sequence[Face], memo: Memo) -> Floats:
    """The widest angle (joints,) between the two faces along each, in degrees."""
    keys = (joint.key(faces) for joint in joints)
    return np.array(memo.map("angles", partial(Joint.widest, faces=faces), joints, keys, _WORTH_WORKERS, "edges"))
