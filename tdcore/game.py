"""The game between a design and the rivals, and the certificate that a mixed reply gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .fit import Contest, Fits
from .newton import Stencil, minimise
from .space import Space, local_minima

MAX_PEAKS = 200


class Peaks(NamedTuple):
    """Local maxima of the sensitivity; first, the one above each support point."""

    points: Array
    heights: Array
    gradient_at_support: Array
    hessian_at_support: Array


@dataclass(frozen=True)
class Game:
    """The criterion: the least, over scenarios, of the weighted sum of their cases' losses.

    The cases of all contests are numbered in a row, and `scenario` assigns each to a scenario.
    A Bayesian criterion has one scenario; a maximin criterion has one for each case.
    A `background` weight, spread over the space, joins every design and makes its fits unique.
    """

    contests: Sequence[Contest]
    scenario: Array
    background: float = 0.0

    @classmethod
    def summed(cls, *contests: Contest) -> "Game":
        return cls(contests, np.zeros(sum(len(c.weight) for c in contests), dtype=int))

    @property
    def space(self) -> Space:
        return self.contests[0].truth.space

    @property
    def is_convex(self) -> bool:
        """Whether every rival is linear, so that a fit needs no search."""
        return not any(contest.rival.searched for contest in self.contests)

    @cached_property
    def weight(self) -> Array:
        return np.concatenate([contest.weight for contest in self.contests])

    @cached_property
    def first_case(self) -> Array:
        return np.cumsum([0] + [len(contest.weight) for contest in self.contests[:-1]])

    def with_background(self, points: Array, weights: Array) -> tuple[Array, Array]:
        if not self.background:
            return points, weights
        spread = self.space.spread
        mass = np.full(len(spread), self.background / len(spread))
        return np.vstack([spread, points]), np.concatenate([mass, weights])

    def play(
        self, points: Array, weights: Array, known: "Reply | None" = None, search: bool = True
    ) -> "Position":
        """Fit the rivals to a design, keeping the mixture of the `known` reply."""
        measure = self.with_background(points, weights)
        fits = [
            contest.fit(*measure, known.fits[i] if known else None, search)
            for i, contest in enumerate(self.contests)
        ]
        losses = np.concatenate([f.loss[f.is_best] for f in fits])
        totals = np.bincount(self.scenario, self.weight * losses)
        emphasis = known.emphasis if known else np.full(len(totals), 1 / len(totals))
        return Position(
            points, weights, Reply(self, fits, emphasis), totals, search or self.is_convex
        )


@dataclass(frozen=True)
class Reply:
    """A mixed strategy against the design: an `emphasis` on each scenario, and shares of fits."""

    game: Game
    fits: list[Fits]
    emphasis: Array

    @cached_property
    def masses(self) -> list[Array]:
        """The factor of each fit's squared deviation in the sensitivity function."""
        game = self.game
        per_case = self.emphasis[game.scenario] * game.weight
        return [
            per_case[f.case + at] * f.share
            for f, at in zip(self.fits, game.first_case, strict=True)
        ]

    @cached_property
    def _deviations(self) -> list[Callable[[Array], Array]]:
        parts = zip(self.game.contests, self.fits, self.masses, strict=True)
        return [contest.deviation(fits, mass) for contest, fits, mass in parts]

    def sensitivity(self, points: Array) -> Array:
        """No design's criterion exceeds the maximum of this function over the space."""
        return sum((deviation(points) for deviation in self._deviations), np.zeros(len(points)))

    def peaks(self, support: Array) -> Peaks:
        """Climb the sensitivity from each support point and from each other top of the grid."""
        space = self.game.space
        heights = self.sensitivity(space.grid)
        high = local_minima(-heights, space.neighbours) & (heights >= heights.max() / 4)
        tops = np.flatnonzero(high)[np.argsort(-heights[high])[:MAX_PEAKS]]
        if not space.continuous:
            points = np.vstack([support, space.grid[tops]])
            return Peaks(points, self.sensitivity(points), support[:0], support[:0])
        if space.factors == 1:
            left, right = space.grid[space.neighbours[tops, 1:].T]
            tops = tops[~((left < support.T) & (right > support.T)).any(axis=1)]
        at_support: list[Array] = []

        def downhill(_: Array, stencil: Stencil) -> tuple[Array, Array, Array]:
            values = self.sensitivity(stencil.nodes.reshape(-1, space.factors))
            values = values.reshape(len(stencil.nodes), -1, 1)
            gradient, hessian = stencil.derivatives(values)
            if not at_support:
                at_support.extend([gradient[: len(support), :, 0], hessian[: len(support), ..., 0]])
            return -values[:, 0, 0], -gradient[..., 0], -hessian[..., 0]

        starts = np.concatenate([support, space.grid[tops]])
        points, depths = minimise(downhill, starts, space.lower, space.upper, space.resolution, 0.1)
        return Peaks(points, -depths, *at_support)

    def joined(self, other: "Reply") -> "Reply":
        pairs = zip(self.fits, other.fits, strict=True)
        return replace(self, fits=[mine.joined(theirs) for mine, theirs in pairs])


@dataclass(frozen=True)
class Position:
    """A design, its fits and each scenario's total. Unless `searched`, a better fit may exist."""

    points: Array
    weights: Array
    reply: Reply
    totals: Array
    searched: bool

    @property
    def value(self) -> float:
        return float(self.totals.min())
