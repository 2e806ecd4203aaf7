"""The multiple of the displacement at which a gap closes, if the response is linear."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from ...common.arrays import norm
from .bodies import Moving
from .facets import Facets
from .gaps import Gap, gap

HIGHEST = 100.0  # no load factor is sought beyond this


@dataclass(frozen=True, eq=False)
class Approach:
    """Two bodies whose displacements grow together."""

    first: Moving
    second: Moving
    _gaps: dict[float, Gap] = field(default_factory=dict)

    def at(self, factor: float) -> tuple[Facets, Facets]:
        """Both surfaces under a load factor."""
        return self.first.at(factor), self.second.at(factor)

    def gap(self, factor: float) -> Gap:
        """The signed gap under a load factor."""
        if factor not in self._gaps:
            self._gaps[factor] = gap(*self.at(factor))
        return self._gaps[factor]

    @property
    def speed(self) -> float:
        """The most that the gap can change for each unit of load factor, in mm."""
        return float(norm(np.abs(self.first.travel - self.second.travel[::-1]).max(axis=0)))

    def reaches(self, target: float, start: float, slack: float) -> tuple[float, float] | None:
        """Two load factors from `start` on, between which the gap first falls to `target` mm.

        A step is one that cannot close the gap, or a little more where that would crawl. None if the gap stays open
        until the bodies have moved by the size of the smaller one, or by 100 times the displacement.
        """
        if self.gap(start).value <= target:
            return start, start
        if self.speed <= 0:
            return None
        extents = [np.ptp(body.facets.box, axis=0) for body in (self.first, self.second)]
        size = min(norm(e) for e, body in zip(extents, (self.first, self.second), strict=True) if body.travel.any())
        end = float(np.clip(size / self.speed, 2.0, HIGHEST))
        thinnest = max(sum(extent.min() for extent in extents) / 4, slack, size / 100)
        low = start
        while low < end:
            safe = (self.gap(low).value - target) / self.speed
            high = float(min(low + max(safe, min(0.25 + 0.5 * low, thinnest / self.speed)), end))
            if low < 1 < high and self.gap(1.0).value <= target:
                high = 1.0
            if self.gap(high).value <= target:
                return low, high
            low = high
        return None

    def solve(self, target: float, bracket: tuple[float, float], slack: float) -> float:
        """The load factor within a bracket at which the gap is `target`, to `slack` mm."""
        if bracket[0] == bracket[1]:
            return bracket[0]
        return float(brentq(self._excess(target, slack), *bracket, rtol=2e-3, xtol=1e-4, maxiter=12, disp=False))

    def _excess(self, target: float, slack: float) -> Callable[[float], float]:
        def excess(factor: float) -> float:
            value = self.gap(factor).value - target
            return 0.0 if 0 < abs(value) < slack else value or -slack

        return excess
