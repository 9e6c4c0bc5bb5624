"""Many locally optimal designs, whose values R(θ) the efficiencies are divided by (Chapter 4).

Neighbouring truths have nearly the same design. So each starts from the nearest one that is
solved, and all take Newton's steps together, as arrays. Those that fail go to the main loop.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .._arrays import Array
from .._progress import report
from .certificate import Solution, checked_bound
from .game import Game, Mixture, Trial
from .newton import newton_step
from .pair import Pair
from .settings import BATCH, MAX_ITER, MAX_POINTS, MAX_TURNS, QUICK, THOROUGH, Effort
from .solve import optimise, target_gap
from .space import Peaks

Key = tuple[float, ...]  # a truth


class LocalOptima:
    """The solutions for a `pair` of models, each to within `tol`, remembered by their truth."""

    def __init__(self, pair: Pair, tol: float) -> None:
        self._pair, self._tol = pair, tol
        self._solved: dict[Key, Solution] = {}
        self._checked: set[Key] = set()

    def __call__(self, theta: Array, effort: Effort = THOROUGH) -> list[Solution]:
        """For each column of `theta`. With less `effort` they are estimates, to guide a search."""
        wanted = [*map(tuple, theta.T.tolist())]
        known = self._checked if effort.thorough else self._solved
        left, attempt = [key for key in dict.fromkeys(wanted) if key not in known], 0
        while left:
            report(f"{len(left):,} local designs to go")
            if self._solved:
                parts = [left[i : i + BATCH] for i in range(0, len(left), BATCH)]
                left = [key for part in parts for key in self._together(part, effort, attempt > 0)]
            # Ever more go to the main loop, lest a batch be tried in vain again and again.
            for key in left[:: len(left) // (2 * 3**attempt) + 1]:
                self._store({key: self._alone(key, effort)}, effort)
            left, attempt = [key for key in left if key not in known], attempt + 1
        return [self._solved[key] for key in wanted]

    def _alone(self, key: Key, effort: Effort) -> Solution:
        game, start = Game.summed(self._pair.at(np.reshape(key, (-1, 1)))), None
        if self._solved:
            (near,) = self._nearest([key])
            start = game.play(*near.trial[:2], replace(near.certificate, game=game), QUICK)
        return optimise(game, self._tol, MAX_ITER, start, effort)

    def _store(self, solutions: dict[Key, Solution], effort: Effort) -> None:
        self._solved |= solutions
        if effort.thorough:
            self._checked |= set(solutions)

    def _nearest(self, keys: list[Key]) -> list[Solution]:
        """By ranks, since the parameters' units differ and their ranges may be infinite."""
        theta = np.array([*self._solved, *keys]).reshape(len(self._solved) + len(keys), -1)
        ranks = [np.searchsorted(np.sort(column), column) for column in theta.T]
        ranks, solved = np.c_[np.zeros(len(theta)), *ranks], [*self._solved.values()]
        return [solved[i] for i in KDTree(ranks[: len(solved)]).query(ranks[len(solved) :])[1]]

    def _together(self, keys: list[Key], effort: Effort, retry: bool) -> list[Key]:
        """Newton's steps for all these truths at once. Returns those that are left unsolved.

        On a `retry`, each step also heeds the cuts of the step before, as a bundle method does.
        """
        near = self._nearest(keys)
        if max(len(solution.trial.weights) for solution in near) > MAX_POINTS / 4:  # too dear
            return keys
        floor, left, found = self._game(keys).floor, np.arange(len(keys)), {}
        points, weights, mixture = _stacked(self._game(keys), near)
        before = np.ones(len(keys))
        quick = QUICK._replace(min_gain=self._tol / 100)
        for _ in range(MAX_TURNS):
            trial = mixture.game.play(points, weights, mixture, quick)
            peaks = trial.mixture.peaks(points, quick)
            bounds = peaks.heights.max(axis=1)
            gaps = 1 - trial.lower_bounds / bounds
            for i in np.flatnonzero((gaps <= self._tol / 2) & (bounds > floor[left])):
                found[keys[left[i]]] = _solution(trial, trial.mixture, bounds, int(i))
            # As in the main loop, go on below tol while that comes cheaply.
            cheap = mixture.game.linear & (gaps < before / 10)
            aim = np.where(cheap, target_gap(mixture.game, self._tol), self._tol / 2)
            if not len(going := np.flatnonzero((gaps > aim) & (gaps < 0.99))):
                break
            if retry:  # a fit is lost when its dip merges with another, and steps then swing
                trial = trial._replace(mixture=trial.mixture.with_idle(mixture.used().cuts))
            left, before, ahead = left[going], gaps[going], Peaks(*(part[going] for part in peaks))
            points, weights, mixture = newton_step(_of(trial, going), ahead, before)
        if found and effort.thorough:
            found = self._confirmed(found)
        self._store(found, effort)
        return [key for key in keys if key not in found]

    def _confirmed(self, found: dict[Key, Solution]) -> dict[Key, Solution]:
        """Those solutions that survive a thorough search for a better fit and a higher peak."""
        points, weights, mixture = _stacked(self._game([*found]), [*found.values()])
        trial = mixture.game.play(points, weights, mixture, THOROUGH)
        bounds = np.array(
            [checked_bound(s.certificate, s.trial.points, THOROUGH)[1] for s in found.values()]
        )
        checked = {key: _solution(trial, mixture, bounds, i) for i, key in enumerate(found)}
        return {key: solution for key, solution in checked.items() if solution.gap <= self._tol}

    def _game(self, keys: list[Key]) -> Game:
        return Game.by_case(self._pair.at(np.array(keys).T), separate=True)


def _solution(trial: Trial, mixture: Mixture, bounds: Array, i: int) -> Solution:
    """Of separate case i, as a game of its own."""
    cuts, points = mixture.shares[:, i] > 0, trial.weights[i] > 0
    game = Game.summed(mixture.of(np.array([i])).game.pairs[0])
    own = Mixture(game, mixture.cuts[cuts, i, None], mixture.shares[cuts, i, None])
    design = trial.points[i, points], trial.weights[i, points]
    best = Trial(*design, own, trial.payments[:1, [i]], trial.allowance[[i]])
    return Solution(best, own, min(best.value, bounds[i]), bounds[i])


def _of(trial: Trial, cases: Array) -> Trial:
    design = trial.points[cases], trial.weights[cases]
    return Trial(*design, trial.mixture.of(cases), trial.payments[:, cases], trial.allowance[cases])


def _stacked(game: Game, solutions: list[Solution]) -> tuple[Array, Array, Mixture]:
    """Their designs and mixtures, as arrays. Short ones repeat their last item, with no weight."""

    def padded(items: list[Array], masses: list[Array]) -> tuple[Array, Array]:
        lengths = np.array([[len(mass)] for mass in masses])
        index = np.arange(lengths.max())
        rows = lengths.cumsum()[:, None] - lengths + np.minimum(index, lengths - 1)
        return np.concatenate(items)[rows], np.concatenate(masses)[rows] * (index < lengths)

    trials, mixtures = [s.trial for s in solutions], [s.certificate for s in solutions]
    cuts, shares = padded([m.cuts[:, 0] for m in mixtures], [m.shares[:, 0] for m in mixtures])
    points, weights = padded([t.points for t in trials], [t.weights for t in trials])
    return points, weights, Mixture(game, cuts.swapaxes(0, 1), shares.T)
