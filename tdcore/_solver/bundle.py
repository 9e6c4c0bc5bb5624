"""The cutting planes: the cuts and the points that have mattered, and their linear programme."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from .._arrays import HUGE, Array
from .game import WILD, Cuts, Game, Mixture, Position

# Besides the cuts and points in use, the bundle keeps as many again, and this many more.
SPARES = 60
# A list of settings up to this long goes into the programme whole.
SHORT_LIST = 300
# In a sum, each case can choose its own fit. Whole cuts would have to list every combination of
# the fits that tie, so up to this many cases get a payment each in the programme.
MAX_CASES_APART = 30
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

    def best_reply(self, whole_cuts: bool) -> tuple[Array, Array, Mixture, float] | None:
        """The design that maximises the least payment, the cuts' dual shares, and that payment.

        With `whole_cuts` the cases of a sum are not taken apart, which leaves the dual less room.
        """
        newest_first = np.vstack([self.points[::-1], self._always])
        points = newest_first[np.sort(np.unique(newest_first, axis=0, return_index=True)[1])[::-1]]
        game, apart = self._game, 0 if whole_cuts else _cases_apart(self._game)
        if apart:
            payments = replace(game, scenario=np.arange(apart)).payments(self.cuts, points)
        else:
            payments = game.payments(self.cuts, points).reshape(-1, 1, len(points))
        scale = min(payments.sum(axis=1).max(axis=1).min(), HUGE)
        table = np.minimum(payments / scale, WILD)
        methods = ["highs"]
        if not game.is_normal:
            _favour_the_middle(table, np.isinf(payments), points / game.space.width)
            # If simplex fails at the edge, no Newton step comes to change the programme.
            methods.append("highs-ipm")
        if (answer := _programme(table, methods)) is None:
            return None
        weights, shares, promised = answer
        shares, used = shares.reshape(len(self.cuts), -1), weights > 0
        cuts, whole = _recombined(self.cuts, shares) if apart else (self.cuts, shares)
        reply = Mixture(game, cuts, whole / whole.sum())
        self.cuts = self.cuts[_worth_keeping(shares.sum(axis=1) > 0)]
        self.points = points[_worth_keeping(used)]
        return points[used], weights[used] / weights[used].sum(), reply, promised * scale


def _cases_apart(game: Game) -> int:
    """How many cases get a payment each, or 0. A linear rival has no fits that tie."""
    cases, summed = len(game.scenario), not game.scenario.any()
    return cases if summed and 1 < cases <= MAX_CASES_APART and not game.is_linear else 0


def _favour_the_middle(table: Array, out_of_range: Array, points: Array) -> None:
    """Grade, in place, the capped payments of each fit that leaves the range of the mean.

    The programme then stops such a fit in the middle of that stretch. At an end, the fit would
    only have to give way by a hair.
    """
    for row in map(tuple, np.argwhere(out_of_range.any(axis=2) & (table < WILD).any(axis=2))):
        capped = table[row] == WILD
        if capped.any():
            depth = cdist(points[capped], points[~capped]).min(axis=1)
            table[row][capped] = WILD * np.square(depth / depth.max())


def _programme(payments: Array, methods: list[str]) -> tuple[Array, Array, float] | None:
    """Maximise the sum over terms of the least of `payments` (rows, terms, points).

    Returns the weights, the dual shares and the maximum, from the first method that succeeds.
    """
    rows, terms, size = payments.shape
    table = payments.reshape(-1, size)
    for method in methods:
        answer = linprog(
            c=np.r_[np.zeros(size), -np.ones(terms)],  # the variables are w, and a t for each term
            A_ub=np.c_[-table, np.tile(np.eye(terms), (rows, 1))],
            b_ub=np.zeros(len(table)),
            A_eq=[np.r_[np.ones(size), np.zeros(terms)]],
            b_eq=[1],
            method=method,
            options=HIGHS,
        )
        if answer.success:
            break
    if not answer.success or not answer.ineqlin.marginals.min() < 0:
        return None
    shares = (-answer.ineqlin.marginals).clip(min=0)
    # A capped cut can have only a tiny share, and its real height would spoil the bound.
    shares[(table.max(axis=1) == WILD) & (shares < 2 / WILD)] = 0
    return answer.x[:size], shares, -answer.fun


def _recombined(cuts: Cuts, shares: Array) -> tuple[Cuts, Array]:
    """Whole cuts and their shares, in which each case's fits have these `shares` (cuts, cases).

    Each case lays its shares along [0, 1], and each piece between any two marks is one cut.
    """
    marks = shares.cumsum(axis=0)
    marks = (marks / marks[-1]).T
    ends = np.unique(marks[marks > 0])
    chosen = np.transpose([np.searchsorted(own, ends) for own in marks])
    firsts = np.cumsum([fits.shape[1] for fits in cuts.fits])[:-1]
    pairs = zip(cuts.fits, np.hsplit(chosen, firsts), strict=True)
    tables = [np.take_along_axis(fits, rows, axis=0) for fits, rows in pairs]
    return Cuts(tables), np.diff(ends, prepend=0)[:, None]


def _worth_keeping(used: Array) -> Array:
    """Numbers of the latest unused items, and then of the used ones, which count as new."""
    return np.argsort(used, kind="stable")[-2 * used.sum() - SPARES :]
