"""Designs for several pairs of models at once."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ._arrays import finite
from ._progress import Progress
from ._runs import read_given
from ._solver.certificate import Solution
from ._solver.game import Game
from ._solver.settings import MAX_ITER, TOL
from ._solver.solve import solve
from .prior import Prior, check_size
from .problem import Problem, Theta, check_settings, warn_of_idle_factors
from .result import Result, conclude


@dataclass(frozen=True)
class Comparison:
    """One pair of models in a compound design.

    Attributes
    ----------
    problem : Problem
    theta : dict or Prior
        The truth's parameters.
    weight : float
    standardized : bool
        Average the efficiency over the prior, as ``bayes(standardized=True)`` does, and not T.
    """

    problem: Problem
    theta: Theta | Prior
    weight: float = 1.0
    standardized: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise TypeError(f"a comparison needs a Problem, not {type(self.problem).__name__}")
        weight = finite(self.weight, "the weight of a comparison")
        if weight.ndim or weight < 0:
            raise ValueError(
                f"the weight of a comparison must be one number, not negative: {weight}"
            )


@np.errstate(all="ignore")
def compound(
    comparisons: Iterable[Comparison],
    *,
    standardized: bool = False,
    maximin: bool = False,
    given: Any = None,
    n: int | None = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    progress: bool | None = None,
) -> Result:
    """The design that maximises the weighted sum of the comparisons' criteria.

    Parameters
    ----------
    comparisons : list of Comparison
        Their problems share one space. If they order its factors differently, each model keeps
        its own order, and the design has the first problem's.
    standardized : bool
        Divide each comparison's criterion by the most that it can be. Within a comparison, large
        effects still rule the prior mean, unless the :class:`Comparison` is standardised itself.
    maximin : bool
        Maximise the least of those ratios; the weights must then be equal.
        ``least_favourable`` is a prior on the comparisons' positions in the list.
    given, n, tol, max_iter, progress
        As for :meth:`Problem.bayes`.

    Examples
    --------
    >>> import tdcore as td
    >>> constant = td.Model(lambda x, c: c)
    >>> problem = td.Problem(td.Model(lambda x, b, c: b * x + c * x**2), constant, (-1, 1))
    >>> line, bowl = Comparison(problem, {"b": 1, "c": 0}), Comparison(problem, {"b": 0, "c": 1})
    >>> compound([line, bowl], maximin=True).design.weights.round(3)
    array([0.375, 0.25 , 0.375])
    """
    check_settings(tol, max_iter)
    listed = [comparisons] if isinstance(comparisons, Comparison) else list(comparisons)
    if not all(isinstance(comparison, Comparison) for comparison in listed):
        raise TypeError("compound needs a list of td.Comparison(problem, theta)")
    used = {i: comparison for i, comparison in enumerate(listed) if comparison.weight > 0}
    if not used:
        raise ValueError("compound needs at least one comparison of positive weight")
    if maximin and len({comparison.weight for comparison in used.values()}) > 1:
        raise ValueError(
            "a maximin design treats all comparisons alike: their weights must be equal"
        )
    space = next(iter(used.values())).problem._space
    used = {i: replace(c, problem=c.problem._on(space)) for i, c in used.items()}
    pairs = [c.problem._pair(c.theta) for c in used.values()]
    sizes = [len(pair.weight) for pair in pairs]
    check_size(sum(sizes), "the list of comparisons")
    made = read_given(given, n, space)
    warn_of_idle_factors(pairs, made)

    optima, local, scaled = [], [], standardized or maximin
    # The design and the optima that it is measured against share the tolerance.
    shares = (1 + scaled) * (1 + any(comparison.standardized for comparison in used.values()))
    settings = tol / shares, int(max_iter)
    with Progress(progress):
        for i, comparison in enumerate(used.values()):
            pair, own = pairs[i], list[Solution]()
            if comparison.standardized:
                pair, own = comparison.problem._standardized(pair, tol / 4)
            factor = 1.0 if maximin else float(comparison.weight)
            if scaled:
                optima.append(solve(Game.summed(pair), *settings).allowing_for(own))
                factor /= optima[-1].divisor
            pairs[i] = replace(pair, weight=pair.weight * factor).beside(made)
            local += own
        best = solve(Game(pairs, np.repeat(np.arange(len(sizes)) * maximin, sizes)), *settings)
    emphasis = best.certificate.shares.sum(axis=0)
    prior = Prior({"comparison": list(used)}, emphasis) if maximin else None
    return conclude(best.allowing_for(optima).allowing_for(local), tol, optima + local, prior)
