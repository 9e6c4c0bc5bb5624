"""The game between a design and the rivals: cuts, mixtures of cuts, and a design's criterion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arrays import Array, batches
from .fit import Contest, Search, least_loss
from .projection import CAUTION
from .space import Space

# Away from its own design a fit can be astronomically wrong. The programmes see no payment above
# this multiple of the criterion.
WILD = 1e6


@dataclass(frozen=True)
class Cuts:
    """A cut is one fit for every case. `fits` has an array (cuts, cases) for each contest."""

    fits: list[Array]

    def __len__(self) -> int:
        return len(self.fits[0])

    def __getitem__(self, index: Array | slice) -> "Cuts":
        return Cuts([fits[index] for fits in self.fits])

    def __add__(self, other: "Cuts") -> "Cuts":
        pairs = zip(self.fits, other.fits, strict=True)
        return Cuts([np.concatenate(pair, dtype=pair[0].dtype) for pair in pairs])


@dataclass(frozen=True)
class Game:
    """The criterion: the least, over scenarios, of the weighted sum of their cases' losses.

    The cases of all contests are numbered in a row, and `scenario` assigns them, in order.
    A Bayesian criterion has one scenario; a maximin criterion has one for each case.
    """

    contests: Sequence[Contest]
    scenario: Array

    @classmethod
    def summed(cls, *contests: Contest) -> "Game":
        return cls(contests, np.zeros(sum(len(c.weight) for c in contests), dtype=int))

    @property
    def space(self) -> Space:
        return self.contests[0].truth.space

    @property
    def is_normal(self) -> bool:
        """Whether the errors are, so that every mean is allowed."""
        return all(contest.rival.errors.normal for contest in self.contests)

    @property
    def is_linear(self) -> bool:
        """Whether every rival is linear, with normal errors, so that a fit needs no search."""
        return self.is_normal and not any(contest.rival.searched for contest in self.contests)

    @property
    def parameters(self) -> int:
        """The most that a rival has. It can usually fit as many points exactly."""
        return max(len(contest.rival.curve.model.parameters) for contest in self.contests)

    def payments(self, cuts: Cuts, points: Array) -> Array:
        """What each cut pays for a run at each point: an array (cuts, scenarios, points)."""
        parts = []
        for rows in batches(len(cuts), len(self.scenario) * len(points)):
            pairs = zip(self.contests, cuts.fits, strict=True)
            parts.append(self.totals([c.squares(fits[rows], points, CAUTION) for c, fits in pairs]))
        return np.concatenate(parts)

    def play(
        self, points: Array, weights: Array, known: "Mixture | None", search: Search
    ) -> "Position":
        """Fit the rivals to a design. The `known` cuts follow the design, and keep their shares."""
        followed, tables = len(known.cuts) if known else 0, []
        for i, contest in enumerate(self.contests):
            starts = known.cuts.fits[i] if known else None
            tables.append(contest.fit(points, weights, starts, search))
        losses = [least_loss(table[followed:])[None, :, None] for table in tables]
        totals = self.totals(losses).ravel()
        rows = np.arange(max(map(len, tables)))
        cuts = Cuts([table[np.where(rows < len(table), rows, followed)] for table in tables])
        shares = np.zeros((len(cuts), len(totals)))
        shares[: followed or 1] = known.shares if known else 1 / len(totals)
        return Position(points, weights, Mixture(self, cuts, shares).pooled(followed), totals)

    def totals(self, parts: list[Array]) -> Array:
        """From an array (cuts, cases, points) for each contest, the sums in each scenario."""
        weighted = [c.weight[:, None] * part for c, part in zip(self.contests, parts, strict=True)]
        return np.add.reduceat(np.concatenate(weighted, axis=1), self._first_cases, axis=1)

    @cached_property
    def _first_cases(self) -> Array:
        return np.searchsorted(self.scenario, np.arange(self.scenario[-1] + 1))


@dataclass(frozen=True)
class Deviation:
    """One contest's part of a sensitivity function: its fits' squared gaps, each with a `mass`."""

    contest: Contest
    case: Array
    fits: Array
    mass: Array

    def __call__(self, points: Array) -> Array:
        given = self.contest.given
        return given.share * self._squares(points) + self._paid if given else self._squares(points)

    def _squares(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for rows in batches(len(self.mass), len(points)):
            total += self.mass[rows] @ np.square(self.signed(points, rows))
        if not math.isfinite(total.sum()):
            self.contest.truths(points)  # refuses, if the fault is the truth's
            return np.fmin(total, np.inf)
        return total

    @cached_property
    def _paid(self) -> float:
        """For the given runs."""
        given = self.contest.given
        return float(self._squares(given.points) @ given.weights) if given else 0

    def signed(self, points: Array, rows: slice = slice(None)) -> Array:
        return self.contest.rival.errors.gaps(points, *self.means(points, rows))

    def rounding(self, points: Array) -> Array:
        """How far rounding error can move this function."""
        curve, errors, total = (
            self.contest.rival.curve,
            self.contest.rival.errors,
            np.zeros(len(points)),
        )
        for rows in batches(len(self.mass), len(points)):
            means = self.means(points, rows)
            error = np.fmax(curve.rounding(points, self.fits["parameters"][rows].T, means[1]), 0)
            gaps = errors.gaps(points, *means)
            total += self.mass[rows] @ (2 * error * errors.slopes(gaps, *means) * np.abs(gaps))
        return total

    def means(self, points: Array, rows: slice) -> tuple[Array, Array]:
        """The truths' and the fits'."""
        truths = self.contest.truth_rows(points, self.case[rows])
        return truths, self.contest.rival.curve(points, self.fits["parameters"][rows].T)

    @cached_property
    def theta(self) -> Array:
        return self.contest.theta[:, self.case]


@dataclass(frozen=True)
class Mixture:
    """A mixed strategy against the design: `shares` (cuts, scenarios) that sum to 1."""

    game: Game
    cuts: Cuts
    shares: Array

    @property
    def used(self) -> Cuts:
        return self.cuts[np.flatnonzero(self.shares.any(axis=1))]

    @cached_property
    def deviations(self) -> list[Deviation]:
        parts, first = [], 0
        for contest, fits in zip(self.game.contests, self.cuts.fits, strict=True):
            scenario = self.game.scenario[first : first + len(contest.weight)]
            mass = self.shares[:, scenario] * contest.weight
            cut, case = np.nonzero(mass)
            parts.append(Deviation(contest, case, fits[cut, case], mass[cut, case]))
            first += len(scenario)
        return parts

    @property
    def loss(self) -> float:
        """The mean payment on the design that the cuts were fitted to."""
        return sum(float(part.mass @ part.fits["loss"]) for part in self.deviations)

    @cached_property
    def noise(self) -> float:
        """How far rounding error can move that, or the sensitivity at its peaks."""
        return sum(float(part.mass @ part.fits["noise"]) for part in self.deviations) / CAUTION

    def sensitivity(self, points: Array) -> Array:
        """No design's criterion exceeds the maximum of this function over the space."""
        return sum((deviation(points) for deviation in self.deviations), np.zeros(len(points)))

    def averaged(self) -> "Mixture":
        """A linear rival's mean curve is one of its curves, and nowhere worse than the mixture."""
        if not self.game.is_linear:
            return self
        cut = self.cuts[np.zeros(1, dtype=int)]
        for fits, part in zip(cut.fits, self.deviations, strict=True):
            share = part.mass / np.bincount(part.case, part.mass)[part.case]
            for field in ("parameters", "noise", "error"):
                fits[field][0, part.case] = 0
                np.add.at(fits[field][0], part.case, (share * part.fits[field].T).T)
            # The mean of values on a bound can round to just beyond it.
            fits["parameters"] = fits["parameters"].clip(*part.contest.rival.bounds)
        return Mixture(self.game, cut, self.shares.sum(axis=0, keepdims=True))

    def with_idle(self, others: Cuts) -> "Mixture":
        """The cuts that have a share, and `others` that have none."""
        shares = np.vstack([self.shares, np.zeros((len(others), self.shares.shape[1]))])
        return Mixture(self.game, self.cuts + others, shares).pooled(len(self.cuts))

    def pooled(self, first_kept: int) -> "Mixture":
        """Equal cuts pool their shares. Before number `first_kept`, a cut with no share goes."""
        rows = np.flatnonzero(self.shares.any(axis=1) | (np.arange(len(self.cuts)) >= first_kept))
        twins: dict[bytes, list[int]] = {}
        for k in rows.tolist():
            key = b"".join(fits["parameters"][k].tobytes() for fits in self.cuts.fits)
            twins.setdefault(key, []).append(k)
        shares = np.array([self.shares[group].sum(axis=0) for group in twins.values()])
        return Mixture(self.game, self.cuts[np.array([g[0] for g in twins.values()])], shares)


@dataclass(frozen=True)
class Position:
    """A design, the rivals' locally best fits to it, and each scenario's least total."""

    points: Array
    weights: Array
    mixture: Mixture
    totals: Array

    @property
    def game(self) -> Game:
        return self.mixture.game

    @cached_property
    def value(self) -> float:
        return float(self.totals.min())

    def undercut_by(self, cuts: Cuts) -> "Position":
        """The same design, valued no higher than any of these cuts pays, or could if it went on."""
        paid = self.game.payments(cuts, self.points) @ self.weights
        beyond = self.game.totals([fits["beyond"][..., None] for fits in cuts.fits])[..., 0]
        paid = (paid - beyond).clip(min=0)
        return replace(self, totals=np.fmin(self.totals, paid.min(axis=0)))

    def couplings(self, points: Array) -> Array:
        """Rows c, at `points` that begin with the support: refitting wins back ``|c @ dw|**2``."""
        weights = np.concatenate([self.weights, np.zeros(len(points) - len(self.weights))])
        rows = []
        for part in self.mixture.deviations:
            if len(part.mass):
                found = part.contest.couplings(points, weights, part.fits, part.case)
                rows.append((found * np.sqrt(part.mass)[:, None, None]).reshape(-1, len(points)))
        return np.concatenate(rows)
