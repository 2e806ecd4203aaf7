"""What becomes of a patch that cannot be charted or fitted.

A surface of revolution becomes free-form. A patch is halved while it is large, so that few elements become faces; a
primitive whose edges cross gives up only the elements there. Then each element is a face, and an element that fails
falls apart into flat triangles. The sides of those are straight unless a larger face lies beside them, so that face
gives up its elements there. At last a triangle becomes planar, and stays so under load: a piece of the deformed
mesh itself. If that fails, it does so through the faces around it, and those fall back.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....common.arrays import Floats, Ints
from ....meshes.graphs import groups
from ....meshes.skin import Skin
from ....meshes.triangles import Locator
from .revolution import Revolution
from .splitting import bisect
from .triangulation import Patch, Triangulation

_MOST_CUTS = 12  # after a failure: they narrow a face of 16,000 elements down to a few. A chart's cuts are not counted
_FEW_ELEMENTS = 4  # so few make hardly more faces than two halves would


def fall_back(
    mesh: Triangulation, patches: Sequence[int], tangled: Sequence[Floats], skin: Skin, halving: bool
) -> bool:
    """Take patches whose fit failed to their next fallback; False if none has one left.

    `tangled` has, for each, the (k, 3) places at which its edges cross.
    """
    taken, changed = [np.empty(0, int)], False
    failed = {patch: places for patch, places in zip(patches, tangled, strict=True) if not mesh.patches[patch].planar}
    for patch in [patch for patch in patches if mesh.patches[patch].planar]:
        points = mesh.submesh(patch).points
        taken.append(_facets_at(mesh, points, 1))
        around = [other for other in np.unique(mesh.patches_at(points)[1]).tolist() if mesh.patches[other].is_element]
        failed |= {other: np.empty((0, 3)) for other in around if not mesh.patches[other].planar}
    for patch, places in failed.items():
        old, facets = mesh.patches[patch], _facets(mesh, mesh.members(patch))
        if old.flat:
            taken.append(beside := _facets_at(mesh, mesh.submesh(patch).points, 2))
            if not len(beside):
                changed = True
                mesh.patches[patch] = replace(old, planar=True)
        elif old.is_element:
            changed = True
            flatten_element(mesh, patch)
        elif len(places) and old.shape is not None and len(facets) > _FEW_ELEMENTS:
            triangles = mesh.members(patch)
            taken.append(_facets(mesh, triangles[Locator(mesh.points, mesh.triangles[triangles])(places)[1]]))
        elif halving and isinstance(old.shape, Revolution):
            changed = True
            mesh.forget_seams(patch)
            mesh.patches[patch] = replace(old, shape=None, window=None)
        elif not (halving and old.cuts < _MOST_CUTS and len(facets) > _FEW_ELEMENTS):
            taken.append(facets)
        elif len(bisect(mesh, patch, replace(old, cuts=old.cuts + 1, rung="split"))) > 1:
            changed = True
        else:
            taken.append(facets)
    changed |= _take_elements(mesh, np.concatenate(taken))
    return _onto_skin(mesh, skin) or changed


def _onto_skin(mesh: Triangulation, skin: Skin) -> bool:
    """Take the points of planar triangles back from a guess at the part, unless a larger face holds them there.

    False if none has moved.
    """
    if not (planar := [number for number, patch in enumerate(mesh.patches) if patch.planar]):
        return False
    points = np.unique(mesh.triangles[np.isin(mesh.patch, planar)])
    position, others = mesh.patches_at(points)
    points = np.delete(points, position[[not mesh.patches[other].is_element for other in others]])
    before, own = mesh.points[points], points < len(skin.points)
    mesh.points[points[own]] = skin.points[points[own]]
    if not own.all():
        mesh.lay_on_elements(points[~own], skin.points)
    return not np.array_equal(before, mesh.points[points])


def cut_for_charts(mesh: Triangulation, patches: Sequence[int]) -> None:
    """Halve patches that have no chart. Those that cannot be halved give up their elements."""
    taken = [np.empty(0, int)]
    for patch in patches:
        facets = _facets(mesh, mesh.members(patch))
        if len(facets) <= _FEW_ELEMENTS or len(bisect(mesh, patch, mesh.patches[patch])) == 1:
            taken.append(facets)
    _take_elements(mesh, np.concatenate(taken))


def flatten_element(mesh: Triangulation, patch: int) -> None:
    """Make a patch of each flat triangle of an element."""
    mesh.divide(patch, mesh.members(patch), replace(mesh.patches[patch], flat=True))


def _facets(mesh: Triangulation, triangles: Ints) -> Ints:
    return np.unique(mesh.facet[mesh.parent[triangles]])


def _facets_at(mesh: Triangulation, points: Ints, least: int) -> Ints:
    """The element faces, not yet faces of their own, with a triangle that has at `least` so many of the points."""
    others = [other for other in np.unique(mesh.patches_at(points)[1]) if not mesh.patches[other].is_element]
    triangles = np.concatenate([np.empty(0, int), *map(mesh.members, others)])
    return _facets(mesh, triangles[np.isin(mesh.triangles[triangles], points).sum(axis=1) >= least])


def _take_elements(mesh: Triangulation, facets: Ints) -> bool:
    """Make each of these element faces a patch, whole, whatever cuts run across it. This renumbers the patches."""
    facet = mesh.facet[mesh.parent]
    facet[~np.isin(facet, facets)] = -1
    for patch in np.unique(mesh.patch[facet >= 0]).tolist():
        mesh.forget_seams(patch)
        mesh.divide(patch, facet[mesh.members(patch)], replace(mesh.patches[patch], window=None))
    pieces = [np.unique(mesh.patch[triangles]) for triangles in groups(facet, facet >= 0)]
    for first, *_ in pieces:
        mesh.patches[first] = Patch(None, mesh.patches[first].name, rung="elements")
    mesh.join(pieces)
    if pieces and len(made := np.setdiff1d(mesh.triangles[facet >= 0], mesh.elements)):
        mesh.lay_on_elements(made, mesh.points)
    return bool(pieces)
