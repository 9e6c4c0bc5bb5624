"""The local optima that standardised and maximin criteria divide by, solved side by side.

Each problem starts from a solved neighbour, so Newton's steps nearly always suffice, and all
problems take them together. The audit is the usual one. Any that it fails get a climb of their own.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, batches
from .climb import climb, polishing_target
from .fit import Contest, Search, least_loss
from .game import Cuts, Game, Mixture, Position
from .ledger import Solution, attainable
from .newton import newton_step
from .peaks import find_peaks
from .progress import SILENT, Progress
from .projection import CAUTION

# Problems are solved in waves, each this many times all before it. A larger wave saves no time.
WAVE_GROWTH, MAX_WAVE = 3, 250
# Newton's steps between audits, and audits before a problem is left to the climb.
MAX_STEPS, MAX_AUDITS = 8, 2
# A problem that needs more fits than this is left to the climb too.
MAX_FITS = 4
# In place of a line search: while the gap is this wide, no point loses all its weight in a step.
WIDE_GAP, CAUTIOUS_LENGTH = 0.2, 0.75


def local_optima(contest: Contest, tol: float, progress: Progress = SILENT) -> list[Solution]:
    """One for each of the contest's cases."""
    count = len(contest.weight)
    # Ranks make neighbours comparable, whatever the units and however skewed the prior.
    ranks = np.transpose([np.zeros(count), *(np.sort(t).searchsorted(t) for t in contest.theta)])
    order = np.r_[0, 1 + np.random.default_rng(0).permutation(count - 1)]
    solved = [climb(Game.summed(contest.at(contest.theta[:, :1])), tol)]
    while (done := len(solved)) < count:
        progress.say(f"{done} of {count} local optima found")
        wave = order[done : done + min(WAVE_GROWTH * done, MAX_WAVE)]
        nearest = KDTree(ranks[order[:done]]).query(ranks[wave])[1]
        solved += optima_near(contest.at(contest.theta[:, wave]), [solved[i] for i in nearest], tol)
    return [solved[i] for i in np.argsort(order)]


def optima_near(contest: Contest, neighbours: Sequence[Solution], tol: float) -> list[Solution]:
    solutions, left = list(neighbours), np.arange(len(neighbours))
    for _ in range(MAX_AUDITS):
        batch = _Batch(contest.at(contest.theta[:, left]), [solutions[i].position for i in left])
        batch.measure(Search.GLANCE)
        for _ in range(MAX_STEPS):
            if not (unfinished := batch.short_of(polishing_target(tol, contest.scan is None))).any():
                break
            batch.step(unfinished)
            batch.measure(Search.FOLLOW)
        batch.measure(Search.AUDIT)
        for row, i in enumerate(left):
            solutions[i] = batch.solution(row)
        if not len(left := left[batch.short_of(tol)]):
            break
    for i in left:
        COUNT[1] += 1  # DEBUG
        solutions[i] = climb(solutions[i].position.game, tol)
    return solutions


COUNT = [0, 0]  # DEBUG


class _Batch:
    """A design for each case, and a mixture of `fits` (fits, cases). Spare slots have weight 0."""

    def __init__(self, contest: Contest, starts: Sequence[Position]) -> None:
        self.contest, self.space = contest, contest.truth.space
        self.points = _padded([start.points for start in starts])
        self.weights = _padded([start.weights for start in starts], 0)
        self.fits = _padded([start.mixture.cuts.fits[0][:, 0] for start in starts]).T
        self.shares = _padded([start.mixture.shares[:, 0] for start in starts], 0).T

    def measure(self, search: Search) -> None:
        """Fit the designs and climb their sensitivities, which gives the two bounds."""
        contest, thorough, followed = self.contest, search == Search.AUDIT, len(self.fits)
        fits = contest.fit(self.points, self.weights, self.fits, search)
        self.value = least_loss(fits[followed])
        # The followed fits that have a share come first, and the best ones after them.
        shares = np.vstack([self.shares, np.zeros((len(fits) - followed, fits.shape[1]))])
        active = np.argsort(-self.shares, axis=0)[: min((shares > 0).sum(axis=0).max(), MAX_FITS)]
        ranked = np.arange(followed, min(len(fits), followed + MAX_FITS))[:, None]
        keep = np.vstack([active, ranked.repeat(fits.shape[1], axis=1)]), np.arange(fits.shape[1])
        self.fits, self.shares, self._active = fits[keep], shares[keep] / shares[keep].sum(axis=0), len(active)

        self.noise = (self.shares * self.fits["noise"]).sum(axis=0) / CAUTION
        grid, cases = self.space.search_grid(thorough).points, np.arange(len(self.value))
        on_grid = np.vstack([self._sensitivity(cases[c], grid) for c in batches(len(cases), len(grid))])
        self.peaks = find_peaks(self._sensitivity, self.space, on_grid, self.points, self.noise, thorough)
        self.bound = self.peaks[1].max(axis=1) + self.noise

    def short_of(self, tol: float) -> Array:
        enough = attainable(tol, (1 + CAUTION) * self.noise / self.bound)
        return ~((1 - self.value / self.bound <= enough) & (self.bound > self.contest.floor))

    def step(self, unfinished: Array) -> None:
        rows = np.flatnonzero(unfinished)
        contest, n = self.contest.at(self.contest.theta[:, rows]), self.weights.shape[1]
        fits, shares = self.fits[:, rows], self.shares[:, rows].T

        def expand(points: Array) -> tuple[Array, Array]:
            weights = np.pad(self.weights[rows], ((0, 0), (0, points.shape[1] - n)))
            active, case = fits[: self._active].T.ravel(), np.arange(len(rows)).repeat(self._active)
            roots = np.sqrt(shares[:, : self._active]).reshape(-1, 1, 1)
            couplings = roots * contest.couplings(points, weights, active, case)
            return contest.squares(fits, points).swapaxes(0, 1), couplings.reshape(len(rows), -1, points.shape[1])

        peaks = self.peaks[0][rows], self.peaks[1][rows]
        step = newton_step(self.space, self.points[rows], self.weights[rows], peaks, shares, self.noise[rows], expand)
        dropping = ((step.target < step.weights / 4).any(axis=1)) & (self.value < (1 - WIDE_GAP) * self.bound)[rows]
        moved = step.designs(np.where(dropping, CAUTIOUS_LENGTH, 1), self.space)
        points, weights = list(self.points), list(self.weights)
        for row, new_points, new_weights in zip(rows, *moved, strict=True):
            points[row], weights[row] = new_points, new_weights
        self.points = _padded([x[w > 0] for x, w in zip(points, weights, strict=True)])
        self.weights, self.shares[:, rows] = _padded([w[w > 0] for w in weights], 0), step.shares.T
        COUNT[0] += len(rows)  # DEBUG

    def solution(self, row: int) -> Solution:
        game, used = Game.summed(self.contest.at(self.contest.theta[:, [row]])), self.weights[row] > 0
        mixture = Mixture(game, Cuts([self.fits[:, [row]]]), self.shares[:, [row]]).pooled(0)
        position = Position(self.points[row, used], self.weights[row, used], mixture, self.value[[row]])
        return Solution(position, mixture, min(self.value[row], self.bound[row]), self.bound[row])

    def _sensitivity(self, cases: Array, points: Array) -> Array:
        contest, active = self.contest.at(self.contest.theta[:, cases]), slice(self._active)
        shares = self.shares[active, cases, None]
        return np.where(shares > 0, shares * contest.squares(self.fits[active, cases], points), 0).sum(axis=0)


def _padded(arrays: Sequence[Array], fill: float | None = None) -> Array:
    """Stack arrays of unequal length, filling up with `fill` or else with their first entries."""
    stack = np.empty((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(stack, arrays, strict=True):
        row[: len(array)] = array
        row[len(array) :] = array[0] if fill is None else fill
    return stack
