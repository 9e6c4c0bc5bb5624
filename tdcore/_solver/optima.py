"""The local optima that standardised and maximin criteria divide by, solved side by side.

Each problem starts from a solved neighbour, so Newton's steps nearly always suffice, and all
problems take them together. The audit is the usual one. Any that it fails get a climb of their own.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array, batches
from .certificate import audited_noise, turning_points
from .climb import climb, target_gap
from .fit import Contest, Search, least_loss
from .game import Cuts, Game, Mixture, Position
from .ledger import Solution, attainable, noise_floor
from .newton import newton_step
from .peaks import find_peaks
from .progress import SILENT, Progress
from .projection import CAUTION
from .tidy import on_round_numbers, pool

# Problems are solved in waves, each this many times all before it. A larger wave saves no time.
WAVE_GROWTH, MAX_WAVE = 3, 250
# Newton's steps between audits, and audits before a problem is left to the climb.
MAX_STEPS, MAX_AUDITS = 8, 3
# A problem that needs more fits than this is left to the climb too.
MAX_FITS = 4
# In place of a line search: while the gap is this wide, no point loses all its weight in a step.
WIDE_GAP, CAUTIOUS_LENGTH = 0.03, 0.75


def local_optima(
    contest: Contest, tol: float, progress: Progress = SILENT, check: Search = Search.AUDIT
) -> list[Solution]:
    """One for each of the contest's cases. They are free of any given runs."""
    count = len(contest.weight)
    # Ranks make neighbours comparable, whatever the units and however skewed the prior.
    ranks = np.transpose([np.zeros(count), *(np.sort(t).searchsorted(t) for t in contest.theta)])
    order = np.r_[0, 1 + np.random.default_rng(0).permutation(count - 1)]
    solved = [climb(Game.summed(contest.at(contest.theta[:, :1])), tol, check=check)]
    while (done := len(solved)) < count:
        progress.say(f"{done} of {count} local optima found")
        wave = order[done : done + min(WAVE_GROWTH * done, MAX_WAVE)]
        nearest = KDTree(ranks[order[:done]]).query(ranks[wave])[1]
        part = contest.at(contest.theta[:, wave])
        solved += optima_near(part, [solved[i] for i in nearest], tol, check)
    return [solved[i] for i in np.argsort(order)]


def optima_near(
    contest: Contest, neighbours: Sequence[Solution], tol: float, check: Search
) -> list[Solution]:
    """One for each of the contest's cases, from the solved neighbour of each."""
    solutions = list(neighbours)
    hard = np.array([is_hard(neighbour) for neighbour in neighbours])
    left = np.flatnonzero(~hard)
    for _ in range(MAX_AUDITS):
        if len(left):
            part = contest.at(contest.theta[:, left])
            batch = _Batch(part, _newton(part, [solutions[i].position for i in left], tol), check)
            for row, i in enumerate(left):
                solutions[i] = batch.solution(row)
            left = left[batch.short_of(tol)]
    for i in [*left, *np.flatnonzero(hard)]:
        game = Game.summed(contest.at(contest.theta[:, [i]]))
        solutions[i] = climb(game, tol, start=neighbours[i], check=check)
    return solutions


def is_hard(optimum: Solution) -> bool:
    """Whether more fits tie than a batch has room for."""
    return bool(np.count_nonzero(optimum.certificate.shares) > 2 * MAX_FITS)


def _newton(contest: Contest, starts: list[Position], tol: float) -> list[Position]:
    """Step each design until its own fits say that it is optimal."""
    positions, left = starts.copy(), np.arange(len(starts))
    batch = _Batch(contest, starts, Search.FOLLOW)
    target = target_gap(tol, Game.summed(contest))
    for steps_left in range(MAX_STEPS, -1, -1):
        going = batch.short_of(target) & (steps_left > 0)
        for row in np.flatnonzero(~going).tolist():
            positions[left[row]] = batch.solution(row).position
        if not len(left := left[going]):
            break
        batch.step(going)
    return positions


class _Batch:
    """A design for each case, and a mixture of `fits` (fits, cases). Spare slots have weight 0."""

    def __init__(self, contest: Contest, starts: Sequence[Position], search: Search) -> None:
        self.contest, self.space, self._floor = contest, contest.truth.space, contest.floor
        self.points = on_round_numbers(self.space, _padded([start.points for start in starts]))
        self.weights = _padded([start.weights for start in starts], 0)
        fits = _padded([start.mixture.cuts.fits[0][:, 0] for start in starts])
        shares = _padded([start.mixture.shares[:, 0] for start in starts], 0)
        self._measure(fits.T, shares.T, search)

    def _measure(self, known: Array, shares: Array, search: Search) -> None:
        """Fit the designs and climb their sensitivities, which gives the two bounds."""
        fits = self.contest.fit(self.points, self.weights, known, search)
        self.value, cases = least_loss(fits[len(known) :]), np.arange(fits.shape[1])
        # The followed fits that have a share come first, and the best ones after them.
        self._active = min(np.count_nonzero(shares, axis=0).max(), MAX_FITS)
        active = np.argsort(-shares, axis=0)[: self._active], cases
        best = fits[len(known) : len(known) + MAX_FITS]
        self.fits = np.vstack([fits[active], best])
        self.shares = np.vstack([shares[active] / shares[active].sum(axis=0), np.zeros(best.shape)])

        thorough = search == Search.AUDIT
        self.noise = (self.shares * self.fits["noise"]).sum(axis=0) / CAUTION
        grid = self.space.search_grid(thorough).points
        on_grid = np.vstack([self._heights(cases[c], grid) for c in batches(len(cases), len(grid))])
        self.peaks = find_peaks(
            self._heights, self.space, on_grid, self.points, self.noise, thorough
        )
        if thorough:
            peaks = enumerate(zip(*self.peaks, strict=True))
            self.noise = np.array([audited_noise(self._mixture(row), *own) for row, own in peaks])
        self.bound = self.peaks[1].max(axis=1) + self.noise
        if thorough and not self.contest.rival.errors.normal:
            for row in range(len(cases)):
                if len(turns := turning_points(mixture := self._mixture(row))):
                    highest = mixture.sensitivity(turns).max() + self.noise[row]
                    self.bound[row] = max(self.bound[row], highest)

    def short_of(self, tol: float) -> Array:
        noise = self.noise / self.bound
        enough = attainable(tol, noise_floor(noise, noise, Game.summed(self.contest)))
        return ~((1 - self.value / self.bound <= enough) & (self.bound > self._floor))

    def step(self, going: Array) -> None:
        """One Newton step for the cases that are still `going`. The others leave the batch."""
        rows = np.flatnonzero(going)
        contest, n = self.contest.at(self.contest.theta[:, rows]), self.weights.shape[1]
        fits, shares = self.fits[:, rows], self.shares[:, rows].T

        def expand(points: Array) -> tuple[Array, Array]:
            weights = np.pad(self.weights[rows], ((0, 0), (0, points.shape[1] - n)))
            active, case = fits[: self._active].T.ravel(), np.arange(len(rows)).repeat(self._active)
            roots = np.sqrt(shares[:, : self._active]).reshape(-1, 1, 1)
            couplings = roots * contest.couplings(points, weights, active, case)
            payments = contest.squares(fits, points, CAUTION).swapaxes(0, 1)
            return payments, couplings.reshape(len(rows), -1, points.shape[1])

        peaks = self.peaks[0][rows], self.peaks[1][rows]
        design = self.points[rows], self.weights[rows]
        step = newton_step(self.space, *design, peaks, shares, self.noise[rows], expand)
        wide = self.value[rows] < (1 - WIDE_GAP) * self.bound[rows]
        dropping = (step.target < (1 - CAUTIOUS_LENGTH) * step.weights).any(axis=1)
        moved = step.designs(np.where(wide & dropping, CAUTIOUS_LENGTH, 1), self.space)
        designs = [pool(x[w > 0], w[w > 0], 0) for x, w in zip(*moved, strict=True)]
        points, weights = zip(*designs, strict=True)
        self.contest, self.points, self.weights = contest, _padded(points), _padded(weights, 0)
        self._floor = self._floor[rows]
        self._measure(fits, step.shares.T, Search.FOLLOW)

    def solution(self, row: int) -> Solution:
        mixture, used = self._mixture(row), self.weights[row] > 0
        design = self.points[row, used], self.weights[row, used]
        position = Position(*design, mixture, self.value[[row]])
        return Solution(position, mixture, self.value[row], self.bound[row]).uncrossed()

    def _mixture(self, row: int) -> Mixture:
        game = Game.summed(self.contest.at(self.contest.theta[:, [row]]))
        cuts = Cuts([self.fits[:, [row]]])
        return Mixture(game, cuts, self.shares[:, [row]]).pooled(self._active)

    def _heights(self, cases: Array, points: Array) -> Array:
        """These cases' sensitivity functions."""
        contest, active = self.contest.at(self.contest.theta[:, cases]), slice(self._active)
        shares = self.shares[active, cases, None]
        squares = contest.squares(self.fits[active, cases], points)
        return np.where(shares > 0, shares * squares, 0).sum(axis=0)


def _padded(arrays: Sequence[Array], fill: float | None = None) -> Array:
    """Stack arrays of unequal length, filling up with `fill` or else with their first entries."""
    stack = np.empty((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype)
    for row, array in zip(stack, arrays, strict=True):
        row[: len(array)] = array
        row[len(array) :] = array[0] if fill is None else fill
    return stack
