"""The FE displacement inside the volume mesh and next to it, for features that the mesh leaves out."""

from functools import cache
from itertools import product
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from ...common.arrays import Floats, Ints, cross, dot, norm
from ...meshes.elements import KINDS
from ..load import Interior

_CORNERS = {
    "tet": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "wedge": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))],
    "hex": [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))],
}
_TRIANGULAR = {"tet": 3, "wedge": 2, "hex": 1}  # how many of the local coordinates sum to at most 1
_NEIGHBOURS = (8, 64)  # the elements asked first, and for a point that none of those holds
_CHUNK = 40_000  # points at a time, which bounds the memory
_NEWTON_STEPS = 6  # from the centre of a curved element, enough to reach rounding
_INSIDE = 1e-6  # of the distance to the farthest element asked: Newton's method ends no nearer
_FLAT = 1e-10  # a squared volume over the size's sixth power, below which Cramer's rule would divide by rounding
_SHORT_OF_APEX = 1e-3  # in local coordinates: a collapsed side or apex has no gradient

_centres: WeakKeyDictionary[Interior, Floats] = WeakKeyDictionary()  # (3, elements), which is quickest to search


def interior_displacement(interior: Interior, body: int, points: Floats) -> Floats:
    """The displacements (k, 3) of one body at (k, 3) undeformed points, in mm.

    Inside an element this is the element's own interpolation. Outside, each element nearby carries its displacement
    on along its gradient, and the nearest weigh most: the result is continuous, and exact for an affine field.
    """
    result, left = np.zeros((len(points), 3)), np.arange(len(points))
    for count in _NEIGHBOURS:
        if not len(left):
            break
        distances, elements = _nearest(interior, body, points[left], count)
        asked = np.repeat(points[left], elements.shape[1], axis=0)
        values, gaps = _extrapolated(interior, elements.ravel(), asked)
        gaps = gaps.reshape(elements.shape) / distances[:, -1:]
        # The weight falls to 0 as an element leaves the list, and grows without bound as the point enters it.
        weights = (1 - distances / distances[:, -1:] + 1e-9) ** 2 / (gaps + 1e-14) ** 4
        result[left] = np.einsum("kn,knx->kx", weights, values.reshape(*gaps.shape, 3)) / weights.sum(axis=1)[:, None]
        left = left[gaps.min(axis=1) > _INSIDE]
    return result


def _nearest(interior: Interior, body: int, points: Floats, count: int) -> tuple[Floats, Ints]:
    """The distances and the numbers, both (k, count) or narrower, of the body's elements with the nearest centres."""
    if interior not in _centres:
        means = [sum(interior.points[nodes] for nodes in b.corners.T) / b.corners.shape[1] for b in interior.blocks]
        _centres[interior] = np.ascontiguousarray(np.vstack(means).T)
    centres = _centres[interior]
    low, high = points.min(axis=0)[:, None], points.max(axis=0)[:, None]
    away = np.where(interior.body == body, np.maximum(low - centres, centres - high).max(axis=0), np.inf)
    count = min(count, int(np.isfinite(away).sum()))
    margin = max(np.partition(away, count - 1)[count - 1], 0.0)
    for _ in range(2):  # the first round finds how far the neighbours can be
        near = np.flatnonzero(away <= margin)
        distances, found = KDTree(centres[:, near].T, balanced_tree=False).query(points, range(1, count + 1))
        margin = distances.max() * 1.001
    return distances + 1e-30, near[found]


def _extrapolated(interior: Interior, elements: Ints, points: Floats) -> tuple[Floats, Floats]:
    """What each of (k,) elements gives at its own of (k, 3) points, and how far (k,) the point is outside it."""
    values, gaps = np.empty_like(points), np.empty(len(points))
    first = 0
    for block in interior.blocks:
        chosen = np.flatnonzero((elements >= first) & (elements < first + len(block.nodes)))
        for start in range(0, len(chosen), _CHUNK):
            rows = chosen[start : start + _CHUNK]
            nodes = block.nodes[elements[rows] - first]
            nodal = np.concatenate([interior.points[nodes], interior.displacement[nodes]], axis=-1)
            for node, span in enumerate(KINDS[block.kind].spans, KINDS[block.kind].corners):
                missing = nodes[:, node] < 0
                nodal[missing, node] = nodal[missing][:, span].mean(axis=1)
            kind, nodal = _as_hexahedra(nodal) if KINDS[block.kind].shape == "pyramid" else (block.kind, nodal)
            values[rows], gaps[rows] = _in_elements(kind, nodal, points[rows])
        first += len(block.nodes)
    return values, gaps


def _as_hexahedra(nodal: Floats) -> tuple[str, Floats]:
    """The (k, n, d) nodal values of pyramids as those of hexahedra whose top is one point, with that kind's name."""
    if nodal.shape[1] == KINDS["pyramid5"].size:
        return "hex8", nodal[:, [0, 1, 2, 3, 4, 4, 4, 4]]
    base, apex, rim, slant = nodal[:, :4], nodal[:, 4:5], nodal[:, 5:9], nodal[:, 9:13]
    sides = (slant + np.roll(slant, -1, axis=1)) / 2 + rim / 4 - (base + np.roll(base, -1, axis=1)) / 8
    bottom = (
        nodal[:, 13:] if nodal.shape[1] == KINDS["pyramid14"].size else (rim / 2 - base / 4).sum(axis=1, keepdims=True)
    )
    centre = (sides / 2 - slant / 4).sum(axis=1, keepdims=True)
    top = apex.repeat(4, axis=1)
    return "hex27", np.hstack([base, top, rim, top, slant, sides[:, [3, 1, 0, 2]], bottom, apex, centre])


@cache
def _polynomials(name: str) -> tuple[Ints, Floats]:
    """The exponents (n, 3) of a kind's monomials, and (4, n, n): nodal values to those of a field and its slopes."""
    kind = KINDS[name]
    corners = np.array(_CORNERS[kind.shape], float)
    nodes = np.vstack([corners, *(corners[list(span)].mean(axis=0) for span in kind.spans)])
    degree, split = 1 if kind.size == kind.corners else 2, _TRIANGULAR[kind.shape]
    degrees = {powers: (sum(powers[:split]), *powers[split:]) for powers in product(range(3), repeat=3)}
    allowed = [powers for powers, parts in degrees.items() if max(parts) <= degree]
    powers = np.array(sorted(allowed, key=lambda powers: degrees[powers].count(2))[: kind.size])
    inverse = np.linalg.inv((nodes[:, None] ** powers).prod(axis=-1))
    lowered = [(powers[:, None] == powers - step).all(axis=-1) * (powers @ step) for step in np.eye(3, dtype=int)]
    return powers, np.array([np.eye(kind.size), *lowered]) @ inverse


def _in_elements(kind: str, nodal: Floats, points: Floats) -> tuple[Floats, Floats]:
    """Newton's method in (k, n, 6) elements of positions and displacements, kept inside each element."""
    if kind == "tet4":  # affine, so one step is exact
        sides = nodal[:, 1:] - nodal[:, :1]
        local = _step(sides[..., :3], offsets := points - nodal[:, 0, :3])
        gaps = offsets - np.einsum("ki,kix->kx", _within(local, 1, "tet"), sides[..., :3])
        return nodal[:, 0, 3:] + np.einsum("ki,kix->kx", local, sides[..., 3:]), norm(gaps)
    powers, operators = _polynomials(kind)
    shape = KINDS[kind].shape
    local = np.tile(np.mean(_CORNERS[shape], axis=0), (len(points), 1))
    top = 1 - _SHORT_OF_APEX * (nodal[:, 1:, :3] == nodal[:, :-1, :3]).all(axis=-1).any(axis=-1, keepdims=True)
    for _ in range(_NEWTON_STEPS):
        table = np.stack([np.ones_like(local), local, local * local], axis=-1)
        monomials = table[:, 0, powers[:, 0]] * table[:, 1, powers[:, 1]] * table[:, 2, powers[:, 2]]
        field = np.tensordot(monomials, operators, (1, 1)) @ nodal
        step = _step(field[:, 1:, :3], gaps := points - field[:, 0, :3])
        local = _within(local + step, top, shape)
    return field[:, 0, 3:] + np.einsum("ki,kix->kx", step, field[:, 1:, 3:]), norm(gaps)


def _step(slopes: Floats, gaps: Floats) -> Floats:
    """The local steps (k, 3) that close (k, 3) gaps along (k, 3, 3) slopes, damped so that a flat element has one."""
    a, b, c = np.ascontiguousarray(slopes.transpose(1, 0, 2))
    duals = cross(b, c), cross(c, a), cross(a, b)
    volume, size = dot(a, duals[0]), dot(a, a) + dot(b, b) + dot(c, c)
    flat = ~(volume**2 > _FLAT * size**3)
    step = np.column_stack([dot(dual, gaps) for dual in duals]) / np.where(flat, 1, volume)[:, None]
    metric = slopes[flat] @ slopes[flat].transpose(0, 2, 1) + (1e-13 * size[flat, None, None] + 1e-100) * np.eye(3)
    step[flat] = np.linalg.solve(metric, slopes[flat] @ gaps[flat, :, None])[..., 0]
    return step


def _within(local: Floats, top: Floats | float, shape: str) -> Floats:
    """Local coordinates (k, 3) brought into their element, and to no more than `top`."""
    local = np.clip(local, 0, top)
    triangular = local[:, : _TRIANGULAR[shape]]
    triangular /= np.maximum(triangular.sum(axis=1), 1)[:, None]
    return local
