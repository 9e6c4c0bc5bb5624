"""The game between a design and the rivals, and the two bounds on its value.

A cut pays ψ(x), its loss, for a run at x. The criterion of a design ξ is the least mean payment
of any cut, so fitting the rivals to ξ gives a *lower* bound on the optimum. For any mixture λ of
cuts, the maximum over x of the sensitivity Σ λⱼ ψⱼ(x) is an *upper* bound. The equivalence theorem
says that the two meet (Atkinson and Fedorov, Biometrika 62, 1975; Chapters 1 and 13).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches, rows_of
from .pair import Pair
from .settings import HUGE, MAX_FITS, NEGLIGIBLE, QUICK, TINY, Effort
from .space import Peaks, Space, find_peaks


@dataclass(frozen=True)
class Game:
    """The criterion is the least, over scenarios, of the weighted sum of their cases' losses.

    The cases of all `pairs` are numbered in a row, and `scenario` has the scenario of each:

        local       [0]
        Bayesian    [0, 0, 0]       one sum over the prior, or over several pairs
        maximin     [0, 1, 2]       the worst of the cases

    Cuts are arrays (cuts, cases, parameters). A design is points (points, factors) and weights.
    If the cases are `separate`, each is a local game with a design of its own, and the designs
    have a leading axis. That serves `optima`: on a first reading, take it to be False.
    """

    pairs: Sequence[Pair]
    scenario: Array
    separate: bool = False

    @classmethod
    def summed(cls, pair: Pair) -> "Game":
        return cls([pair], np.zeros(len(pair.weight), dtype=int))

    @classmethod
    def by_case(cls, pair: Pair, separate: bool = False) -> "Game":
        return cls([pair], np.arange(len(pair.weight)), separate)

    @property
    def space(self) -> Space:
        return self.pairs[0].truth.space

    @property
    def parameters(self) -> int:
        return max(len(pair.rival.names) for pair in self.pairs)

    @property
    def linear(self) -> bool:
        return all(pair.rival.linear.all() for pair in self.pairs)

    @cached_property
    def floor(self) -> Array:
        """For each case, a weighted loss that cannot be told from 0."""
        return np.concatenate([pair.weight * pair.floor() for pair in self.pairs])

    def require_valid_truths(self) -> None:
        """Finite on the whole space and in the range of the mean, as the floor's survey tests."""
        _ = self.floor

    def split(self, cuts: Array) -> Iterator[tuple[Pair, slice, Array]]:
        """Each pair, with its cases and its part of the cuts."""
        first = 0
        for pair in self.pairs:
            cases = slice(first, first := first + len(pair.weight))
            yield pair, cases, cuts[:, cases, : len(pair.rival.names)]

    def by_scenario(self, parts: list[Array]) -> Array:
        """From an array (cuts, cases, points) for each pair, the sums in each scenario."""
        weighted = [p.weight[:, None] * part for p, part in zip(self.pairs, parts, strict=True)]
        firsts = np.searchsorted(self.scenario, np.arange(self.scenario[-1] + 1))
        return np.add.reduceat(np.concatenate(weighted, axis=1), firsts, axis=1)

    def losses(self, cuts: Array, points: Array) -> Array:
        """What each cut pays for a run at each point: (cuts, scenarios, points)."""
        parts = []
        for some in batches(points.shape[-2], cuts.shape[0] * cuts.shape[1]):
            own = points[..., some, :]
            parts.append(
                self.by_scenario([pair.losses(fits, own) for pair, _, fits in self.split(cuts)])
            )
        return np.concatenate(parts, axis=2)

    def play(
        self, points: Array, weights: Array, known: "Mixture | None", effort: Effort
    ) -> "Trial":
        """Fit the rivals to a design. Each `known` cut is refitted too, and keeps its share."""
        starts = known.cuts if known else np.zeros((0, len(self.scenario), self.parameters))
        found = [p.fit(points, weights, fits, effort) for p, _, fits in self.split(starts)]
        # The known cuts come first, then the new ones. A pair with fewer repeats its best.
        count = len(starts) + max(len(own.ranked) for own in found)
        cuts = np.zeros((count, *starts.shape[1:]))
        for (_, _, fits), own in zip(self.split(cuts), found, strict=True):
            fits[:] = own.ranked[0]
            fits[: len(starts) + len(own.ranked)] = np.vstack([own.followed, own.ranked])
        # With no known cuts the best one takes all, shared evenly by the scenarios of a game.
        shares = np.zeros((count, self.scenario[-1] + 1))
        even = 1 if self.separate else 1 / shares.shape[1]
        shares[: len(starts) or 1] = known.shares if known else even
        allowance = self.by_scenario([own.allowance[None, :, None] for own in found]).ravel()
        mixture, payments = Mixture(self, cuts, shares).pooled(points, weights)
        return Trial(points, weights, mixture, payments, allowance)


@dataclass(frozen=True)
class Mixture:
    """A mixed strategy against the design: `shares` (cuts, scenarios) that sum to 1.

    Each scenario has its own list of cuts, which is sorted and pruned apart from the others.
    """

    game: Game
    cuts: Array
    shares: Array

    def parts(self) -> Iterator[tuple[Pair, Array, Array]]:
        """Each pair, with its fits and the mass (cuts, cases) that the mixture puts on them."""
        for pair, cases, fits in self.game.split(self.cuts):
            yield pair, fits, self.shares[:, self.game.scenario[cases]] * pair.weight

    def used(self) -> "Mixture":
        """Without the *idle* cuts, which have no share."""
        return self if self.shares.all() else self._keeping(self.shares > 0, -self.shares)

    def with_idle(self, cuts: Array) -> "Mixture":
        """The same strategy, which also knows of these cuts."""
        idle = np.zeros((len(cuts), self.shares.shape[1]))
        return Mixture(self.game, np.vstack([self.cuts, cuts]), np.vstack([self.shares, idle]))

    def of(self, cases: Array) -> "Mixture":
        """Of some of the separate cases."""
        (pair,) = self.game.pairs
        game = Game.by_case(pair.at(pair.theta[:, cases]), separate=True)
        return Mixture(game, self.cuts[:, cases], self.shares[:, cases])

    def averaged(self) -> "Mixture":
        """One cut, the mean of these. For a linear rival it is nowhere worse, by convexity."""
        shares = self.shares[:, self.game.scenario, None] + TINY
        mean = (shares * self.cuts).sum(axis=0, keepdims=True) / shares.sum(axis=0)
        return Mixture(self.game, mean, self.shares.sum(axis=0, keepdims=True))

    def pooled(self, points: Array, weights: Array) -> tuple["Mixture", Array]:
        """Equal cuts as one, without idle ones far behind; and their payments on this design."""
        if (self.cuts == self.cuts[0]).all():
            one = Mixture(self.game, self.cuts[:1], self.shares.sum(axis=0, keepdims=True))
            return one, np.vecdot(self.game.losses(one.cuts, points), weights)
        # Cuts are compared off the design too, where they can differ though they agree on it.
        spread, n = self.game.space.spread, points.shape[-2]
        spread = np.broadcast_to(spread, (*points.shape[:-2], *spread.shape))
        losses = self.game.losses(self.cuts, np.concatenate([points, spread], axis=-2))
        payments = np.fmin(np.vecdot(losses[..., :n], weights), np.inf)  # (cuts, scenarios)
        twin = _lowest_twins(losses, payments)
        shares = np.zeros(self.shares.shape)
        np.add.at(shares, (twin, np.arange(twin.shape[1])), self.shares)
        # Keep the cuts with a share, and the lowest distinct ones that are near the least.
        distinct = twin == np.arange(len(twin))[:, None]
        keep = (shares > 0) | (distinct & (payments <= 3 * payments.min(axis=0)))
        rank = np.where(keep, payments, np.inf).argsort(axis=0).argsort(axis=0)
        keep &= (shares > 0) | (rank < MAX_FITS)
        kept = replace(self, shares=shares)._keeping(keep, payments)
        return kept, np.sort(np.where(keep, payments, np.inf), axis=0)[: len(kept.cuts)]

    def sensitivity(self, points: Array) -> Array:
        """No design's criterion exceeds the maximum of this function over the space."""
        shares = self.shares[..., None]
        terms = np.where(shares > 0, shares * self.game.losses(self.cuts, points), 0)
        return terms.sum(axis=0 if self.game.separate else (0, 1))

    def peaks(self, starts: Array, effort: Effort = QUICK) -> Peaks:
        """The local maxima of the sensitivity: first the one above each start, then the rest."""
        used, separate, space = self.used(), self.game.separate, self.game.space

        def heights(designs: Array, points: Array) -> Array:
            if separate:
                return used.of(designs).sensitivity(points)
            return used.sensitivity(rows_of(points)).reshape(points.shape[:2])

        if effort.thorough:
            starts = np.vstack([starts, used._top_beside_0()])
        on_grid = np.atleast_2d(used.sensitivity(space.grid(effort.thorough).points))
        return find_peaks(space, heights, on_grid, starts.reshape(-1, *starts.shape[-2:]), effort)

    def _top_beside_0(self) -> Array:
        """The highest point between 0 and the grid, where x / (k + x) turns as k → 0."""
        pairs, space, sizes = self.game.pairs, self.game.space, np.abs(self.cuts[self.cuts != 0])
        # Only a fit near a limit turns there. An opaque formula may give nothing but noise.
        traceable = all(pair.truth.traceable and pair.rival.curve.traceable for pair in pairs)
        if traceable and (np.abs(np.log10(sizes)) > 9).any():
            with suppress(ValueError):  # there is no such point, or the truth's formula overflows
                points = space.beside_0(np.logspace(-12, -24, 49))
                return points[[np.nan_to_num(self.sensitivity(points), posinf=0).argmax()]]
        return np.empty((0, space.factors))

    def _keeping(self, keep: Array, rank: Array) -> "Mixture":
        """Each scenario's kept cuts in the order of their `rank`. Its first fills any gaps."""
        order = np.lexsort((rank, ~keep), axis=0)[: keep.sum(axis=0).max()]
        kept = np.take_along_axis(keep, order, 0)
        shares = np.take_along_axis(self.shares, order, 0) * kept
        order = np.where(kept, order, order[0])[:, self.game.scenario]
        return Mixture(self.game, self.cuts[order, np.arange(order.shape[1])], shares)


def _lowest_twins(losses: Array, payments: Array) -> Array:
    """For each cut in each scenario, the lowest cut whose losses are all but the same."""
    losses = np.minimum(losses, 1e3 * payments[..., None])  # or one huge loss would decide alone
    distances = np.abs(losses[:, None] - losses).sum(axis=3)  # (cuts, cuts, scenarios)
    itself = np.eye(len(losses), dtype=bool)[..., None]
    alike = (distances <= NEGLIGIBLE * losses.sum(axis=2)) | itself
    return np.where(alike, np.minimum(payments, HUGE), np.inf).argmin(axis=1)


class Trial(NamedTuple):
    """A design, and the rivals' locally best fits to it. The first cut has the best ones.

    The first payment is that cut's, unless the main loop has lowered it to a stored cut's.
    """

    points: Array
    weights: Array
    mixture: Mixture
    payments: Array  # (cuts, scenarios): each cut's mean loss on the design
    allowance: Array  # (scenarios,): how far rounding error may hide a lower value

    @property
    def lower_bounds(self) -> Array:
        """A lower bound for each scenario, if the search was thorough."""
        return (self.payments[0] - self.allowance).clip(min=0)

    @property
    def value(self) -> float:
        """The criterion, as it may be claimed."""
        return float(self.lower_bounds.min())
