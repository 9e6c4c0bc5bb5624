"""A discrimination problem, and its local, Bayesian and maximin designs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import Array, whole_number
from ._solver.climb import MAX_ITER, TOL, climb
from ._solver.curve import GENERIC, Curve
from ._solver.errors import Errors
from ._solver.fit import Contest, Search, least_loss
from ._solver.game import Game
from ._solver.given import Given
from ._solver.landscape import Landscape
from ._solver.ledger import Solution
from ._solver.maximin import solve_maximin
from ._solver.optima import local_optima
from ._solver.progress import Progress
from ._solver.region import Region
from ._solver.rival import Rival
from ._solver.space import Space
from ._theta import as_prior, parameter_names, read_region, single
from ._warn import warn
from .design import Design
from .model import Model
from .prior import Prior
from .result import ConvergenceWarning, Result, conclude, located, rival_values, verdict

Theta = Mapping[str, float]
Key = tuple[tuple[str, ...], bytes]

# A maximin design's default tolerance where each worst case costs many nonlinear solves.
SLOW_TOL = 1e-3
# Otherwise worst cases are located as well as rounding allows, since the design lags its value.
FINEST = 1e-11
# A fit whose loss may be further than this share above the least is returned with a warning.
CLOSE_FIT = 1e-5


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
        self._space = Space(space)
        self._rival = Rival(rival._as_rival(), self._space, Errors(errors, self._space))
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
        contest = replace(self._contest(prior), given=Given.read(given, n, self._space))
        warn_of_idle_factors([contest])
        # The local optima and the design that is measured against them share the tolerance.
        own_tol = tol / 2 if standardized else tol
        with Progress(progress) as line:
            optima: list[Solution] = []
            if standardized:
                contest, optima = self._standardized(contest, own_tol, line)
            best = climb(Game.summed(contest), own_tol, int(max_iter), progress=line)
        if not standardized and not contest.given and best.gap <= TOL:
            self._optima[_key(contest)] = best.value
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
        made = Given.read(given, n, self._space)
        spread, contest = self._space.spread, None

        def loss(theta: Array) -> float:
            nonlocal contest
            contest = contest or self._cases(names, theta[:, None])
            game = Game.summed(contest.at(theta[:, None]))
            return game.play(spread, np.ones(len(spread)), None, Search.GLANCE).value

        parsed = Region(region, names, loss)
        slow = bool(self._rival.searched and parsed.ranged)
        tol = (SLOW_TOL if slow else TOL) if tol is None else tol
        check_settings(tol, max_iter)
        precision = tol / 10 if slow else max(tol**2, FINEST)
        local_tol = tol / 10 if slow else min(tol, TOL) / 2
        with Progress(progress) as line:
            contest = replace(self._cases(names, parsed.theta(parsed.scan)), given=made)
            warn_of_idle_factors([contest])
            landscape = Landscape(parsed, contest, precision, local_tol, line)
            found = solve_maximin(landscape, tol, int(max_iter), line)
        spots, masses = found.least_favourable()
        prior = Prior(dict(zip(names, parsed.theta(spots), strict=True)), masses)

        def worst(points: Array, weights: Array) -> float:
            return float(landscape.worst(points, weights, found.active, set())[1][0])

        return conclude(found.solution, tol, found.optima, prior, worst)

    @np.errstate(all="ignore")
    def criterion(self, design: Design, theta: Theta | Prior) -> float:
        """T: the weighted sum of squares left by the rival's best fit; for a prior, its mean."""
        return self._value(design, self._contest(theta))

    @np.errstate(all="ignore")
    def efficiency(self, design: Design, theta: Theta | Prior) -> float:
        """The criterion at the design, as a share of the most that any design attains."""
        contest = self._contest(theta)
        value, key = self._value(design, contest), _key(contest)
        if key not in self._optima:
            best = climb(Game.summed(contest))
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
        contest = self._contest(single(theta))
        fits = contest.fit(*located(design, self._space), None, Search.AUDIT)
        best, least = fits[0, 0], least_loss(fits)[0]
        if best["loss"] > max((1 + CLOSE_FIT) * least, contest.floor[0]):
            warn(
                f"this fit leaves a loss of up to {best['loss']:.7g}, and the least may be as low "
                f"as {least:.7g}. Floating point ends the search at "
                f"{self._rival.curve.describe(best['parameters'])}. Keep the rival's bounds away "
                "from the limit that it nears; if there is none, centre and scale x and y.",
                ConvergenceWarning,
            )
        return rival_values(contest, best["parameters"].tolist())

    def _value(self, design: Design, contest: Contest) -> float:
        game = Game.summed(contest)
        return game.play(*located(design, self._space), None, Search.AUDIT).value

    def _contest(self, theta: Theta | Prior) -> Contest:
        prior = as_prior(theta)
        names = parameter_names(prior, self.true, "the truth's parameters")
        columns = np.reshape([prior.points[name] for name in names], (-1, len(prior)))
        return replace(self._cases(names, columns), weight=prior.weights)

    def _cases(self, names: tuple[str, ...], theta: Array) -> Contest:
        if names not in self._truths:
            truth = self.true._taking(names)
            self._truths[names] = Curve(truth, self._space, "the true model", theta[:, 0])
        return Contest.of(self._truths[names], self._rival, theta, np.ones(theta.shape[1]))

    def _standardized(
        self, contest: Contest, tol: float, progress: Progress
    ) -> tuple[Contest, list[Solution]]:
        """The contest with each case divided by its local optimum; and those optima."""
        key = _key(contest), min(tol, TOL / 2)
        if key not in self._local_optima:
            self._local_optima = {key: local_optima(contest, key[1], progress)}
        optima = self._local_optima[key]
        return replace(contest, weight=contest.weight / [s.divisor for s in optima]), optima


def _key(contest: Contest) -> Key:
    return contest.truth.model.parameters, contest.theta.tobytes() + contest.weight.tobytes()


def warn_of_idle_factors(contests: Sequence[Contest]) -> None:
    """A factor that no model uses is usually a list of settings that was read as ranges."""
    space = contests[0].truth.space
    idle = (space.upper > space.lower) & (space.factors > 1)
    for contest in contests:
        idle &= not contest.rival.errors.custom  # a user's divergence may be what reads it
        theta = contest.theta[:, :: 1 + len(contest.weight) // 3]
        generic = np.hstack([theta, np.where(theta == 0, GENERIC, theta)])
        for curve, rows in (contest.rival.curve, contest.rival.trials), (contest.truth, generic):
            if idle.any():
                idle &= curve.ignores(rows)
    if idle.any():
        unused = ", ".join(np.array(space.coding.labels)[idle])
        advice = "Leave it out of the space, or check how the models read it."
        if space.continuous and not space.coding.names:
            advice = (
                f"The {space.factors} tuples were read as the ranges of {space.factors} factors. "
                "If they are settings, write each as a list, or pass np.array(space)."
            )
        warn(f"no model uses {unused}, so the design's values for it mean nothing. {advice}")


def check_settings(tol: float, max_iter: int) -> None:
    if not 0 < tol < 1:
        raise ValueError(f"tol must be between 0 and 1, not {tol!r}")
    whole_number(max_iter, "max_iter", 1, 10**6)
