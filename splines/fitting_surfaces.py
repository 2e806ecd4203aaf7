"""The energetic method of Louhichi et al.: a surface is deformed towards its constraints, level by level.

Each level keeps the shape of the one before, adds knots where the error is, and finds the correction that fits the
targets at the least bending energy. Where a trimmed face has no data, the surface therefore keeps its earlier shape.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby
from typing import Literal

import numpy as np

from ..common.arrays import Floats, Ints, dot
from .bspline import Surface
from .fitting import Matrix, grams, matrix_of, span_of, tensor_matrix, weighted
from .fitting_targets import Targets, Ties
from .normal_equations import Design
from .refinement import refine

Method = Literal["direct", "iterative"]
Fairness = Callable[[Surface], Matrix]  # the energy of a whole net with the knots of this surface

# The work that one face may take.
_LEVELS = 16
MOST_POINTS = 12_000
_MOST_STEPS = 4000

_STIFFNESS = 1e-4  # against one target: enough to hold a cell with no data, too little to pull a surface off its nodes
_SETTLED = 1e-4  # of the least allowed error: the iteration's steps are then far below what it has left to gain
_NEAR_MISS = 2.5  # times the allowed error: least squares is seldom farther than this from the best fit on its knots
_AMONG_WORST = 1 / 6  # of the largest error; lesser ones are mostly its ripples
_HELPS = 0.25  # of the other axis's gain, from which an axis is refined too
_FINEST = 1e-4  # of the domain: a shorter span would only chase noise
_PROGRESS = 0.7  # of the error before; a level that gains less is idle
_STALLED = 0.8  # of the worst error before: the choice of an axis was wrong, and both are refined
_PATIENCE = 5  # levels, after which nodes that gain too little are given up
_UNEVEN = 3.9  # a span next to one a quarter of its size would hold the finer one stiff


@dataclass(frozen=True, eq=False)
class SurfaceFit:
    """A fitted surface, its largest firm and guiding error over the allowed one, and how often it was refined."""

    surface: Surface
    excess: float
    stray: float
    refinements: int


@dataclass(frozen=True, eq=False)
class Level:
    """The best surface on some knots. Each of k targets has a weight, a residual (k, 3) and an error over its bound."""

    surface: Surface
    weights: Floats
    residuals: Floats
    excess: Floats


def _stacked_basis(surface: Surface, targets: Sequence[Targets]) -> tuple[Ints, Floats]:
    """`Targets.basis` of all groups, with each run of plain groups, or of groups of normals, taken in one go."""
    found = []
    for plain, run in groupby(targets, lambda group: group.across is None):
        groups = list(run)
        across = None if plain else np.concatenate([group.across for group in groups if group.across is not None])
        found.append(
            replace(groups[0], uv=np.concatenate([group.uv for group in groups]), across=across).basis(surface)
        )
    numbers, values = zip(*found, strict=True)
    return np.concatenate(numbers), np.concatenate(values)


def _energy(surface: Surface) -> Matrix:
    """The integral of S_uu² + 2 S_uv² + S_vv², and a trace of S² so that a correction dies out far from the data."""
    u, v = map(grams, surface.degrees, surface.knots)
    return tensor_matrix(np.array([u[2] + 1e-3 * u[0], 2 * u[1], u[0]]), v)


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


def _gains(level: Level, axis: int, targets: Sequence[Targets]) -> Floats:
    """For each target, how much halving the spans of one axis would lower the squared error around it."""
    surface, weights = level.surface, level.weights
    knots = list(surface.knots)
    breaks = surface.breaks[axis]
    knots[axis] = np.sort(np.concatenate([knots[axis], (breaks[1:] + breaks[:-1]) / 2]))
    shape = [len(k) - p - 1 for p, k in zip(surface.degrees, knots, strict=True)]
    finer = Surface(surface.degrees, (knots[0], knots[1]), np.empty((*shape, 0)))
    numbers, values = _stacked_basis(finer, targets)
    rows = matrix_of(numbers, values, shape[0] * shape[1])
    load = rows.T @ (weights[:, None] * level.residuals)
    gains = dot(load, load) / (np.bincount(numbers.ravel(), (values**2 * weights[:, None]).ravel(), len(load)) + 1e-3)
    # Few spans overlap so much that this simple estimate misses most of what a new knot gives.
    return dot(np.abs(values), gains[numbers]) * (1 + 8 / (len(breaks) - 1) ** 2)


def _new_knots(level: Level, targets: Sequence[Targets], excess: Floats, both: bool) -> tuple[Floats, Floats]:
    """Halve the spans of the worst targets, along the axes on which that seems to help, or else along `both`."""
    surface, uv = level.surface, np.vstack([group.uv for group in targets])
    gains = [_gains(level, axis, targets) for axis in (0, 1)]
    offending = excess > max(1, _AMONG_WORST * excess.max())
    knots = []
    for axis in (0, 1):
        breaks = surface.breaks[axis]
        spans = span_of(breaks, uv[offending, axis])
        here, other = (np.bincount(spans, gains[a][offending], len(breaks) - 1) for a in (axis, 1 - axis))
        halved = (here > 0) & ((here >= _HELPS * other) | both)
        sizes = np.pad(np.diff(breaks) / (1 + halved), 1, constant_values=np.inf)
        near = np.convolve(halved, [1, 1, 1])[1:-1] > 0
        halved |= near & (np.diff(breaks) > _UNEVEN * np.minimum(sizes[:-2], sizes[2:]))
        halved &= np.diff(breaks) > _FINEST * np.ptp(breaks)
        knots.append(((breaks[1:] + breaks[:-1]) / 2)[halved])
    return knots[0], knots[1]


def best_on_knots(
    surface: Surface,
    targets: Sequence[Targets],
    ties: Ties,
    method: Method = "direct",
    stiffness: float = _STIFFNESS,
    fairness: Fairness | None = None,
) -> Level:
    """The polynomial surface on these knots that is nearest to the targets."""
    net, energy = surface.points.reshape(-1, 3), stiffness * (fairness or _energy)(surface)
    if fairness is not None:  # a correction from one point is the whole surface
        net = np.tile(targets[0].points.mean(axis=0), (len(net), 1))
    tied = None if ties == Ties() else ties.matrix(surface)
    if tied is not None:
        copies = (tied == 1).astype(float)
        net = tied @ ((copies.T @ net) / copies.sum(axis=0)[:, None])
    design, counts = Design(surface, *_stacked_basis(surface, targets), tied), [len(group.uv) for group in targets]
    runs = [slice(stop - count, stop) for count, stop in zip(counts, accumulate(counts), strict=True)]

    def residuals_of(points: Floats) -> Floats:
        measured = design.rows @ points
        return np.concatenate([group.short_of(measured[run]) for group, run in zip(targets, runs, strict=True)])

    weights = np.concatenate([np.full(len(group.uv), group.weight) for group in targets])
    before, firm = residuals_of(net), np.repeat([group.firm for group in targets], counts)
    for attempt in range(3):
        if method == "direct":
            move = design.move(weights, before, energy)
        else:
            settled = _SETTLED * min(np.min(group.allowed) for group in targets)
            move = iterate(design.rows if tied is None else design.rows @ tied, weights, before, settled)
            move = move if tied is None else tied @ move
        surface = replace(surface, points=(net + move).reshape(surface.points.shape))
        left = residuals_of(net + move)
        excess = np.concatenate([group.excess(surface, left[run]) for group, run in zip(targets, runs, strict=True)])
        if attempt == 2 or not 1 < excess[firm].max(initial=0) < _NEAR_MISS:
            break
        # A near miss is cheaper to cure by weight than by knots.
        weights = weights * np.where(firm, np.maximum(1, 1.5 * excess) ** 2, 1)
    return Level(surface, weights, left, excess)


def fit_surface(
    start: Surface,
    sample: Sequence[Targets] | Callable[[Surface], Sequence[Targets]],
    ties: Ties = Ties(),  # noqa: B008 (it is frozen)
    method: Method = "direct",
    stiffness: float = _STIFFNESS,
    levels: int = _LEVELS,
    most_points: int = MOST_POINTS,
    fairness: Fairness | None = None,
) -> SurfaceFit:
    """Deform and refine `start` until it meets the targets, which `sample` may give anew for the knots of each level.

    With `fairness`, each level forgets the shape before it, and is the fairest surface on its knots.
    Returns the best level; the caller must look at its `excess`.
    """
    surface, best, idle, before = start, None, 0, np.inf
    record: list[float] = []
    for level in range(levels):
        targets = [group for group in (sample(surface) if callable(sample) else sample) if len(group.uv)]
        found = best_on_knots(surface, targets, ties, method, stiffness, fairness)
        surface, excess = found.surface, found.excess
        firm = np.concatenate([np.full(len(group.uv), group.firm) for group in targets])
        fit = SurfaceFit(surface, excess[firm].max(initial=0), excess[~firm].max(initial=0), level)
        if best is not None and best.excess <= 1:
            idle += fit.excess > 1 or fit.stray > _PROGRESS * best.stray
        if best is None or (max(fit.excess, 1), fit.stray) < (max(best.excess, 1), best.stray):
            best = fit
        record.append(best.excess)
        stuck = level >= _PATIENCE and record[-1] > max(1, _PROGRESS * record[-1 - _PATIENCE])
        if max(fit.excess, fit.stray) <= 1 or idle >= 2 or stuck:
            break
        driving = np.where(firm | (fit.excess <= 1), excess, 0)
        knots = _new_knots(found, targets, driving, both=driving.max() > _STALLED * before)
        before = driving.max()
        rows, columns = surface.points.shape[:2]
        # Guiding targets alone do not earn more control points than the data could ever need.
        earned = most_points if fit.excess > 1 else 2 * start.points.size // 3 + 3 * firm.sum() + 300
        if not sum(map(len, knots)) or (rows + len(knots[0])) * (columns + len(knots[1])) > min(earned, most_points):
            break
        surface = refine(surface, insert=knots)
    assert best is not None
    return best
