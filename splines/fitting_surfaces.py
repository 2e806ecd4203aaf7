"""The energetic method of Louhichi et al.: a surface is deformed towards its constraints, level by level.

Each level keeps the shape of the one before, adds knots where the error is, and finds the correction that fits the
targets at the least bending energy. Where a trimmed face has no data, the surface therefore keeps its earlier shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import coo_array, csr_array, kron
from scipy.sparse.linalg import splu

from ..common.arrays import Floats, Ints, cross, dot, norm
from .bspline import Surface
from .fitting import DENSE_COLUMNS, Matrix, basis, clamped, dense_basis, grams, greville, matrix_of, span_of, weighted
from .projection import Patch, surface_normals
from .refinement import refine

Method = Literal["direct", "iterative"]

_LEVELS = 16
_MOST_POINTS = 12_000
_MOST_STEPS = 4000


@dataclass(frozen=True, eq=False)
class Targets:
    """Points (k, 3) that the surface should reach at (k, 2) parameters, to within `allowed` mm.

    Attributes:
        weight: the weight in the least squares, one value or (k,).
        slip: the share of an error along the surface that counts; 1 where the parameters must match too.
        firm: False for targets that only guide the surface between the data, and that it may give up on.
        across: if given, (k, 2) steps in the chart. `points` then holds unit normals, and the error is how far
            such a step leaves the plane with that normal.
    """

    uv: Floats
    points: Floats
    allowed: Floats | float
    weight: Floats | float = 1.0
    slip: float = 1.0
    firm: bool = True
    across: Floats | None = None

    def basis(self, surface: Surface) -> tuple[Ints, Floats]:
        """The numbers (k, m) of the control points that give what is measured, and their factors (k, m)."""
        if self.across is None:
            return tensor_basis(surface, self.uv)
        (numbers, along_u), (_, along_v) = (tensor_basis(surface, self.uv, order) for order in ((1, 0), (0, 1)))
        return numbers, self.across[:, :1] * along_u + self.across[:, 1:] * along_v

    def residuals(self, surface: Surface) -> Floats:
        """What is left to move: (k, 3)."""
        if self.across is None:
            return self.points - surface(self.uv)
        step = self.across[:, :1] * surface(self.uv, (1, 0)) + self.across[:, 1:] * surface(self.uv, (0, 1))
        return -dot(step, self.points)[:, None] * self.points

    def excess(self, surface: Surface) -> Floats:
        """The (k,) errors over the allowed ones."""
        residuals = self.residuals(surface)
        errors = norm(residuals)
        if self.slip < 1 and (near_limit := errors > 0.5 * self.allowed).any():
            normals, whole = surface_normals(surface, self.uv[near_limit]), errors[near_limit]
            upright = np.where(norm(normals) > 0.5, np.abs(dot(residuals[near_limit], normals)), whole)
            errors[near_limit] = upright + self.slip * (whole - upright)
        return errors / self.allowed

    def part(self, chosen: Floats) -> "Targets":
        """The targets picked by an index or a mask."""
        values = {name: getattr(self, name) for name in ("uv", "points", "allowed", "weight", "across")}
        return replace(self, **{name: value[chosen] for name, value in values.items() if np.ndim(value)})


@dataclass(frozen=True)
class Ties:
    """How a control net closes.

    `closed` gives for u and v the continuity across the seam: 0 or 1, or None where the net is open.
    `poles` lists the sides that collapse to a point, as (axis, 0 or -1).
    """

    closed: tuple[int | None, int | None] = (None, None)
    poles: tuple[tuple[int, int], ...] = ()

    def matrix(self, surface: Surface) -> csr_array:
        """The (control points, free points) matrix that gives a net with these ties."""
        factors = []
        for degree, knots, continuity in zip(surface.degrees, surface.knots, self.closed, strict=True):
            factor = np.eye(len(knots) - degree - 1)
            if continuity == 0:
                factor[-1] = factor[0]
            elif continuity == 1:
                first, last = knots[degree + 1] - knots[0], knots[-1] - knots[-degree - 2]
                factor[0] = factor[-1] = (last * factor[1] + first * factor[-2]) / (first + last)
            factors.append(csr_array(factor[:, factor.any(axis=0)]))
        slots = np.arange(factors[0].shape[1] * factors[1].shape[1]).reshape(factors[0].shape[1], -1)
        for axis, side in self.poles:
            row = np.moveaxis(slots, axis, 0)[side]
            row[:] = row[0]
        free = np.unique(slots, return_inverse=True)[1].reshape(-1, 1)
        return kron(*factors, format="csr") @ csr_array(matrix_of(free, np.ones(free.shape), free.max() + 1))


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted surface, its largest firm and guiding error over the allowed one, and how often it was refined."""

    surface: Surface
    excess: float
    stray: float
    refinements: int


def tensor_basis(surface: Surface, uv: Floats, derivative: tuple[int, int] = (0, 0)) -> tuple[Ints, Floats]:
    """The basis functions that are alive at (k, 2) parameters: their numbers in the flattened net, and their values."""
    (iu, bu), (iv, bv) = (basis(surface.degrees[a], surface.knots[a], uv[:, a], derivative[a]) for a in (0, 1))
    numbers, values = iu[:, :, None] * surface.points.shape[1] + iv[:, None, :], bu[:, :, None] * bv[:, None, :]
    return numbers.reshape(len(uv), -1), values.reshape(len(uv), -1)


def _stacked_basis(surface: Surface, targets: Sequence[Targets]) -> tuple[Ints, Floats]:
    numbers, values = zip(*(group.basis(surface) for group in targets), strict=True)
    return np.vstack(numbers), np.vstack(values)


def interpolate(patch: Patch, degrees: tuple[int, int], knots: tuple[Floats, Floats]) -> Surface:
    """The polynomial surface with these knots that meets `patch` at the Greville parameters."""
    u, v = map(greville, degrees, knots)
    net = patch(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
    for axis, t in enumerate((u, v)):
        inverse = np.linalg.inv(dense_basis(degrees[axis], knots[axis], t))
        net = np.moveaxis(np.tensordot(inverse, net, (1, axis)), 0, axis)
    return Surface(degrees, knots, net)


def inertia_plane(points: Floats) -> tuple[Floats, Floats]:
    """The centroid (3,) of (k, 3) points and their principal axes as right-handed rows (3, 3), the normal last."""
    centre = points.mean(axis=0)
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T[::-1].copy()
    axes[2] = cross(axes[0], axes[1])
    return centre, axes


def flat_start(surface: Surface, points: Floats) -> Surface:
    """The paper's start: a 9 x 9 bicubic net over the domain of `surface`, in the inertia plane of (k, 3) points."""
    u, v = (clamped(np.linspace(low, high, 7)) for low, high in surface.domain.T)
    net = interpolate(surface, (3, 3), (u, v))
    centre, axes = inertia_plane(points)
    return replace(net, points=net.points - ((net.points - centre) @ axes[2])[..., None] * axes[2])


def _energy(surface: Surface) -> Matrix:
    """The integral of S_uu² + 2 S_uv² + S_vv², and a trace of S² so that a correction dies out far from the data."""
    u, v = map(grams, surface.degrees, surface.knots)
    (i, j), (k, m), width = np.nonzero(u[0]), np.nonzero(v[0]), v.shape[1]
    values = np.array([u[2] + 1e-3 * u[0], 2 * u[1], u[0]])[:, i, j].T @ v[:, k, m]
    places = (i[:, None] * width + k).ravel(), (j[:, None] * width + m).ravel()
    energy = coo_array((values.ravel(), places), shape=(u.shape[1] * width,) * 2)
    return energy.toarray() if energy.shape[0] <= DENSE_COLUMNS else energy.tocsr()


def _solve(rows: Matrix, weights: Floats, residuals: Floats, energy: Matrix) -> Floats:
    pulls = weighted(rows, weights).T
    system = pulls @ rows + energy
    if system.shape[0] < 500:
        factors = cho_factor(system if isinstance(system, np.ndarray) else system.toarray(), check_finite=False)
        inverse = partial(cho_solve, factors, check_finite=False)
    else:
        options = {"SymmetricMode": True}
        inverse = splu(system.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    move = inverse(pulls @ residuals)
    return move + inverse(energy @ move)  # a second step takes out most of the bias that the energy gives


def iterate(rows: Matrix, weights: Floats, residuals: Floats, settled: float, steps: int = _MOST_STEPS) -> Floats:
    """The paper's iteration: the moves (n, 3) of the control points, until none moves by more than `settled`.

    The paper adds the moves that the constraints ask for, which diverges; this takes their weighted mean.
    """
    pulls = weighted(rows, weights / (rows * rows).sum(axis=1)).T
    total = np.maximum(pulls.sum(axis=1), 1e-300)[:, None]
    system, load = pulls @ rows, pulls @ residuals
    move = np.zeros_like(load)
    for _ in range(steps):
        step = (load - system @ move) / total
        move += step
        if np.abs(step).max() <= settled:
            break
    return move


def _gains(surface: Surface, axis: int, targets: Sequence[Targets], pulls: Floats, weights: Floats) -> Floats:
    """For each target, how much halving the spans of one axis would lower the squared error around it."""
    knots = list(surface.knots)
    breaks = np.unique(knots[axis])
    knots[axis] = np.sort(np.concatenate([knots[axis], (breaks[1:] + breaks[:-1]) / 2]))
    shape = [len(k) - p - 1 for p, k in zip(surface.degrees, knots, strict=True)]
    finer = Surface(surface.degrees, (knots[0], knots[1]), np.empty((*shape, 0)))
    numbers, values = _stacked_basis(finer, targets)
    rows = matrix_of(numbers, values, shape[0] * shape[1])
    load = rows.T @ pulls
    gains = dot(load, load) / (np.bincount(numbers.ravel(), (values**2 * weights[:, None]).ravel(), len(load)) + 1e-3)
    # Few spans overlap so much that this simple estimate misses most of what a new knot gives.
    return dot(np.abs(values), gains[numbers]) * (1 + 8 / (len(breaks) - 1) ** 2)


def _new_knots(
    surface: Surface, targets: Sequence[Targets], weights: Floats, excess: Floats, both: bool
) -> tuple[Floats, Floats]:
    """Halve the spans of the worst targets, along the axes on which that seems to help, or else along `both`."""
    uv = np.vstack([group.uv for group in targets])
    pulls = weights[:, None] * np.vstack([group.residuals(surface) for group in targets])
    gains = [_gains(surface, axis, targets, pulls, weights) for axis in (0, 1)]
    offending = excess > max(1, excess.max() / 6)
    knots = []
    for axis in (0, 1):
        breaks = np.unique(surface.knots[axis])
        spans = span_of(breaks, uv[offending, axis])
        here, other = (np.bincount(spans, gains[a][offending], len(breaks) - 1) for a in (axis, 1 - axis))
        halved = (here > 0) & ((here >= 0.25 * other) | both)
        # A span next to one a quarter of its size would hold the finer one stiff.
        sizes = np.pad(np.diff(breaks) / (1 + halved), 1, constant_values=np.inf)
        near = np.convolve(halved, [1, 1, 1])[1:-1] > 0
        halved |= near & (np.diff(breaks) > 3.9 * np.minimum(sizes[:-2], sizes[2:]))
        halved &= np.diff(breaks) > 1e-4 * np.ptp(breaks)
        knots.append(((breaks[1:] + breaks[:-1]) / 2)[halved])
    return knots[0], knots[1]


def _level(
    surface: Surface, targets: Sequence[Targets], ties: Ties, method: Method, stiffness: float
) -> tuple[Surface, Floats, Floats]:
    """The best surface on these knots, with the weights that gave it and the excess of each target."""
    net = surface.points.reshape(-1, 3)
    rows, energy = matrix_of(*_stacked_basis(surface, targets), len(net)), stiffness * _energy(surface)
    tied = None if ties == Ties() else ties.matrix(surface)
    if tied is not None:
        copies = (tied == 1).astype(float)
        net = tied @ ((copies.T @ net) / copies.sum(axis=0)[:, None])
        rows, energy = rows @ tied, tied.T @ energy @ tied
    start = replace(surface, points=net.reshape(surface.points.shape))
    weights = np.concatenate([np.broadcast_to(group.weight, len(group.uv)) for group in targets])
    residuals = np.vstack([group.residuals(start) for group in targets])
    firm = np.concatenate([np.full(len(group.uv), group.firm) for group in targets])
    for attempt in range(3):
        if method == "direct":
            move = _solve(rows, weights, residuals, energy)
        else:
            move = iterate(rows, weights, residuals, 1e-4 * min(np.min(group.allowed) for group in targets))
        surface = replace(start, points=(net + (move if tied is None else tied @ move)).reshape(start.points.shape))
        excess = np.concatenate([group.excess(surface) for group in targets])
        if attempt == 2 or not 1 < excess[firm].max(initial=0) < 2.5:
            break
        # A near miss is cheaper to cure by weight than by knots.
        weights = weights * np.where(firm, np.maximum(1, 1.5 * excess) ** 2, 1)
    return surface, weights, excess


def fit_surface(
    start: Surface,
    sample: Sequence[Targets] | Callable[[Surface], Sequence[Targets]],
    ties: Ties = Ties(),  # noqa: B008 (it is frozen)
    method: Method = "direct",
    stiffness: float = 1e-4,
    levels: int = _LEVELS,
    most_points: int = _MOST_POINTS,
) -> Fit:
    """Deform and refine `start` until it meets the targets, which `sample` may give anew for the knots of each level.

    Returns the best level; the caller must look at its `excess`.
    """
    surface, best, idle, before = start, None, 0, np.inf
    record: list[float] = []
    for level in range(levels):
        targets = [group for group in (sample(surface) if callable(sample) else sample) if len(group.uv)]
        surface, weights, excess = _level(surface, targets, ties, method, stiffness)
        firm = np.concatenate([np.full(len(group.uv), group.firm) for group in targets])
        fit = Fit(surface, excess[firm].max(initial=0), excess[~firm].max(initial=0), level)
        if best is not None and best.excess <= 1:
            idle += fit.excess > 1 or fit.stray > 0.7 * best.stray
        if best is None or (max(fit.excess, 1), fit.stray) < (max(best.excess, 1), best.stray):
            best = fit
        record.append(best.excess)
        stuck = level >= 5 and record[-1] > max(1, 0.7 * record[-6])
        if max(fit.excess, fit.stray) <= 1 or idle >= 2 or stuck:
            break
        driving = np.where(firm | (fit.excess <= 1), excess, 0)
        knots = _new_knots(surface, targets, weights, driving, both=driving.max() > 0.8 * before)
        before = driving.max()
        rows, columns = surface.points.shape[:2]
        if not sum(map(len, knots)) or (rows + len(knots[0])) * (columns + len(knots[1])) > most_points:
            break
        surface = refine(surface, insert=knots)
    assert best is not None
    return best
