"""A discrimination problem, and its local, Bayesian and maximin designs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import Array, whole_number
from .curve import Curve
from .design import Design
from .fit import Contest
from .game import Game, Position
from .maximin import Landscape, solve_maximin
from .model import Model, check_names
from .prior import Prior
from .progress import SILENT, Progress
from .region import Region
from .result import Result, conclude, located, warn_unconverged
from .rival import Rival
from .solver import MAX_ITER, TOL, Solution, solve
from .space import Space

Theta = Mapping[str, float]


class Problem:
    """Tell a true model from a rival, which may take whichever parameters fit best.

    Parameters
    ----------
    true, rival : Model
    space : tuple, list or ndarray
        ``(lower, upper)`` for an interval; a list of such tuples for a box in up to four
        factors; a list of numbers, or an array with a row for each, for a finite set of settings.

    Examples
    --------
    >>> import tdcore as td
    >>> quadratic = td.Model(lambda x, b: b * x + x**2)
    >>> problem = td.Problem(quadratic, td.Model(lambda x, c: c), space=(-1, 1))
    >>> problem.local({"b": 1})
         x  weight
    -0.500   0.500
     1.000   0.500
    criterion 1.2656; efficiency ≥ 0.999999
    >>> problem.maximin({"b": (-2, 2)}).design.weights.round(4)
    array([0.3125, 0.375 , 0.3125])
    """

    @np.errstate(all="ignore")
    def __init__(self, true: Model, rival: Model, space: Any) -> None:
        if not (isinstance(true, Model) and isinstance(rival, Model)):
            raise TypeError("true and rival must be Models: wrap each function in td.Model(...)")
        self.true, self.rival = true, rival
        self._space = Space(space)
        self._rival = Rival(rival, self._space)
        self._truth: Curve | None = None
        self._optima: dict[bytes, Solution] = {}

    def local(self, theta: Theta, *, tol: float = TOL, max_iter: int = MAX_ITER) -> Result:
        """The design that maximises T for one value `theta` of the truth's parameters.

        A solve has converged if ``efficiency_bound >= 1 - tol``. After `max_iter` steps it warns
        and returns the best design so far, with ``converged=False``.
        """
        return self.bayes(_single(theta), tol=tol, max_iter=max_iter)

    @np.errstate(all="ignore")
    def bayes(
        self,
        prior: Prior,
        *,
        standardized: bool = False,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        progress: bool | None = None,
    ) -> Result:
        """The design that maximises the prior mean of T, or of the efficiency if `standardized`.

        A long solve reports its `progress` to a terminal or a live notebook; True or False
        overrides that.
        """
        check_settings(tol, max_iter)
        if not isinstance(prior, Prior):
            raise TypeError("bayes needs a Prior: wrap the values in td.Prior(...)")
        contest, trust = self._contest(prior), 1.0
        with Progress(progress) as line:
            if standardized:
                optima = [self._optimum(theta, line) for theta in contest.theta.T]
                contest = replace(
                    contest, weight=prior.weights / [s.position.value for s in optima]
                )
                trust -= max(solution.gap for solution in optima)
            best = solve(Game.summed(contest), tol, max_iter, progress=line)
        return conclude(
            best.position, best.position.value * trust, best.certificate, best.upper_bound, tol
        )

    @np.errstate(all="ignore")
    def maximin(
        self,
        region: Any,
        *,
        tol: float | None = None,
        max_iter: int = MAX_ITER,
        progress: bool | None = None,
    ) -> Result:
        """The design whose worst efficiency over the `region` is highest.

        The region is a dict that gives each parameter a number, a range ``(lower, upper)`` or a
        set of values; or a finite list of dicts. An end of a range may be infinite.
        `tol` is 1e-3 for a nonlinear rival over ranges, and 1e-6 otherwise.
        """
        spread = self._space.spread

        def loss(theta: Array) -> float:
            return Game.summed(self._cases(theta[:, None])).play(spread, np.ones(len(spread))).value

        parsed = Region(region, self.true.parameters, loss)
        slow = bool(self._rival.searched and parsed.ranged)
        tol = (1e-3 if slow else TOL) if tol is None else tol
        check_settings(tol, max_iter)
        landscape = Landscape(parsed, self._cases, tol / 10 if slow else max(tol**2, 1e-11))
        with Progress(progress) as line:
            best = solve_maximin(landscape, tol, max_iter, line)
        spots, masses = best.least_favourable()
        prior = Prior(dict(zip(self.true.parameters, parsed.theta(spots), strict=True)), masses)

        def worst(points: Array, weights: Array) -> float:
            return float(landscape.worst_cases(points, weights, spots, set())[1][0])

        return conclude(
            best.position, best.value, best.certificate, best.upper_bound, tol, prior, worst
        )

    @np.errstate(all="ignore")
    def criterion(self, design: Design, theta: Theta | Prior) -> float:
        """T: the weighted sum of squares left by the rival's best fit; for a prior, its mean."""
        return self._play(design, theta).value

    @np.errstate(all="ignore")
    def efficiency(self, design: Design, theta: Theta | Prior) -> float:
        """The criterion at the design, as a share of the most that any design attains."""
        position = self._play(design, theta)
        if isinstance(theta, Prior):
            return position.value / self.bayes(theta).value
        optimum = self._optimum(position.reply.game.contests[0].theta[:, 0])
        if optimum.gap > TOL:
            warn_unconverged(1 - optimum.gap, TOL)
        return position.value / optimum.position.value

    @np.errstate(all="ignore")
    def fit(self, design: Design, theta: Theta) -> dict[str, float]:
        """The parameters with which the rival comes closest to the truth on the design."""
        (fits,) = self._play(design, _single(theta)).reply.fits
        best = self._rival.parameters(fits.searched, fits.coefficients)[:, 0]
        return dict(zip(self.rival.parameters, best.tolist(), strict=True))

    def _play(self, design: Design, theta: Theta | Prior) -> Position:
        return Game.summed(self._contest(theta)).play(*located(design, self._space))

    def _contest(self, theta: Theta | Prior) -> Contest:
        prior = theta if isinstance(theta, Prior) else _single(theta)
        check_names(prior.points, self.true.parameters, "the truth's parameters")
        columns = [prior.points[name] for name in self.true.parameters]
        return replace(self._cases(np.reshape(columns, (-1, len(prior)))), weight=prior.weights)

    def _cases(self, theta: Array) -> Contest:
        if self._truth is None:
            self._truth = Curve(self.true, self._space, "the true model", theta[:, 0])
        return Contest(self._truth, self._rival, theta, np.ones(theta.shape[1]))

    def _optimum(self, theta: Array, progress: Progress = SILENT) -> Solution:
        key = theta.tobytes()
        if key not in self._optima:
            progress.say(f"{len(self._optima)} local optima found")
            self._optima[key] = solve(Game.summed(self._cases(theta[:, None])))
        return self._optima[key]


def check_settings(tol: float, max_iter: int) -> None:
    if not 0 < tol < 1:
        raise ValueError(f"tol must be between 0 and 1, not {tol!r}")
    whole_number(max_iter, "max_iter", 1, 10**6)


def _single(theta: Theta) -> Prior:
    if not isinstance(theta, Mapping):
        raise TypeError("the truth's parameters must be a dict such as {'k': 1.0}")
    for name, value in theta.items():
        if np.ndim(value) or hasattr(value, "cdf"):
            raise ValueError(
                f"{name!r} must be one number here; for several use a Prior or maximin"
            )
    return Prior(theta)
