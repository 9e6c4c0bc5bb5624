"""What a climb knows: the best design and the best bound, and how much of that is audited."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .bundle import Bundle
from .certificate import Certificate, certify
from .fit import Search, charges_left
from .game import Game, Mixture, Position
from .guards import guarded
from .projection import CAUTION
from .tidy import tidied

# A round is good if it shrinks the gap to this share, or closes this share of it from below.
# Rounds that each gain less than that would be a stall.
GOOD_SHRINK, GOOD_GAIN = 0.6, 0.03
# The climb has stalled if this many rounds together do not shrink the gap so far.
# A linear rival gets more: its rounds are cheap, and its singular designs need many cuts.
PATIENCE, LINEAR_PATIENCE = 20, 60
# A newly found fit can throw the climb far back, which renews that patience up to so many times.
MAX_RENEWALS = 4
# Or if this many fits tie. The optimum is then spread over an interval, and has no end of them.
MAX_TIES = {"continuous": 60, "finite": 250}
# Values that differ by less than this share are equal, but for rounding.
ROUNDING = 1e-13
# The gap must be within this share of tol, which leaves room for tidying the design.
ROOM = 0.9
# Where noise keeps it above tol, it must be within this multiple of what the noise leaves.
NEAR_FLOOR = 1.5


@dataclass(frozen=True)
class Solution:
    """An audited design and an audited certificate. The optimum is between the two bounds."""

    position: Position
    certificate: Mixture
    value: float
    upper_bound: float
    limit: str = ""  # what ran out, if anything: "rounds" or "worst cases"

    @property
    def gap(self) -> float:
        return 1 - self.value / self.upper_bound

    @property
    def divisor(self) -> float:
        """The value, for an efficiency to be divided by."""
        if not self.value > 0:
            raise ValueError(
                "a local optimum is lost in the models' noise, so efficiencies have no meaning"
            )
        return self.value

    def uncrossed(self) -> "Solution":
        """A value above the bound shows noise in the models, and counts as a gap of that size."""
        return replace(self, value=min(self.value, max(2 * self.upper_bound - self.value, 0)))

    def allowing_for(self, optima: "Sequence[Solution]") -> "Solution":
        """The criterion was divided by the values of these `optima`, which may be a little low."""
        return replace(self, value=self.value * (1 - max((s.gap for s in optima), default=0)))


class Ledger:
    """`best` and `certificate` rest on quick searches. Only an audit turns them into a claim."""

    def __init__(self, start: Position) -> None:
        self.best = self.latest = start
        self.certificate = Certificate(start.mixture, start.points, np.array([np.inf]))
        self.peaks = self.certificate  # of the latest design's own fits
        self.bundle = Bundle(start)
        self.search = Search.FOLLOW  # enough for as long as Newton's steps succeed
        self._proven: Solution | None = None
        self._history: list[tuple[float, float]] = []  # values and widths, by round
        self.enter(start)
        self.close_round()

    @property
    def gap(self) -> float:
        return 1 - self.best.value / self.certificate.bound

    @property
    def stalled(self) -> bool:
        patience = LINEAR_PATIENCE if self.best.game.is_linear else PATIENCE
        widths = [width for _, width in self._history[-patience:]]
        slow = len(widths) == patience and not widths[-1] < GOOD_SHRINK * max(widths)
        thrown_back = min(widths) < GOOD_SHRINK * widths[-1]
        # However late an audit takes the bound away altogether, the climb looks for another.
        in_time = len(self._history) < MAX_RENEWALS * patience or widths[-1] == np.inf
        renewed = thrown_back and in_time
        return (slow and not renewed) or crowded(self.certificate.mixture)

    def within(self, tol: float) -> bool:
        """Whether the gap is below `tol`, or as small as rounding error lets it be."""
        best, bound = self.best, self.certificate.bound
        floor = noise_floor(self.certificate.noise / bound, best.mixture.noise / bound, best.game)
        return bool(self.gap <= attainable(tol, floor))

    def enter(self, trial: Position) -> None:
        """Take in a design, its cuts, and the bound that they give."""
        self.latest, self.peaks = trial, self.offer(trial.mixture, trial.points)
        self.bundle.add(trial.points, trial.mixture.cuts)
        if trial.value < self.best.value * (1 - ROUNDING):
            # A cut holds for every design, so it may show that the best one was overrated.
            self.best = self.best.undercut_by(trial.mixture.cuts)
        if trial.value >= self.best.value * (1 - ROUNDING):
            self.best = trial

    def offer(self, mixture: Mixture, points: Array) -> Certificate:
        """Keep the peaks of a mixture's sensitivity, and the mixture if its bound is the best."""
        certificate = certify(mixture, points, thorough=self._proven is not None)
        self.bundle.add(certificate.points)
        if certificate.bound <= self.certificate.bound:
            self.certificate = certificate
        return certificate

    def close_round(self) -> bool:
        """Note the bounds; say whether they have come much closer since the last round."""
        value, width = self.best.value, self.certificate.bound - self.best.value
        old_value, old_width = self._history[-1] if self._history else (value, width)
        self._history.append((value, width))
        return width < GOOD_SHRINK * old_width or value > old_value + GOOD_GAIN * old_width

    def audit(self, tol: float, check: Search) -> tuple[Solution, bool]:
        """Search afresh, and much harder, for a better fit and for a higher peak.

        Returns all that is proven so far, and whether the search upset what the climb believed.
        """
        mixture, believed = self.certificate.mixture, max(self.gap, 0)
        tolerated = (1 + ROOM) / 2 * tol if believed < tol else believed / ROOM
        enough = self.certificate.bound * (1 - tolerated)
        tidy = tidied(self.best, mixture, self.bundle.cuts, enough)
        known = tidy.mixture.with_idle(tidy.mixture.cuts + mixture.used)
        position = tidy.game.play(tidy.points, tidy.weights, known, check)
        position = guarded(position, max(believed, tol), check, enough)
        # With the certificate's cuts tried on the design, and the design's points on the
        # certificate, the value can exceed the bound only by rounding.
        self.best = position.undercut_by(mixture.cuts)
        suspects = np.vstack([position.points, self.certificate.points])
        self.certificate = certify(mixture, suspects, thorough=check == Search.AUDIT)

        found = Solution(self.best, mixture, self.best.value, self.certificate.bound)
        self._proven = _best_of(found, self._proven)
        upset = found.gap > (tol if believed < tol else 2 * believed) and not self.within(tol)
        if upset:
            self.search = Search.GLANCE
            self.bundle.add(self.certificate.points)
            self.close_round()
            self.enter(self.best)
        return self._proven, upset


def noise_floor(in_bound: Array | float, in_value: Array | float, game: Game) -> Array:
    """The gap that is left by these shares of noise, which widen both bounds."""
    charge, nonlinear = CAUTION * in_value, max(len(c.rival.searched) for c in game.contests)
    return in_bound + charges_left(charge, nonlinear) * charge


def attainable(tol: float, floor: Array | float) -> Array:
    """The gap to be content with, if noise leaves a gap of `floor`."""
    return np.where(floor < ROOM**2 * tol, ROOM * tol, NEAR_FLOOR * floor)


def crowded(mixture: Mixture) -> bool:
    most = MAX_TIES["continuous" if mixture.game.space.continuous else "finite"]
    return np.count_nonzero(mixture.shares, axis=0).max() > most


def _best_of(new: Solution, old: Solution | None) -> Solution:
    """The better design and the better bound. If they cross, it is the value that comes down."""
    if old is not None:
        if old.upper_bound < new.upper_bound:
            new = replace(new, certificate=old.certificate, upper_bound=old.upper_bound)
        position = old.position.undercut_by(new.position.mixture.cuts + new.certificate.cuts)
        if position.value > new.value:
            new = replace(new, position=position, value=position.value)
    return new.uncrossed()
