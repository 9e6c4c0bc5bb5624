"""Exact designs: whole numbers of runs, by exchange (Fedorov, Theory of Optimal Experiments, 1972).

Every cut bounds the criterion of every plan from above. So the cuts that we know rate all the
moves of one run at once, and only a plan that they rate above the best so far need be fitted. Its
fit is a new cut. Random restarts escape plans that no single move improves. On a range, the points
then slide. This is a heuristic: it stops when it finds nothing better, or after so much work.
"""

import numpy as np
from scipy.optimize import minimize

from .._arrays import Array, rows_of
from .._progress import report
from .game import Game, Mixture, Trial
from .settings import (
    EVEN_SETTINGS,
    FOLLOW,
    HIGH_SETTINGS,
    LARGE,
    MAX_PLANS,
    MAX_TURNS,
    NEGLIGIBLE,
    PATIENCE,
    QUICK,
    RESTARTS,
    THOROUGH,
    TOL,
    Effort,
)
from .space import pool
from .tidy import on_round_numbers


class Exchange:
    """A plan is counts on the `points`, of `most` runs each. The `cuts` are (cuts, points)."""

    def __init__(self, certificate: Mixture, game: Game, support: Array, n: int, most: int) -> None:
        self.game, self.n, self.most = game, n, most
        grid, size = game.space.grid().points, max(HIGH_SETTINGS, 2 * n * (most == 1))
        highest = grid[np.argsort(-certificate.sensitivity(grid))[:size]]
        others = np.vstack([highest, grid[:: 1 + len(grid) // EVEN_SETTINGS]])
        self.points, index = np.unique(np.vstack([support, others]), axis=0, return_inverse=True)
        self.support = index.ravel()[: len(support)]
        self.cuts = np.minimum(certificate.sensitivity(self.points), LARGE)[None]
        self.fitted: list[Array] = []
        self.latest: Trial | None = None

    def best(self) -> tuple[Array, float]:
        """A fitted plan's own cut is among the rows, so its rating is its criterion."""
        values = (self.cuts @ np.transpose(self.fitted)).min(axis=0) / self.n
        return self.fitted[values.argmax()], values.max()

    def fit(self, plan: Array, effort: Effort = QUICK) -> None:
        report(f"{len(self.fitted)} plans tried")
        used, known = plan > 0, self.latest and self.latest.mixture.used()
        self.latest = trial = self.game.play(self.points[used], plan[used] / self.n, known, effort)
        rows = rows_of(self.game.losses(trial.mixture.cuts[:3], self.points))
        lowest = np.argsort(trial.payments[:3], axis=None)[:3]
        self.cuts = np.vstack([self.cuts, np.minimum(rows[lowest], LARGE)])
        self.fitted.append(plan)

    def climb(self, plan: Array, moves: int) -> tuple[Array, float]:
        """Make up to so many of the moves that the cuts rate highest. Returns the rating too."""
        plan, paid = plan.copy(), self.cuts @ plan
        for _ in range(moves):
            used = np.flatnonzero(plan)
            without = np.maximum(paid[:, None] - self.cuts[:, used], 0)
            ratings = (without[..., None] + self.cuts[:, None]).min(axis=0) * (plan < self.most)
            source, target = np.unravel_index(ratings.argmax(), ratings.shape)
            if not ratings.max() > paid.min() * (1 + NEGLIGIBLE / 10):
                break
            plan[used[source]] -= 1
            plan[target] += 1
            paid = self.cuts @ plan
        return plan, paid.min() / self.n

    def improve(self, restarts: int, rng: np.random.Generator) -> None:
        """Fit ever better-rated plans, until so many restarts in a row find none."""
        failures = 0
        for _ in range(MAX_PLANS if restarts else MAX_PLANS // 2):
            best, value = self.best()
            while failures <= restarts:
                start = self.perturbed(best, rng) if failures else best
                plan, rating = self.climb(start, min(self.n, MAX_TURNS) if failures else 1)
                promising = rating > value * (1 + NEGLIGIBLE)
                if promising and not any((plan == other).all() for other in self.fitted):
                    break
                failures += 1
            else:
                return
            self.fit(plan)
            failures = min(failures, 1) if self.best()[1] <= value else 0

    def perturbed(self, plan: Array, rng: np.random.Generator) -> Array:
        """With a few of its runs moved at random."""
        plan = plan.copy()
        for _ in range(rng.integers(2, 7)):
            plan[rng.choice(np.flatnonzero(plan))] -= 1
            plan[rng.choice(np.flatnonzero(plan < self.most))] += 1
        return plan


def exact_design(
    certificate: Mixture, game: Game, support: Array, counts: Array, n: int, repeats: bool
) -> tuple[Array, Array]:
    """Points and counts for `n` runs, from the `counts` on an optimal design's `support`."""
    search = Exchange(certificate, game, support, n, n if repeats else 1)
    rng, plan = np.random.default_rng(0), np.zeros(len(search.points), dtype=int)
    scaled = search.points / game.space.width
    for point, count in zip(search.support, counts, strict=True):
        # Without repeats, a point's runs go to its nearest neighbours that are free.
        distances = np.linalg.norm(scaled - scaled[point], axis=1) + LARGE * (plan >= search.most)
        plan[np.argsort(distances)[: 1 if repeats else count]] += count if repeats else 1
    search.fit(plan)
    search.improve(0, rng)
    if search.best()[1] < 0.995 * search.cuts[0].max():
        cheap = n * len(search.points) < 2 * HIGH_SETTINGS
        search.improve(RESTARTS if cheap else RESTARTS // 10, rng)
    for _ in range(3):  # until the last check finds no better fit
        search.improve(0, rng)
        plan, value = search.best()
        search.fit(plan, THOROUGH)
        if search.best()[1] >= value * (1 - NEGLIGIBLE):
            break
    points, counts = search.points[plan > 0], plan[plan > 0]
    return _slid(game, points, counts) if game.space.ranges else (points, counts)


def _slid(game: Game, points: Array, counts: Array) -> tuple[Array, Array]:
    """Move the points uphill, each with all its runs. Neighbours join, if that costs little."""
    space = game.space
    best = game.play(points, counts / counts.sum(), None, THOROUGH)
    if not best.value > game.floor.min():
        return points, counts
    joined = pool(points, counts.astype(float), 0.02 * space.width * space.ranged)[:2]
    for start, runs in joined, (points, counts):
        found = _uphill(best, start, runs / runs.sum())
        # Two points may have reached the same peak.
        slid, runs, _ = pool(found.points, runs, space.vicinity(found.points, 10 * NEGLIGIBLE))
        slid, runs = on_round_numbers(space, slid, runs)
        value = game.play(slid, runs / runs.sum(), found.mixture, THOROUGH).value
        if value >= best.value * (1 - 10 * NEGLIGIBLE * (len(slid) < len(points))):
            return slid, runs.round().astype(int)
    return points, counts


def _uphill(best: Trial, points: Array, weights: Array) -> Trial:
    """The best design that L-BFGS-B finds with these weights."""
    game, space, trials = best.mixture.game, best.mixture.game.space, []
    # A coordinate moves in units of its resolution; or of its range, if it starts at an end.
    units = np.where(space.resolution(points) > 0, space.resolution(points), space.width)
    steps = np.multiply.outer([1, -1], TOL * units[:, None] * np.eye(space.factors))

    def loss(slides: Array) -> tuple[float, Array]:
        """By the envelope theorem, the gradient is that of the lowest cut."""
        moved = (points + units * slides.reshape(points.shape)).clip(space.lower, space.upper)
        trials.append(trial := game.play(moved, weights, best.mixture, FOLLOW))
        nodes = (moved[:, None] + steps * space.ranged).clip(space.lower, space.upper)
        heights = game.losses(trial.mixture.cuts[:1], nodes.reshape(-1, space.factors))
        up, down = heights[0, trial.lower_bounds.argmin()].reshape(2, *points.shape)
        slopes = np.nan_to_num((up - down) * weights[:, None] / (2 * TOL) / best.value)
        return -trial.value / best.value, -slopes.ravel()

    box = [((end - points) / units * space.ranged).ravel() for end in (space.lower, space.upper)]
    start, options = np.zeros(points.size), {"maxfun": PATIENCE}
    minimize(loss, start, method="L-BFGS-B", jac=True, bounds=np.transpose(box), options=options)
    return max(trials, key=lambda trial: trial.value)
