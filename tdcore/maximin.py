"""Standardised maximin designs: add the worst cases of the design until none is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from .arrays import Array
from .fit import Contest
from .game import Game, Position, Reply
from .progress import SILENT, Progress
from .region import Region
from .solver import TOL, Solution, solve
from .space import local_minima
from .tidy import pool

MAX_DESCENTS = 20
FIRST_STEP = 0.01
MAX_POLISH_ROUNDS = 25


class Landscape:
    """A design's efficiency over a region, to precision `tol`. Each spot costs a local solve."""

    def __init__(self, region: Region, contest: Callable[[Array], Contest], tol: float) -> None:
        self.region, self.contest, self.tol = region, contest, tol
        self._optima: dict[tuple[float, ...], Solution] = {}
        self._visited = region.scan[:0]

    def optima(self, spots: Array, progress: Progress = SILENT) -> list[Solution]:
        for spot in spots:
            if tuple(spot) not in self._optima:
                progress.say(f"{len(self._optima)} of {len(spots)} local optima found")
                near = None
                if self._optima:
                    nearest = np.abs(self._visited - spot).sum(axis=1).argmin()
                    near = self._optima[tuple(self._visited[nearest])].position
                game = Game.summed(self.contest(self.region.theta(spot[None])))
                self._optima[tuple(spot)] = solve(game, max(self.tol, TOL), near=near)
                self._visited = np.vstack([self._visited, spot])
        return [self._optima[tuple(spot)] for spot in spots]

    def game(self, spots: Array) -> Game:
        best = np.array([solution.position.value for solution in self.optima(spots)])
        contest = replace(self.contest(self.region.theta(spots)), weight=1 / best)
        return Game([contest], np.arange(len(spots)))

    def guaranteed(self, spots: Array, efficiencies: Array) -> float:
        """The least efficiency, allowing for local optima that fall short of their bounds."""
        return float(np.min(efficiencies * [1 - optimum.gap for optimum in self.optima(spots)]))

    def worst_cases(
        self, points: Array, weights: Array, suspects: Array, tried: set[int]
    ) -> tuple[Array, Array]:
        """Local minima of the efficiency, from `suspects` and from grid nodes not yet `tried`."""
        scan = self.region.scan
        values = self.game(scan).play(points, weights).totals
        neighbours = self.region.neighbours
        # A narrow valley that runs across the grid shows as a dip along one axis only.
        dips = local_minima(values, neighbours).astype(int)
        for axis in range(len(self.region.ranged)):
            dips += local_minima(values, neighbours[:, 2 * axis + 1 : 2 * axis + 3]) & (
                values < 1.1 * values.min()
            )
        lows = np.flatnonzero(dips * (values <= 2 * values.min()))
        lows = lows[np.lexsort((values[lows], -dips[lows]))[:MAX_DESCENTS]]
        fresh = [
            node for node in lows.tolist() if node not in tried or values[node] == values.min()
        ]
        tried.update(fresh)
        return self.descend(points, weights, np.unique(np.vstack([suspects, scan[fresh]]), axis=0))

    def descend(self, points: Array, weights: Array, starts: Array) -> tuple[Array, Array]:
        """The distinct local minima below `starts` and their efficiencies, lowest first."""
        spots = starts.copy()
        for spot in spots if self.region.ranged else []:
            spot[1:] = self._descend_from(spot, points, weights)
        values = self.game(spots).play(points, weights).totals
        spots, values = spots[np.argsort(values)], np.sort(values)
        repeated = np.tril(np.abs(spots[:, None] - spots).max(axis=2) < 1e-3, -1).any(axis=1)
        return spots[~repeated], values[~repeated]

    def _descend_from(self, spot: Array, points: Array, weights: Array) -> Array:
        # L-BFGS-B's first step is the gradient itself. These units keep it inside the valley.
        steepness = np.abs(self._log_efficiency(spot[1:], spot[0], points, weights)[1]).max()
        unit = np.sqrt(FIRST_STEP / max(steepness, FIRST_STEP))

        def objective(shift: Array) -> tuple[float, Array]:
            value, slope = self._log_efficiency(place(shift), spot[0], points, weights)
            return value, unit * slope

        def place(shift: Array) -> Array:
            return (spot[1:] + unit * shift).clip(self.region.lower, self.region.upper)

        room = (np.c_[self.region.lower, self.region.upper] - spot[1:, None]) / unit
        options = {
            "ftol": self.tol / 30,
            "gtol": unit * np.sqrt(self.tol) / 10,
            "maxfun": 40,
            "maxls": 8,
        }
        return place(minimize(objective, 0 * spot[1:], jac=True, bounds=room, options=options).x)

    def _log_efficiency(
        self, at: Array, row: float, points: Array, weights: Array
    ) -> tuple[float, Array]:
        spot = np.r_[row, at][None]
        ours = self.game(spot).play(points, weights)
        (best,) = self.optima(spot)
        if ours.value < 1e-12:
            return np.log(1e-12), 0 * at
        slope = self._slope(ours, ours.reply, spot) / ours.value
        slope -= self._slope(best.position, best.certificate, spot) / best.position.value
        return np.log(ours.value), slope

    def _slope(self, position: Position, reply: Reply, spot: Array) -> Array:
        """By the envelope theorem, design and fits may stay fixed while the truth moves."""
        size = len(self.region.ranged)
        moved = np.tile(spot, (2 * size, 1))
        shifts = 1e-6 * np.vstack([np.eye(size), -np.eye(size)])
        moved[:, 1:] = (moved[:, 1:] + shifts).clip(self.region.lower, self.region.upper)
        (contest,), (fits,), (mass,) = reply.game.contests, reply.fits, reply.masses
        losses = [
            replace(contest, theta=theta[:, None]).deviation(fits, mass)(position.points)
            @ position.weights
            for theta in self.region.theta(moved).T
        ]
        return (
            np.subtract(losses[:size], losses[size:])
            / (moved[:size] - moved[size:])[:, 1:].diagonal()
        )


@dataclass
class Maximin:
    """The best design found, its worst efficiency, and the least favourable prior on `spots`."""

    position: Position
    value: float
    certificate: Reply
    upper_bound: float
    spots: Array

    def least_favourable(self) -> tuple[Array, Array]:
        """Spots that close in on one worst case from both sides are reported as one."""
        emphasis = self.certificate.emphasis
        return pool(self.spots[emphasis > 1e-7], emphasis[emphasis > 1e-7], 2e-3)


def solve_maximin(landscape: Landscape, tol: float, max_iter: int, progress: Progress) -> Maximin:
    """Solve on a growing finite set of spots, which bounds the answer from above."""
    scan = landscape.region.scan
    landscape.optima(scan, progress)
    on_scan = landscape.game(scan)
    spots = suspects = scan[np.unique(np.linspace(0, len(scan) - 1, 9).astype(int))]
    best, position, gaps = None, None, [np.inf] * 4
    tried: set[int] = set()
    for rounds_left in reversed(range(int(max_iter))):
        solution = solve(
            landscape.game(spots), min(tol, max(landscape.tol, TOL)), max_iter, position
        )
        position, design = solution.position, (solution.position.points, solution.position.weights)
        best = best or Maximin(position, -np.inf, solution.certificate, np.inf, spots)
        if solution.upper_bound <= best.upper_bound:
            best.certificate, best.upper_bound = solution.certificate, solution.upper_bound
            best.spots = spots

        values = scanned = on_scan.play(*design).totals
        below = np.flatnonzero(values < position.value * (1 - tol / 10))
        active = spots[solution.certificate.emphasis > 0]
        if len(below) and rounds_left:
            # The grid alone shows that this design is not the answer: no need to search further.
            lows = below[local_minima(values, landscape.region.neighbours)[below]]
            lowest = np.r_[
                lows[np.argsort(values[lows])[:30]], below[np.argsort(values[below])[:5]]
            ]
            spots = np.unique(np.vstack([spots, scan[lowest]]), axis=0)
            progress.gap(1 - values.min() / best.upper_bound)
            suspects = scan[:0]
            tried.clear()
            continue
        suspects, values = landscape.descend(*design, suspects if len(suspects) else active)
        gaps.append(1 - values[0] / best.upper_bound)
        progress.gap(gaps[-1])
        polished = sum(gap < tol for gap in gaps) > MAX_POLISH_ROUNDS
        stalled = min(gaps[-4:]) > 0.8 * min(gaps[:-4]) and (min(gaps) < tol or len(gaps) > 60)
        no_news = values[0] >= position.value * (1 - landscape.tol)
        if no_news or polished or stalled or not rounds_left:
            expected = values[0]
            suspects, values = landscape.worst_cases(*design, np.vstack([suspects, active]), tried)
            value = landscape.guaranteed(
                np.vstack([suspects, scan, spots]), np.r_[values, scanned, position.totals]
            )
            if value > best.value:
                best.position, best.value = position, value
            if values[0] >= expected * (1 - tol / 10):
                break
            gaps = [np.inf] * 4
        spots = np.unique(np.vstack([spots, suspects[values < position.value]]), axis=0)
        suspects = suspects[values < 1.1 * position.value]
    assert best is not None
    return replace(best, upper_bound=max(best.upper_bound, best.value))
