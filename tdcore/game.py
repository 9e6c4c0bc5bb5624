"""The game between a design and the rivals, and the certificate that a mixed reply gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Array
from .fit import Contest, Fits
from .newton import Stencil, minimise
from .space import Space, local_minima

MAX_PEAKS = 200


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
        return Position(points, weights, Reply(self, fits, emphasis), totals, search or self.is_convex)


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
        return [per_case[f.case + at] * f.share for f, at in zip(self.fits, game.first_case, strict=True)]

    @cached_property
    def _in_use(self) -> list[tuple[Contest, Fits, Array]]:
        parts = zip(self.game.contests, self.fits, self.masses, strict=True)
        return [(contest, fits[mass > 0], mass[mass > 0]) for contest, fits, mass in parts if mass.any()]

    def sensitivity(self, points: Array) -> Array:
        """No design's criterion exceeds the maximum of this function over the space."""
        total = np.zeros(len(points))
        for contest, fits, mass in self._in_use:
            total += contest.deviation(points, fits, mass)
        return total

    def expand(self, stencil: Stencil) -> tuple[Array, Array, Array]:
        """The sensitivity at the stencil's centres, with gradients and Hessians."""
        rows, nodes, factors = stencil.nodes.shape
        values = self.sensitivity(stencil.nodes.reshape(-1, factors)).reshape(rows, nodes, 1)
        gradient, hessian = stencil.derivatives(values)
        return values[:, 0, 0], gradient[..., 0], hessian[..., 0]

    def peaks(self, support: Array) -> tuple[Array, Array]:
        """Local maxima of the sensitivity and their heights; first, the one above each support point."""
        space = self.game.space
        heights = self.sensitivity(space.grid)
        tops = np.flatnonzero(local_minima(-heights, space.neighbours) & (heights >= heights.max() / 4))
        tops = tops[np.argsort(-heights[tops])[:MAX_PEAKS]]
        starts = np.vstack([support, space.grid[tops]])
        if not space.continuous:
            return starts, self.sensitivity(starts)

        def downhill(_: Array, stencil: Stencil) -> tuple[Array, Array, Array]:
            value, gradient, hessian = self.expand(stencil)
            return -value, -gradient, -hessian

        peaks, depths = minimise(downhill, starts, space.lower, space.upper, space.resolution, 0.1)
        return peaks, -depths

    def joined(self, other: "Reply") -> "Reply":
        pairs = zip(self.fits, other.fits, strict=True)
        return replace(self, fits=[mine.joined(theirs) for mine, theirs in pairs])


@dataclass(frozen=True)
class Position:
    """A design, the fits to it and each scenario's total. Unless `searched`, a better fit may exist."""

    points: Array
    weights: Array
    reply: Reply
    totals: Array
    searched: bool

    @property
    def value(self) -> float:
        return float(self.totals.min())
