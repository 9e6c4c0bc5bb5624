"""The main loop: propose a design, fit it, add the cuts, and audit before claiming anything."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .batch import Task
from .bundle import Bundle
from .certificate import Certificate, certify
from .fit import Search
from .game import Game, Mixture, Position, Proposal
from .newton import newton_step
from .progress import SILENT, Progress
from .space import local_minima
from .tidy import pool, tidied

TOL = 1e-6
MAX_ITER = 300
# A kind of step is kept while it shrinks the gap to this share, or less.
GOOD_STEP = 0.6
# The climb has stalled if this many rounds together do not make one good step.
PATIENCE = 20
# Values that differ by less than this share are equal, but for rounding.
ROUNDING = 1e-13
TRACE = False
import os
MIX=float(os.environ.get('MIX',0.3))
MIXP=float(os.environ.get('MIXP',3))
MISSES=int(os.environ.get('MISSES',2))
RETRY=int(os.environ.get('RETRY',2))
FROMBEST=int(os.environ.get('FROMBEST',0))
COUNT=[0]
COLGEN=int(os.environ.get('COLGEN',3))
DEEP=int(os.environ.get('DEEP',0))
GAIN=float(os.environ.get('GAIN',30))


@dataclass(frozen=True)
class Solution:
    """An audited design and an audited certificate. The optimum is between the two bounds."""

    position: Position
    certificate: Mixture
    value: float
    upper_bound: float
    out_of_rounds: bool = False

    @property
    def gap(self) -> float:
        return 1 - self.value / self.upper_bound

    def allowing_for(self, optima: "list[Solution]") -> "Solution":
        """The criterion was divided by the values of these `optima`, which may be a little low."""
        return replace(self, value=self.value * (1 - max((s.gap for s in optima), default=0)))


def climb(
    game: Game,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    start: Proposal | None = None,
    progress: Progress = SILENT,
) -> Task[Solution]:
    """Maximise the criterion until the bounds are within `tol`, stall, or use up the rounds."""
    state = _State((yield from game.play(*start, Search.FOLLOW) if start else _opening(game)))
    yield from state.learn(state.best)
    misses, search = 0, Search.FOLLOW
    for rounds_left in reversed(range(max_iter)):
        before, width = state.best.value, state.certificate.bound - state.best.value
        newton = misses < MISSES or state.within(tol)
        if newton:
            trial = yield from newton_step(state.latest, state.peaks, state.bundle.cuts, search)
            yield from state.learn(trial)
        else:
            search = Search.GLANCE
            yield from state.cutting_plane_step(Search(1 + (DEEP and bool(state.proven))))
        state.widths.append(state.certificate.bound - state.best.value)
        progress.gap(state.gap)
        COUNT[0] += 1
        trial = state.latest
        if TRACE: print("N" if newton else "L", f"{state.gap:.2e} trial {trial.value:.8g} best {state.best.value:.8g} bound {state.certificate.bound:.8g} n={len(trial.points)} k={len(trial.mixture.cuts)} K={len(state.bundle.cuts)} P={len(state.bundle.points)} noise={state.certificate.mixture.noise/state.certificate.bound:.0e}")

        good_step = state.advanced_in(1) or state.best.value > before + width / GAIN
        misses = MISSES - RETRY if not newton else 0 if good_step else misses + 1
        stalled = not state.advanced_in(PATIENCE) or len(trial.points) > 120
        # Newton goes beyond tol while that comes cheaply, since the design lags its criterion.
        polished = state.gap <= tol * (1e-4 if game.is_linear else 0.1)
        closed = polished or (state.within(tol) and newton and not state.advanced_in(1))
        if closed or stalled or not rounds_left:
            claimed = state.gap
            solution = yield from state.audit(tol)
            if TRACE: print("audit", solution.gap, state.gap)
            if solution.gap <= tol or state.within(tol) or (stalled and state.gap <= 2 * claimed):
                break
            state.widths.append(state.certificate.bound - state.best.value)
            misses, search = 0, Search.GLANCE
    return replace(solution, out_of_rounds=not rounds_left)


def _opening(game: Game) -> Task[Position]:
    """An even design; or, as in Remez's algorithm, the tops of its deviation if they are better."""
    space = game.space
    even = yield from game.play(*_evenly(space.spread), None, Search.GLANCE)
    tops = space.grid[local_minima(-even.mixture.sensitivity(space.grid), space.neighbours)]
    if not 0 < len(tops) < len(space.spread):
        return even
    on_tops = yield from game.play(*_evenly(tops), even.mixture, Search.FOLLOW)
    return max(even, on_tops, key=lambda position: position.value)


def _evenly(points: Array) -> tuple[Array, Array]:
    return points, np.full(len(points), 1 / len(points))


class _State:
    """The best design and the best bound so far, neither yet audited; and what is `proven`."""

    def __init__(self, start: Position) -> None:
        self.best, self.bundle = start, Bundle(start)
        self.peaks: Certificate  # of the best design's own fits
        self.certificate = Certificate(start.mixture, start.points, np.array([np.inf]))
        self.proven: Solution | None = None
        self.widths: list[float] = []

    @property
    def gap(self) -> float:
        return 1 - self.best.value / self.certificate.bound

    def within(self, tol: float) -> bool:
        """Whether the gap is below `tol`, or as small as rounding error lets it be."""
        noise = 2 * self.certificate.mixture.noise / self.certificate.bound
        return self.gap <= (0.95 * tol if 1.2 * noise < tol else 2 * noise)

    def advanced_in(self, rounds: int) -> bool:
        widths = self.widths
        return len(widths) <= rounds or widths[-1] < GOOD_STEP * max(widths[-1 - rounds :])

    def learn(self, trial: Position) -> Task[None]:
        """Take in a design's cuts, the peaks of their sensitivity, and any better bound."""
        peaks = yield from self._certify(trial.mixture, trial.points)
        self.bundle.add_cuts(trial.mixture.cuts)
        self.bundle.add_points(trial.points)
        if trial.value < self.best.value * (1 - ROUNDING):
            # A cut holds for every design, so it may show that the best one was overrated.
            self.best = _undercut(self.best, trial.mixture)
        if trial.value >= self.best.value * (1 - ROUNDING):
            self.best, self.best_peaks = trial, peaks
        self.latest, self.peaks = trial, peaks

    def cutting_plane_step(self, search: Search) -> Task[None]:
        for _ in range(COLGEN):
            answer = self.bundle.best_reply(self.certificate.bound)
            if answer is None:
                return
            (points, weights, reply), promised = answer
            peaks = yield from self._certify(reply.averaged(), points)
            if peaks.bound - promised < (promised - self.best.value):
                break
        game, start = self.best.game, self.best
        trial = yield from game.play(points, weights, reply.with_idle(start.mixture.cuts), search)
        yield from self.learn(trial)
        if self.best is trial:
            return
        # The programme overshoots. The parabola through what is known says how far.
        start = self.best
        length = np.clip((promised - start.value) / (2 * (promised - trial.value)), 1e-4, 0.5)
        points = np.vstack([points, start.points])
        weights = np.concatenate([length * weights, (1 - length) * start.weights])
        design = pool(points[weights > 1e-12], weights[weights > 1e-12], 0)
        known = reply.with_idle(start.mixture.cuts + trial.mixture.cuts)
        yield from self.learn((yield from game.play(*design, known, Search.FOLLOW)))

    def audit(self, tol: float) -> Task[Solution]:
        """Search much harder for a better fit and a higher peak. What is found joins the bundle."""
        mixture, bound, game = self.certificate.mixture, self.certificate.bound, self.best.game
        enough = bound * (1 - max(0.97 * tol, 1.1 * self.gap * (self.gap > tol)))
        tidy = yield from tidied(self.best, mixture, enough)
        known = tidy.mixture.with_idle(tidy.mixture.cuts + mixture.cuts[mixture.shares.any(axis=1)])
        position = yield from game.play(tidy.points, tidy.weights, known, Search.AUDIT)
        position = _undercut(position, mixture)
        suspects = np.vstack([position.points, self.certificate.points])
        self.certificate = yield from certify(mixture, suspects, thorough=True)

        found = Solution(position, mixture, position.value, self.certificate.bound)
        self.best, self.proven = position, _combined(found, self.proven)
        if self.proven.gap > tol:
            self.bundle.add_points(self.certificate.points)
            yield from self.learn(position)
        return self.proven

    def _certify(self, mixture: Mixture, points: Array) -> Task[Certificate]:
        certificate = yield from certify(mixture, points)
        self.bundle.add_points(certificate.points)
        if certificate.bound <= self.certificate.bound:
            self.certificate = certificate
        return certificate


def _undercut(position: Position, mixture: Mixture) -> Position:
    """The position, valued no higher than any of the mixture's cuts allows."""
    paid = position.game.payments(mixture.cuts, position.points) @ position.weights
    return replace(position, totals=np.fmin(position.totals, paid.min(axis=0)))


def _combined(new: Solution, old: Solution | None) -> Solution:
    """The better design and the better bound. If they cross, it is the value that is wrong."""
    if old is not None:
        if old.upper_bound < new.upper_bound:
            new = replace(new, certificate=old.certificate, upper_bound=old.upper_bound)
        position = _undercut(old.position, new.position.mixture.with_idle(new.certificate.cuts))
        if min(old.value, position.value) > new.value:
            new = replace(new, position=position, value=min(old.value, position.value))
    return replace(new, value=min(max(new.value, 0), new.upper_bound))
