"""A discrimination problem, and its local, Bayesian and maximin designs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ._arrays import Array, whole_number
from ._progress import Progress
from ._runs import read_given
from ._solver.calling import generic
from ._solver.certificate import Solution
from ._solver.curve import Curve
from ._solver.diagnosis import cut_short
from ._solver.game import Game, Trial
from ._solver.loss import Loss
from ._solver.maximin import Efficiencies, least_favourable, solve_maximin
from ._solver.optima import LocalOptima
from ._solver.pair import Given, Pair
from ._solver.region import Region
from ._solver.rival import Rival
from ._solver.saturation import warn_of_saturation
from ._solver.screening import ignored_factors, warn_if_settings_interact
from ._solver.settings import MAX_ITER, MIN_GAIN, QUICK, SLOW_TOL, THOROUGH, TOL
from ._solver.solve import solve
from ._solver.space import Space
from ._theta import as_prior, parameter_names, read_region, single
from ._warn import warn
from .design import Design
from .model import Model
from .prior import Prior
from .result import ConvergenceWarning, Result, conclude, located, rival_values, verdict

Theta = Mapping[str, float]
Key = tuple[tuple[str, ...], bytes]


class Problem:
    """Tell a true model from a rival, which may take whichever parameters fit best.

    Parameters
    ----------
    true, rival : Model
    space : tuple, list, ndarray, dict or DataFrame
        ``(lower, upper)`` for an interval; a list of such tuples for a box in up to four
        factors; a list of numbers, or an array with a row for each, for a finite set of settings.
        A dict names the factors, and gives each a range or its values, which may be text; every
        combination is allowed. A DataFrame lists the allowed settings, row by row.
    errors : str or callable
        "normal", "lognormal", "gamma", "poisson" or "binomial". The loss at a point is the family's
        unit deviance, twice KL(truth ‖ rival); for "normal" that is the squared gap. Or any
        divergence ``errors(x, true_mean, rival_mean)``. Unless errors are normal, every parameter
        of the rival needs bounds.

    Examples
    --------
    >>> import tdcore as td
    >>> quadratic = td.Model(lambda x, b: b * x + x**2)
    >>> problem = td.Problem(quadratic, td.Model(lambda x, c: c), space=(-1, 1))
    >>> problem.local({"b": 1})
         x  weight
    -0.500   0.500
     1.000   0.500
    criterion 1.2656; optimal to within 0.0001%
    rival fits c
    >>> problem.maximin({"b": (-2, 2)}).design.weights.round(4)
    array([0.3125, 0.375 , 0.3125])
    """

    @np.errstate(all="ignore")
    def __init__(
        self, true: Model, rival: Model, space: Any, errors: str | Callable[..., Any] = "normal"
    ) -> None:
        if not (isinstance(true, Model) and isinstance(rival, Model)):
            raise TypeError("true and rival must be Models: wrap each function in td.Model(...)")
        self.true, self.rival = true, rival
        self._space = space if isinstance(space, Space) else Space(space)
        self._rival = Rival(rival._as_rival(), self._space, Loss(errors, self._space))
        self._truths: dict[tuple[str, ...], Curve] = {}
        self._optima: dict[Key, float] = {}
        self._local_optima: dict[tuple[Key, float], list[Solution]] = {}

    def local(
        self,
        theta: Theta,
        *,
        given: Any = None,
        n: int | None = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> Result:
        """The design that maximises T for one value `theta` of the truth's parameters.

        It is a dict or a row of a table, and may leave out a parameter that has a default.

        With runs that are `given` (made already, or required), the design shares out `n` new ones.
        `given` has one entry for each run, or is an :class:`Allocation`. The result's value, bound
        and efficiencies are those of the whole experiment.

        A solve has converged if ``efficiency_bound >= 1 - tol``. If it cannot get there, or not in
        `max_iter` rounds, it warns with the cause and returns the best design so far, with
        ``converged=False``.
        """
        return self.bayes(single(theta), given=given, n=n, tol=tol, max_iter=max_iter)

    @np.errstate(all="ignore")
    def bayes(
        self,
        prior: Prior,
        *,
        standardized: bool = False,
        given: Any = None,
        n: int | None = None,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        progress: bool | None = None,
    ) -> Result:
        """The design that maximises the prior mean of T, or of the efficiency if `standardized`.

        A long solve reports its `progress` to a terminal or a live notebook; True or False
        overrides that. `given` and `n` are as for :meth:`local`; an efficiency is still measured
        against the best design with no runs given.
        """
        check_settings(tol, max_iter)
        if not (isinstance(prior, Prior) or hasattr(prior, "columns")):
            raise TypeError("bayes needs a Prior: wrap the values in td.Prior(...)")
        pair, made = self._pair(prior), read_given(given, n, self._space)
        warn_of_idle_factors([pair], made)
        # The local optima and the design that is measured against them share the tolerance.
        own_tol = tol / 2 if standardized else tol
        with Progress(progress):
            pair, optima = self._standardized(pair, own_tol) if standardized else (pair, [])
            best = solve(Game.summed(pair.beside(made)), own_tol, int(max_iter))
        if not standardized and not made and best.gap <= TOL:
            self._optima[_key(pair)] = best.value
        measure = "mean efficiency" if standardized else "criterion"
        return conclude(best.allowing_for(optima), tol, optima, measure=measure)

    @np.errstate(all="ignore")
    def maximin(
        self,
        region: Any,
        *,
        given: Any = None,
        n: int | None = None,
        tol: float | None = None,
        max_iter: int = MAX_ITER,
        progress: bool | None = None,
    ) -> Result:
        """The design whose worst efficiency over the `region` is highest.

        The region is a dict that gives each parameter a number, a range ``(lower, upper)`` or a
        set of values; or a finite list of dicts. An end of a range may be infinite.
        `tol` is 1e-3 for a nonlinear rival over ranges, and 1e-6 otherwise.
        `given` and `n` are as for :meth:`bayes`.
        """
        region, names = read_region(region, self.true)
        made = read_given(given, n, self._space)
        parsed = Region(region, names, partial(self._cases, names))
        slow = bool(parsed.ranged) and not self._rival.linear.all()
        tol = (SLOW_TOL if slow else TOL) if tol is None else tol
        check_settings(tol, max_iter)
        pair = self._cases(names, parsed.theta(parsed.grid().points))
        warn_of_idle_factors([pair], made)
        # Where it is cheap, worst cases are located as well as can be: the design lags its value.
        efficiencies = Efficiencies(parsed, pair, made, tol / 10 if slow else max(tol**2, MIN_GAIN))
        with Progress(progress):
            best, positions, optima = solve_maximin(efficiencies, tol, int(max_iter))
        positions, masses = least_favourable(best, positions)
        prior = Prior(dict(zip(names, parsed.theta(positions), strict=True)), masses)
        worst = partial(efficiencies.lower_bound, starts=positions)
        whole_game = partial(efficiencies.game, np.vstack([parsed.grid().points, positions]), QUICK)
        return conclude(best, tol, optima, prior, worst, whole_game=whole_game)

    @np.errstate(all="ignore")
    def criterion(self, design: Design, theta: Theta | Prior) -> float:
        """T: the weighted sum of squares left by the rival's best fit; for a prior, its mean."""
        return self._play(design, self._pair(theta)).value

    @np.errstate(all="ignore")
    def efficiency(self, design: Design, theta: Theta | Prior) -> float:
        """The criterion at the design, as a share of the most that any design attains."""
        pair = self._pair(theta)
        value, key = self._play(design, pair).value, _key(pair)
        if key not in self._optima:
            with Progress(None):
                best = solve(Game.summed(pair))
            if best.gap > TOL:
                verdict(best, TOL)
                return value / best.upper_bound
            self._optima[key] = best.value
        return value / self._optima[key]

    @np.errstate(all="ignore")
    def fit(self, design: Design, theta: Theta) -> dict[str, float]:
        """The parameters with which the rival comes closest to the truth on the design.

        Warns if floating point cannot get close enough to the best fit, which is then a limit.
        """
        pair = self._pair(single(theta))
        return rival_values(pair, self._play(design, pair, 10 * TOL).mixture.cuts[0, 0].tolist())

    def _play(self, design: Design, pair: Pair, tol: float = 100 * TOL) -> Trial:
        """The best fits. Warns if their loss may be further than `tol` above the least."""
        game = Game.summed(pair)
        points, weights = located(design, self._space)
        with Progress(None):
            trial = game.play(points, weights, None, THOROUGH)
        game.require_valid_truths()
        if trial.payments[0, 0] <= TOL**2 * pair.truths(points).var(axis=1).max():
            return trial  # an exact fit
        warn_of_saturation(trial.mixture, points, weights, trial.value)
        if trial.allowance[0] > tol * trial.value:
            warn(
                f"the criterion is between {trial.value:.7g} and {trial.payments[0, 0]:.7g}. "
                f"Floating point ends the search: {cut_short(pair, trial.mixture.cuts[0])}",
                ConvergenceWarning,
            )
        return trial

    def _on(self, space: Space) -> "Problem":
        """This problem on `space`, which may list its factors and their levels in another order."""
        if self._space is space:
            return self
        own = self._space.coding
        if _contents(self._space) != _contents(space):
            raise ValueError("the comparisons' problems must all have the same space")
        order = [space.coding.labels.index(name) for name in own.labels]
        if order == sorted(order) and not own.has_text:
            return self
        true, rival, errors = copy(self.true), copy(self.rival), self._rival.loss._errors
        if order != sorted(order):
            true.function, rival.function = (own.reading(m.function, order) for m in (true, rival))
            errors = own.reading(errors, order) if callable(errors) else errors
        return Problem(true, rival, space, errors)

    def _pair(self, theta: Theta | Prior) -> Pair:
        prior = as_prior(theta)
        names = parameter_names(prior, self.true, "the truth's parameters")
        columns = np.reshape([prior.points[name] for name in names], (-1, len(prior)))
        return replace(self._cases(names, columns), weight=prior.weights)

    def _cases(self, names: tuple[str, ...], theta: Array) -> Pair:
        if names not in self._truths:
            truth = self.true._taking(names)
            self._truths[names] = Curve(truth, self._space, "the true model", theta[:, 0])
            warn_if_settings_interact(self._truths[names], theta[:, 0])
        self._truths[names].verify(theta)
        return Pair(self._truths[names], self._rival, theta, np.ones(theta.shape[1]))

    def _standardized(self, pair: Pair, tol: float) -> tuple[Pair, list[Solution]]:
        """The pair with each case divided by its local optimum; and those optima."""
        key = _key(pair), min(tol, TOL / 2)
        if key not in self._local_optima:
            self._local_optima = {key: LocalOptima(pair, key[1])(pair.theta)}
        optima = self._local_optima[key]
        return replace(pair, weight=pair.weight / [s.divisor for s in optima]), optima


def _contents(space: Space) -> set[frozenset[Any]]:
    """The rows of listed values and of ranges, in no order of rows, factors or levels."""
    names, decode = space.coding.labels, space.coding.decode
    rows = [np.where(space.ranged, end, space.table) for end in (space.lower, space.upper)]
    pairs = zip(*(decode(ends).tolist() for ends in rows), strict=True)
    return {frozenset(zip(names, lower, upper, strict=True)) for lower, upper in pairs}


def _key(pair: Pair) -> Key:
    return pair.truth.model.parameters, pair.theta.tobytes() + pair.weight.tobytes()


def warn_of_idle_factors(pairs: Sequence[Pair], made: Given | None) -> None:
    """A factor that no model uses is usually a list of settings that was read as ranges."""
    space = pairs[0].truth.space
    idle = (space.upper > space.lower) & (space.factors > 1)
    if made:  # a factor such as the day may serve only to tell the given runs from the new
        idle &= ((space.lower <= made.points) & (made.points <= space.upper)).all(axis=0)
    for pair in pairs:
        idle &= not pair.rival.loss.custom  # a user's divergence may be what reads it
        theta = pair.theta[:, :: 1 + len(pair.weight) // 3]
        curves = pair.rival.curve, pair.truth, pair.truth
        for curve, rows in zip(curves, (pair.rival.samples, theta, generic(theta)), strict=True):
            if idle.any():
                with suppress(ValueError):  # it may allow no such value, if a parameter is a code
                    idle &= ignored_factors(curve, rows)
    if idle.any():
        unused = ", ".join(np.array(space.coding.labels)[idle])
        advice = "Leave it out of the space, or check how the models read it."
        if space.ranges and not space.coding.names:
            advice = (
                f"The {space.factors} tuples were read as the ranges of {space.factors} factors. "
                "If they are settings, write each as a list, or pass np.array(space)."
            )
        warn(f"no model uses {unused}, so the design's values for it mean nothing. {advice}")


def check_settings(tol: float, max_iter: int) -> None:
    if not 0 < tol < 1:
        raise ValueError(f"tol must be between 0 and 1, not {tol!r}")
    whole_number(max_iter, "max_iter", 1, 10**6)
