"""The cutting planes: the cuts and the points that have mattered, and their linear programme."""

import numpy as np
from scipy.optimize import linprog

from .._arrays import Array
from .game import WILD, Cuts, Mixture, Position, Proposal

# Besides those in use, the bundle keeps this many cuts and points for each, the latest ones.
SPARES = 5
# A list of settings up to this long goes into the programme whole.
SHORT_LIST = 300
# HiGHS's own tolerances, 1e-7, are too close to the default tol.
HIGHS = {"presolve": False, "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class Bundle:
    def __init__(self, start: Position) -> None:
        self._game, space = start.game, start.game.space
        short = not space.continuous and len(space.grid) <= SHORT_LIST
        self._always = space.grid if short else space.spread
        self.cuts, self.points = start.mixture.cuts[:0], start.points[:0]

    def add_cuts(self, cuts: Cuts) -> None:
        self.cuts += cuts

    def add_points(self, points: Array) -> None:
        self.points = np.vstack([self.points, points])

    def best_reply(self, scale: float) -> Proposal | None:
        """The weights that maximise the least payment, and the dual shares of the cuts."""
        latest = np.unique(self.points[::-1], axis=0, return_index=True)[1]
        self.points = self.points[::-1][np.sort(latest)][::-1]
        points, index = np.unique(np.vstack([self.points, self._always]), axis=0, return_inverse=True)
        payments = self._game.payments(self.cuts, points).reshape(-1, len(points))
        table = np.minimum(payments / scale, WILD)
        answer = linprog(
            c=np.r_[np.zeros(len(points)), -1],
            A_ub=np.c_[-table, np.ones(len(table))],
            b_ub=np.zeros(len(table)),
            A_eq=[np.r_[np.ones(len(points)), 0]],
            b_eq=[1],
            options=HIGHS,
        )
        if not answer.success:
            return None
        weights = answer.x[:-1].clip(min=0)
        shares = (-answer.ineqlin.marginals).clip(min=0).reshape(len(self.cuts), -1)
        reply = Mixture(self._game, self.cuts, shares / shares.sum())
        self.cuts = self.cuts[_worth_keeping(shares.any(axis=1))]
        used = np.zeros(len(points), dtype=bool)
        self.points = self.points[_worth_keeping(weights[index.ravel()[: len(self.points)]] > 0)]
        return Proposal(points[weights > 0], weights[weights > 0] / weights.sum(), reply), -answer.fun * scale


def _worth_keeping(used: Array) -> Array:
    """Numbers of the latest unused items, and then of the used ones, which count as new."""
    return np.argsort(used, kind="stable")[-2 * used.sum() - 60 :]
