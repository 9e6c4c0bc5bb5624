"""The cutting planes: the cuts and the points that have mattered, and their linear programme."""

import numpy as np
from scipy.optimize import linprog

from .._arrays import HUGE, Array
from .game import WILD, Cuts, Mixture, Position

# Besides the cuts and points in use, the bundle keeps as many again, and this many more.
SPARES = 60
# A list of settings up to this long goes into the programme whole.
SHORT_LIST = 300
# HiGHS's own tolerances, 1e-7, are too close to the default tol.
PRECISION = 1e-9
HIGHS = {
    "presolve": False,
    "primal_feasibility_tolerance": PRECISION,
    "dual_feasibility_tolerance": PRECISION,
}


class Bundle:
    def __init__(self, start: Position) -> None:
        self._game, space = start.game, start.game.space
        short = not space.continuous and len(space.grid) <= SHORT_LIST
        self._always = space.grid if short else space.spread
        self.cuts, self.points = start.mixture.cuts[:0], start.points[:0]

    def add(self, points: Array, cuts: Cuts | None = None) -> None:
        self.points = np.concatenate([self.points, points])
        if cuts is not None:
            self.cuts += cuts

    def best_reply(self) -> tuple[Array, Array, Mixture, float] | None:
        """The design that maximises the least payment, the cuts' dual shares, and that payment."""
        newest_first = np.vstack([self.points[::-1], self._always])
        points = newest_first[np.sort(np.unique(newest_first, axis=0, return_index=True)[1])[::-1]]
        payments = self._game.payments(self.cuts, points).reshape(-1, len(points))
        scale = min(payments.max(axis=1).min(), HUGE)
        table = np.minimum(payments / scale, WILD)
        answer = linprog(
            c=np.r_[np.zeros(len(points)), -1],  # the variables are (w, t); maximise t
            A_ub=np.c_[-table, np.ones(len(table))],
            b_ub=np.zeros(len(table)),
            A_eq=[np.r_[np.ones(len(points)), 0]],
            b_eq=[1],
            options=HIGHS,
        )
        if not answer.success or not answer.ineqlin.marginals.min() < 0:
            return None
        weights, used = answer.x[:-1], answer.x[:-1] > 0
        shares = (-answer.ineqlin.marginals).clip(min=0).reshape(len(self.cuts), -1)
        reply = Mixture(self._game, self.cuts, shares / shares.sum())
        self.cuts = self.cuts[_worth_keeping(shares.any(axis=1))]
        self.points = points[_worth_keeping(used)]
        return points[used], weights[used] / weights[used].sum(), reply, -answer.fun * scale


def _worth_keeping(used: Array) -> Array:
    """Numbers of the latest unused items, and then of the used ones, which count as new."""
    return np.argsort(used, kind="stable")[-2 * used.sum() - SPARES :]
