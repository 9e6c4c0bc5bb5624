"""The cutting planes: the cuts and the points that have mattered, and their linear programme."""

import numpy as np
from scipy.optimize import linprog

from .._arrays import Array
from .game import WILD, Cuts, Mixture, Position, Proposal

# A cut or a point is forgotten when this many programmes in a row have had no use for it.
MAX_IDLE = 12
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
        self._idle_cuts, self._idle_points = np.zeros(0), np.zeros(0)

    def add_cuts(self, cuts: Cuts) -> None:
        self.cuts += cuts
        self._idle_cuts = np.concatenate([self._idle_cuts, np.zeros(len(cuts))])
        if len(self.cuts) > 250:
            keep = np.sort(np.argsort(self._idle_cuts[::-1], kind="stable")[:250]); keep = len(self.cuts) - 1 - keep[::-1]
            self.cuts, self._idle_cuts = self.cuts[keep], self._idle_cuts[keep]

    def add_points(self, points: Array) -> None:
        self.points = np.vstack([self.points, points])
        self._idle_points = np.concatenate([self._idle_points, np.zeros(len(points))])
        if len(self.points) > 400:
            keep = np.sort(np.argsort(self._idle_points[::-1], kind="stable")[:400]); keep = len(self.points) - 1 - keep[::-1]
            self.points, self._idle_points = self.points[keep], self._idle_points[keep]

    def best_reply(self, scale: float) -> Proposal | None:
        """The weights that maximise the least payment, and the dual shares of the cuts."""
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
        self._forget(shares.any(axis=1), weights[index.ravel()[: len(self.points)]] > 0)
        return Proposal(points[weights > 0], weights[weights > 0] / weights.sum(), reply)

    def _forget(self, used_cuts: Array, used_points: Array) -> None:
        idle = np.where(used_cuts, 0, self._idle_cuts + 1)
        self.cuts, self._idle_cuts = self.cuts[idle < MAX_IDLE], idle[idle < MAX_IDLE]
        idle = np.where(used_points, 0, self._idle_points + 1)
        self.points, self._idle_points = self.points[idle < MAX_IDLE], idle[idle < MAX_IDLE]
