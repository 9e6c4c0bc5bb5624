"""Solve a problem, and put each of the solver's claims to that problem's judge.

To debug one seed::

    from stress import checks, everyday, families

    case = families.problem(17)
    checks.solve(case, checks.build(case))

    case = everyday.problem(17)   # or likelihood.problem, or edge.problem
    checks.solve_likelihood(case, checks.build_likelihood(case))
"""

import re
import warnings
from collections.abc import Callable

import numpy as np

import tdcore as td

from . import edge, everyday, families, judge, likelihood
from .attempt import attempt, judging, time_limit
from .families import Case, Theta
from .record import KEPT, LIGHT, Record

SAMPLES_OF_A_RANGE = 20


def build(case: Case) -> td.Problem:
    """The case as a tdcore problem."""
    true = td.Model(families.FAMILIES[case.truth_family].function)
    rival = td.Model(case.rival.function, bounds=dict(case.rival.bounds))
    return td.Problem(true, rival, case.space)


def solve(case: Case, problem: td.Problem) -> td.Result:
    """Solve for the criterion that the case asks for."""
    if case.kind in ("local", "ill-posed"):
        return problem.local(case.theta)
    if case.ranged:
        ends = (case.thetas[0][case.ranged], case.thetas[-1][case.ranged])
        return problem.maximin({**case.theta, case.ranged: ends}, progress=False)
    if case.kind == "maximin":
        return problem.maximin(case.thetas, progress=False)
    columns = {name: [theta[name] for theta in case.thetas] for name in case.theta}
    prior = td.Prior(columns, weights=case.weights)
    return problem.bayes(prior, standardized=case.kind == "standardized", progress=False)


def _rows(prior: td.Prior) -> list[Theta]:
    count = len(prior.weights)
    return [{name: float(v[i]) for name, v in prior.points.items()} for i in range(count)]


def _judged(case: Case, design: td.Design, theta: Theta, hints: list[Theta]) -> float:
    """The judge's criterion of a design."""
    truth = case.truth(theta)
    return judge.best_fit(case.rival, truth, design.points.T, design.weights, hints).loss


def _judge_design(
    record: Record, result: td.Result, criterion: Callable[[np.ndarray, np.ndarray], float]
) -> None:
    """The value, and what is left of it without the points whose weight prints as 0."""
    points, weights = result.design.points, result.design.weights
    real = criterion(points, weights)
    record.excess = result.value / max(real, judge.TINY) - 1
    record.check_value("value", result.value, real)

    shown = weights >= LIGHT
    if not shown.all():
        left = criterion(points[shown], weights[shown] / weights[shown].sum()) if shown.any() else 0
        if not left >= KEPT * min(result.value, real):
            record.false_designs.append(f"{real:.7g} falls to {left:.7g} without its light points")


def _fit_and_warning(problem: td.Problem, design: td.Design, theta: Theta) -> tuple[Theta, bool]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = problem.fit(design, theta)
    return fit, any(
        w.category is td.ConvergenceWarning or "rounds to" in str(w.message) for w in caught
    )


def _lowest_between(case: Case, problem: td.Problem, design: td.Design) -> list[Theta]:
    """The two worst of some random values in a range, which no grid of the solver's contains."""
    ends = case.thetas[0][case.ranged], case.thetas[-1][case.ranged]
    values = np.random.default_rng(case.seed).uniform(*ends, SAMPLES_OF_A_RANGE)
    thetas = [{**case.theta, case.ranged: value} for value in values]
    return sorted(thetas, key=lambda theta: problem.efficiency(design, theta))[:2]


def _judge_value(record: Record, case: Case, problem: td.Problem, result: td.Result) -> None:
    thetas = list(case.thetas)
    if case.ranged:
        suspects = _rows(result.least_favourable) + _lowest_between(case, problem, result.design)
        thetas += [theta for theta in suspects if theta not in thetas]

    optima = np.ones(len(thetas))
    relative = case.kind in ("standardized", "maximin")
    for i, theta in enumerate(thetas if relative else []):
        with time_limit():
            local = problem.local(theta)
        optima[i] = _judged(case, local.design, theta, _rows(local.fits))
        record.check_value(f"local value {i}", local.value, optima[i])

    def criterion(points: np.ndarray, weights: np.ndarray) -> float:
        design, hints = td.Design(points, weights), _rows(result.fits)
        values = np.array([_judged(case, design, theta, hints) for theta in thetas])
        if relative:
            # No design beats the optimum, so the one under test also bounds it from below.
            values /= np.maximum(optima, values).clip(min=judge.TINY)
        return float(values.min() if case.kind == "maximin" else values @ case.weights)

    _judge_design(record, result, criterion)


def _judge_bound(record: Record, case: Case, result: td.Result) -> None:
    fits = _rows(result.fits)
    if not all(case.rival.allows(fit) for fit in fits):
        record.false_bounds.append("a fit is outside the bounds")

    x = judge.dense_grid(case.box, result.design.points.T) if case.grid is None else case.grid
    if case.kind in ("local", "ill-posed"):
        truth = case.truth(case.theta)
        peak = judge.peak_sensitivity(case.rival, truth, x, fits, result.fits.weights)
    else:
        peak = np.max(result.sensitivity(x.T))
    record.check_bound(result.value, result.upper_bound, peak)


def _judge_rounding(record: Record, case: Case, problem: td.Problem, result: td.Result) -> None:
    """Rounding gives a design that the solver has not seen, so its fit must start afresh."""
    with time_limit():
        plan = result.round(len(result.design.weights) + case.seed % 17)
        design = td.Design(plan.points, plan.counts)
        criterion = problem.criterion(design, case.theta)
        fit, warned = _fit_and_warning(problem, design, case.theta)
    real = _judged(case, design, case.theta, [fit, *_rows(result.fits)])
    truth = case.truth(case.theta)
    claims = {
        "rounded criterion": criterion,
        "rounded efficiency * value": plan.efficiency * result.value,
        "loss of rounded fit": judge.exact_loss(
            case.rival, truth, design.points.T, design.weights, fit
        ),
    }
    if warned:
        record.fit_shortfall = claims.pop("loss of rounded fit") / max(real, judge.TINY) - 1
    for what, claim in claims.items():
        record.check_value(what, claim, real, slack=1e-24 + 1e-9 * result.value)
    if not case.rival.allows(fit):
        record.false_values.append("the rounded fit is outside the bounds")


def examine_case(case: Case, judged: bool = True) -> Record:
    """Solve a case and, if `judged`, check what the solver claims."""
    record = Record(case.seed, case.kind, case.family, case.style, case.truth_family)
    in_rival, in_truth = (families.FAMILIES[f].kinked for f in (case.family, case.truth_family))
    if case.grid is None and (in_rival or in_truth and case.ranged):
        record.hazard = likelihood.KINK
    solved = attempt(record, lambda: (problem := build(case), solve(case, problem)))
    if case.culprit and record.outcome in ("refused", "unconverged"):
        record.handled = bool(re.search(rf"\b{case.culprit}\b", record.message))
    if solved is None or record.handled or not judged:
        return record

    problem, result = solved
    with judging(record):
        _judge_bound(record, case, result)
        _judge_value(record, case, problem, result)
        if case.kind == "local" and case.seed % 4 == 0 and not record.withheld:
            _judge_rounding(record, case, problem, result)
    return record


def build_likelihood(case: likelihood.Case) -> td.Problem:
    """The case as a tdcore problem."""
    bounds = {name: ends for name, ends in case.rival.bounds.items() if ends != everyday.FREE}
    true, rival = td.Model(case.truth.function), td.Model(case.rival.function, bounds)
    errors = likelihood.LOSSES["function"] if case.errors == "function" else case.errors
    return td.Problem(true, rival, case.spelled(case.space), errors)


def solve_likelihood(case: likelihood.Case, problem: td.Problem) -> td.Result:
    """Solve for the mean criterion over the case's thetas, beside its given runs."""
    prior = td.Prior({name: [theta[name] for theta in case.thetas] for name in case.thetas[0]})
    given = case.spelled(case.given, given=True) if len(case.given) else None
    return problem.bayes(prior, given=given, n=case.n, progress=False)


def _values(record: Record, case: likelihood.Case, fits: list[Theta]) -> np.ndarray:
    """The fits as rows, which must be within the rival's bounds."""
    rows = np.array([[fit[name] for name in case.rival.bounds] for fit in fits])
    lower, upper = case.limits
    if ((rows < lower) | (rows > upper)).any():
        record.false_bounds.append("a fit is outside the bounds")
    return rows


def _judge_likelihood(record: Record, case: likelihood.Case, result: td.Result) -> None:
    fits, shares = _values(record, case, _rows(result.fits)), result.fits.weights
    hints = fits[np.argsort(-shares)[:8]]

    def doses(points: np.ndarray) -> np.ndarray:
        """A batch factor comes second, and is the same for all new runs."""
        return points.reshape(len(points), -1)[:, 0].astype(float)

    def criterion(points: np.ndarray, weights: np.ndarray) -> float:
        x, w = case.experiment(doses(points), weights)
        return float(np.mean([case.least_loss(x, w, theta, hints) for theta in case.thetas]))

    _judge_design(record, result, criterion)

    grid = case.grid(doses(result.design.points))
    if case.thetas[1:]:  # a result does not say which fit belongs to which theta
        heights = result.sensitivity(case.spelled(grid.copy()))
    else:
        x, _ = case.experiment(grid, np.ones(len(grid)))
        new, old = np.split(shares @ case.loss(x, case.thetas[0], fits.T), [len(grid)])
        heights = (case.n * new + old.sum()) / (case.n + len(old))
    record.check_bound(result.value, result.upper_bound, heights.max())


def _judge_another_design(
    record: Record, case: everyday.EverydayCase, problem: td.Problem, result: td.Result
) -> None:
    """A design that the solver has not seen, alone and beside the given runs."""
    theta, (doses, w) = case.thetas[0], case.another_design()
    design, x = td.Design(case.spelled(doses), w), case.settings(doses)
    with time_limit():
        criterion, whole = problem.criterion(design, theta), result.criterion(design)
        fit, warned = _fit_and_warning(problem, design, theta)
    hints = _values(record, case, [fit])
    real, loss = case.least_loss(x, w, theta, hints), case.loss(x, theta, hints[0]) @ w
    slack = 1e-12 * case.size
    record.check_value("another criterion", criterion, real, slack)
    if warned:
        record.fit_shortfall = loss / max(real, judge.TINY) - 1
    else:
        # The fit must be the best, and must attain the criterion.
        record.check_value("loss of another fit", loss, min(real, criterion), slack)
    if len(case.given) and not case.thetas[1:]:
        real = case.least_loss(*case.experiment(doses, w), theta, hints)
        record.check_value("another criterion with the given runs", whole, real, slack)


def examine_likelihood(case: likelihood.Case, judged: bool = True) -> Record:
    """Solve a case that may have other errors and given runs and, if `judged`, check the claims."""
    kind = "bayes" if case.thetas[1:] else "local"
    style = f"{case.errors}+given" if len(case.given) else case.errors
    record = Record(case.seed, kind, case.names[1], style, case.names[0], hazard=case.hazard)
    solved = attempt(record, lambda: (p := build_likelihood(case), solve_likelihood(case, p)))
    if solved is None or not judged:
        return record

    problem, result = solved
    with judging(record):
        _judge_likelihood(record, case, result)
        if isinstance(case, everyday.EverydayCase):
            _judge_another_design(record, case, problem, result)
    return record


def examine(seed: int, judged: bool = True) -> Record:
    """Solve and judge the problem with this seed."""
    return examine_case(families.problem(seed), judged)


def examine_errors(seed: int, judged: bool = True) -> Record:
    """The same for a problem whose errors are not normal, and which may have given runs."""
    return examine_likelihood(likelihood.problem(seed), judged)


def examine_edge(seed: int, judged: bool = True) -> Record:
    """The same where the rival's best fit all but leaves the range of the mean."""
    return examine_likelihood(edge.problem(seed), judged)


def examine_everyday(seed: int, judged: bool = True) -> Record:
    """The same for a threshold, a batch factor, or means that saturate."""
    return examine_likelihood(everyday.problem(seed), judged)
