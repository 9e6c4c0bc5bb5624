"""The two bounds of the main loop, the rounds that narrow them, and the last check.

A design ξ and its best fits give T(ξ) from below. A mixture λ of cuts gives the peak of its
sensitivity from above. A round proposes a new ξ and λ, by the linear programme of the cutting
planes or by Newton's step, and keeps whichever improves its bound (Chapter 13).
"""

import numpy as np

from .._arrays import Array, rows_of
from .._progress import report
from .certificate import Solution, checked_bound, require_distinct, without_tiny_shares
from .game import Mixture, Peaks, Trial
from .newton import after_newton_step
from .programmes import matrix_game
from .settings import (
    FOLLOW,
    LARGE,
    MANY_TIES,
    MAX_CUTS,
    MAX_POINTS,
    MAX_TIES_ON_LISTS,
    MAX_TIES_ON_RANGES,
    NEGLIGIBLE,
    PATIENCE,
    QUICK,
    ROUNDING,
    THOROUGH,
    TOL,
    WIDE_GAP,
    Effort,
)
from .tidy import simplest


class Bounds:
    """What the loop knows.

    The `best` design gives the lower bound, and the `certificate` gives the upper `bound`.
    Newton's step starts from the `latest` design and the `peaks` of its sensitivity. The linear
    programme plays the stored `cuts` against the `candidates` for the design's points. The age of
    each of those is the number of designs since it was last of use.
    """

    def __init__(self, start: Trial) -> None:
        self.game = start.mixture.game
        # Known fits are only refined (FOLLOW), until Newton's step stalls or a check finds a new
        # one. Peaks are sought on the coarse grid (QUICK), until a check finds a new one.
        self.effort, self.peak_effort = FOLLOW, QUICK
        self.best, self.certificate, self.bound = start, start.mixture.used(), np.inf
        self.cuts, self.cut_age = start.mixture.cuts[:0], np.zeros(0)
        self.candidates, self.candidate_age = start.points[:0], np.zeros(0)
        self.add_design(start)
        require_distinct(self.certificate)

    @property
    def gap(self) -> float:
        return 1 - self.best.value / self.bound if self.bound > 0 else 0

    @property
    def degenerate(self) -> bool:
        """The rival can equal the truth, or ever more of its fits tie."""
        most = MAX_TIES_ON_RANGES if self.game.space.ranges else MAX_TIES_ON_LISTS
        if self.game.space.ranges and len(self.best.weights) > MAX_POINTS and self.gap < WIDE_GAP:
            most = MANY_TIES  # rounds are dear by now, and only spread the design further
        return self.bound <= self.game.floor.sum() or len(self.certificate.cuts) > most

    def add_design(self, trial: Trial) -> None:
        """Take in a design, its cuts, and the bound that their mixture gives."""
        if self.effort is not FOLLOW:  # a search can miss a stored fit, which would refute it
            trial = _undercut(trial, self.cuts)
        self.latest, self.peaks = trial, self.add_mixture(trial.mixture, trial.points)
        self._store(trial.mixture.cuts, trial.points)
        if trial.value < self.best.value:
            # A cut holds for every design, so it may show that the best one was overrated.
            self.best = _undercut(self.best, trial.mixture.cuts)
        if trial.value >= self.best.value * (1 - ROUNDING / 10):  # of equals, take the newer
            self.best = trial

    def add_mixture(self, mixture: Mixture, points: Array) -> Peaks:
        """Keep the peaks of a mixture's sensitivity, and the mixture if its bound is the lowest."""
        peaks = mixture.peaks(points, self.peak_effort)
        self._add_candidates(peaks.points[0])
        if peaks.heights.max() <= self.bound:
            self.certificate, self.bound = mixture.used(), peaks.heights.max()
        return peaks

    def newton_round(self) -> None:
        """Step from the latest design: fast, where all is smooth."""
        if self.peaks.heights.max() < np.inf:
            self.add_design(after_newton_step(self.latest, self.peaks, self.effort))

    def cutting_plane_round(self) -> None:
        """The linear programme: slow near the end, but it needs no derivative and always learns."""
        game = self.game
        self.effort = QUICK  # Newton's steps have stalled, so they too must look for new fits
        points, weights, reply, promised = self._best_against_the_cuts()
        self.add_mixture(reply, points)
        known = reply.with_idle(self.best.mixture.cuts)
        self.add_design(trial := game.play(points, weights, known, QUICK))
        if (best := self.best) is not trial:
            # Flat cuts overshoot, so go only a part s of the way from the best design to this one.
            # The parabola best + (promised - best) s - k s² through both peaks at 0.5 / overshoot.
            overshoot = np.divide(promised - trial.value, promised - best.value)
            part = np.nan_to_num(0.5 / overshoot).clip(NEGLIGIBLE, 0.5)
            mass = np.r_[part * weights, (1 - part) * best.weights]
            between = game.space.merged(np.vstack([points, best.points]), mass)
            self.add_design(game.play(*between, known, FOLLOW))

    def _best_against_the_cuts(self) -> tuple[Array, Array, Mixture, float]:
        """The design's points and weights, the dual mixture, and what the cuts promise."""
        points = np.vstack([self.game.space.spread, self.best.points, self.candidates])
        points = np.unique(points, axis=0)
        # The matrix of the game: (cuts × scenarios, points).
        losses = np.minimum(rows_of(self.game.losses(self.cuts, points)), LARGE)
        # Roughly the criterion, so that the programme's numbers are near 1.
        unit = min(self.bound, losses.max(axis=1).min(), 1e3 * self.best.value or np.inf)
        weights, shares = matrix_game(losses / unit)
        reply = Mixture(self.game, self.cuts, shares.reshape(len(self.cuts), -1))
        self.cut_age[reply.shares.any(axis=1)] = 0
        return points[weights > 0], weights[weights > 0], reply.used(), shares @ losses @ weights

    def check(self, tol: float, effort: Effort) -> Solution:
        """Tidy the best design. Then search much harder for a better fit, and for a higher peak."""
        report("checking the design")
        game, certificate = self.game, without_tiny_shares(self.certificate, min(tol, TOL) / 20)
        require_distinct(certificate)
        # Tidying may widen the gap to most of tol; or, beyond that, double it, by WIDE_GAP at most.
        allowed = max(0.8 * tol, self.gap + min(self.gap, WIDE_GAP))
        enough = self.bound * (1 - allowed)
        tidy = simplest(self.best, certificate, enough, self.effort)
        known = tidy.mixture.with_idle(self.certificate.cuts)
        trial = _undercut(game.play(tidy.points, tidy.weights, known, effort), self.cuts)
        starts = np.vstack([trial.points, self.peaks.points[0]])
        peaks, bound = checked_bound(certificate, starts, effort)
        height = peaks.heights.max()

        if height > self.bound * (1 + tol / 10):  # the coarse grid has missed a peak
            self.peak_effort = THOROUGH
        # Replace both bounds, even by worse ones: the old ones came from quicker searches. Only
        # the claim allows for rounding error, since no round could remove it.
        self.best = trial._replace(allowance=0 * trial.allowance)
        self.certificate, self.bound = certificate, height
        self._add_candidates(peaks.points[0])
        return Solution(trial, certificate, min(trial.value, bound), bound)

    def resume(self) -> None:
        """After a check that has found what the searches on the way had missed."""
        self.effort = QUICK
        self.add_design(self.best)

    def _store(self, cuts: Array, points: Array) -> None:
        """Add a design's cuts and points. The rest age, and those long unused are dropped."""
        self.cuts, self.cut_age = _recent(self.cuts, self.cut_age + 1, cuts)
        self.candidate_age += 1
        self._add_candidates(points)

    def _add_candidates(self, points: Array) -> None:
        self.candidates, self.candidate_age = _recent(self.candidates, self.candidate_age, points)


def _recent(items: Array, ages: Array, new: Array) -> tuple[Array, Array]:
    """The youngest items and the `new` ones, with their ages."""
    young = np.argsort(ages, kind="stable")[: min(np.sum(ages <= PATIENCE), MAX_CUTS)]
    return np.vstack([items[young], new]), np.r_[ages[young], np.zeros(len(new))]


def _undercut(trial: Trial, cuts: Array) -> Trial:
    """The same design, valued no higher than any of these cuts pays."""
    paid = (trial.mixture.game.losses(cuts, trial.points) @ trial.weights).min(axis=0)
    least = np.fmin(trial.payments[0], paid)
    return trial._replace(payments=np.vstack([least, trial.payments[1:]]))
