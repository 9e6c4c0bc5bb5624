"""Solve random problems and judge the solver's claims: ``make stress``.

To debug one seed::

    from stress.families import problem
    from stress.run import build, solve

    case = problem(17)
    build(case).local(case.theta)   # or solve(case, build(case)), for any kind
"""

import argparse
import itertools
import multiprocessing
import os
import re
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

import tdcore as td

from . import edge, families, judge, likelihood
from .families import Case, Theta

VALUE_TOLERANCE = 1e-5
BOUND_TOLERANCE = 1e-6
UNCONVERGED_SHARE = 0.02
# Seconds are processor time with one BLAS thread, so other work on the machine does not count.
TIME_LIMIT = 60
# The limits for a local solve: for 99% of them, and for all.
USUAL_SECONDS, MOST_SECONDS = 3, 10
# Seeds below this have been used to improve the solver.
FIRST_FRESH_SEED = 27_000
SAMPLES_OF_A_RANGE = 20
SLOW = 5  # seconds for a local problem; the other kinds get four times as long


@dataclass
class Record:
    """What happened to one problem."""

    seed: int
    kind: str
    family: str
    style: str
    truth_family: str
    outcome: str = "converged"  # or unconverged, refused, crashed, timed out
    message: str = ""  # the warning or error
    seconds: float = np.nan
    gap: float = np.nan  # 1 - value / upper_bound
    excess: float = np.nan  # value / judged criterion - 1
    false_values: list[str] = field(default_factory=list)
    false_bounds: list[str] = field(default_factory=list)
    movable_kink: bool = (
        False  # in the rival, on an interval: the optimum may have no finite support
    )
    fit_shortfall: float | None = None  # of a fit that warned, and so made no claim to be the best
    handled: bool = False  # ill-posed, and reported as such

    @property
    def false_claim(self) -> bool:
        certified = self.kind == "ill-posed" and self.outcome == "converged"
        return bool(certified or self.false_values or self.false_bounds)

    @property
    def unconverged(self) -> bool:
        return self.kind != "ill-posed" and self.outcome != "converged"

    @property
    def cause(self) -> str:
        """Why it did not converge, by the solver's own account."""
        if self.outcome != "unconverged":
            return self.outcome
        if self.movable_kink or "worst cases keep appearing" in self.message:
            return "a movable kink"
        if "press on the edge" in self.message:
            return "the edge of the allowed means"
        floating = "rounding error hides" in self.message or "floating point ends" in self.message
        return "a limit lost in rounding" if floating else "stalled"

    @property
    def verdicts(self) -> list[str]:
        """Everything worth a look; empty if all is well."""
        verdicts = [f"FALSE VALUE ({text})" for text in self.false_values]
        verdicts += [f"FALSE BOUND ({text})" for text in self.false_bounds]
        if self.unconverged:
            verdicts.append(self.outcome)
        if self.fit_shortfall is not None:
            verdicts.append(f"fit warned, and is {self.fit_shortfall:.1e} above the best")
        if self.kind == "ill-posed" and not self.handled:
            certified = self.outcome == "converged"
            verdicts.append("CERTIFIED" if certified else f"{self.outcome}, parameter not named")
        if self.seconds > (SLOW if self.kind == "local" else 4 * SLOW):
            verdicts.append("slow")
        return verdicts

    def __str__(self) -> str:
        return (
            f"{self.seed:>5} {self.kind:<12} {self.family:<20} {self.style:<16} "
            f"{self.truth_family:<20} {self.seconds:5.1f}s gap {self.gap:7.1e} "
            f"excess {self.excess:8.1e}  {'; '.join(self.verdicts) or 'ok'}  "
            f"{' '.join(self.message.split())[:120]}"
        ).rstrip()


class TimedOut(BaseException):
    """Not an Exception, so that the solver cannot take it for a failure of the model."""


@contextmanager
def _time_limit() -> Iterator[None]:
    def ring(*_: object) -> None:
        raise TimedOut(f"no answer in {TIME_LIMIT} s")

    if not hasattr(signal, "SIGPROF"):  # Windows
        yield
        return
    previous = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, TIME_LIMIT)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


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


def _check_value(
    record: Record, what: str, claim: float, real: float, slack: float = 1e-24
) -> None:
    """`slack` allows for rounding when the real value is next to zero."""
    if not claim <= (1 + VALUE_TOLERANCE) * real + slack:  # NaN fails too
        record.false_values.append(f"{what} {claim:.7g}, real {real:.7g}")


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
    values = np.array([_judged(case, result.design, t, _rows(result.fits)) for t in thetas])

    if case.kind in ("standardized", "maximin"):
        for i, theta in enumerate(thetas):
            with _time_limit():
                local = problem.local(theta)
            best = _judged(case, local.design, theta, _rows(local.fits))
            _check_value(record, f"local value {i}", local.value, best)
            # No design beats the optimum, so the one under test also bounds it from below.
            values[i] /= max(best, values[i], judge.TINY)

    real = float(values.min() if case.kind == "maximin" else values @ case.weights)
    record.excess = result.value / max(real, judge.TINY) - 1
    _check_value(record, "value", result.value, real)


def _judge_bound(record: Record, case: Case, result: td.Result) -> None:
    bound = result.upper_bound
    if not result.value <= bound:
        record.false_bounds.append(f"value {result.value:.17g} above bound {bound:.17g}")
    fits = _rows(result.fits)
    if not all(case.rival.allows(fit) for fit in fits):
        record.false_bounds.append("a fit is outside the bounds")

    x = judge.dense_grid(case.box, result.design.points.T) if case.grid is None else case.grid
    if case.kind in ("local", "ill-posed"):
        truth = case.truth(case.theta)
        peak = judge.peak_sensitivity(case.rival, truth, x, fits, result.fits.weights)
    else:
        peak = np.max(result.sensitivity(x.T))
    if not peak <= (1 + BOUND_TOLERANCE) * bound:
        record.false_bounds.append(f"bound {bound:.8g}, sensitivity {peak:.8g}")


def _judge_rounding(record: Record, case: Case, problem: td.Problem, result: td.Result) -> None:
    """Rounding gives a design that the solver has not seen, so its fit must start afresh."""
    with _time_limit():
        plan = result.round(len(result.design.weights) + case.seed % 17)
        design = td.Design(plan.points, plan.counts)
        criterion = problem.criterion(design, case.theta)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit = problem.fit(design, case.theta)
    real = _judged(case, design, case.theta, [fit, *_rows(result.fits)])
    truth = case.truth(case.theta)
    claims = {
        "rounded criterion": criterion,
        "rounded efficiency * value": plan.efficiency * result.value,
        "loss of rounded fit": judge.exact_loss(
            case.rival, truth, design.points.T, design.weights, fit
        ),
    }
    if any(warning.category is td.ConvergenceWarning for warning in caught):
        record.fit_shortfall = claims.pop("loss of rounded fit") / max(real, judge.TINY) - 1
    for what, claim in claims.items():
        _check_value(record, what, claim, real, slack=1e-24 + 1e-9 * result.value)
    if not case.rival.allows(fit):
        record.false_values.append("the rounded fit is outside the bounds")


def _attempt(
    record: Record, solving: Callable[[], tuple[td.Problem, td.Result]]
) -> tuple[td.Problem, td.Result] | None:
    """Solve against the clock, and note how it went."""
    start = time.process_time()
    try:
        with warnings.catch_warnings(record=True) as caught, _time_limit():
            warnings.simplefilter("always")
            problem, result = solving()
    except (TimedOut, Exception) as error:
        # LinAlgError is a ValueError, but nobody raised it on purpose.
        refused = isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError)
        failure = "timed out" if isinstance(error, TimedOut) else "crashed"
        record.outcome = "refused" if refused else failure
        record.message = f"{type(error).__name__}: {error}"
        return None
    finally:
        record.seconds = time.process_time() - start
    record.outcome = "converged" if result.converged else "unconverged"
    record.message = " | ".join(dict.fromkeys(str(warning.message) for warning in caught))
    record.gap = 1 - result.efficiency_bound
    return problem, result


def examine_case(case: Case, judged: bool = True) -> Record:
    """Solve a case and, if `judged`, check what the solver claims."""
    record = Record(case.seed, case.kind, case.family, case.style, case.truth_family)
    record.movable_kink = families.FAMILIES[case.family].kinked and case.grid is None
    solved = _attempt(record, lambda: (problem := build(case), solve(case, problem)))
    if case.culprit and record.outcome in ("refused", "unconverged"):
        record.handled = bool(re.search(rf"\b{case.culprit}\b", record.message))
    if solved is None or record.handled or not judged:
        return record

    problem, result = solved
    try:
        with warnings.catch_warnings(action="ignore"):
            _judge_bound(record, case, result)
            _judge_value(record, case, problem, result)
            if case.kind == "local" and case.seed % 4 == 0:
                _judge_rounding(record, case, problem, result)
    except (TimedOut, Exception) as error:
        # The checks call the solver again, and one failure should not end a long run.
        record.outcome = "timed out" if isinstance(error, TimedOut) else "crashed"
        record.message = f"while judging, {type(error).__name__}: {error}"
    return record


def examine(seed: int, judged: bool = True) -> Record:
    """Solve and judge the problem with this seed."""
    return examine_case(families.problem(seed), judged)


def examine_errors(seed: int, judged: bool = True) -> Record:
    """The same for a problem whose errors are not normal, and which may have given runs."""
    return _examine_likelihood(likelihood.problem(seed), judged)


def examine_edge(seed: int, judged: bool = True) -> Record:
    """The same where the rival's best fit all but leaves the range of the mean."""
    return _examine_likelihood(edge.problem(seed), judged)


def _examine_likelihood(case: likelihood.Case, judged: bool) -> Record:
    kind = "bayes" if case.thetas[1:] else "local"
    style = f"{case.errors}+given" if len(case.given) else case.errors
    record = Record(case.seed, kind, case.names[1], style, case.names[0])

    def solving() -> tuple[td.Problem, td.Result]:
        rival = td.Model(case.rival.function, case.rival.bounds)
        errors = likelihood.LOSSES["function"] if case.errors == "function" else case.errors
        problem = td.Problem(td.Model(case.truth.function), rival, case.space, errors)
        prior = td.Prior({name: [t[name] for t in case.thetas] for name in case.thetas[0]})
        return problem, problem.bayes(prior, given=case.given, n=case.n, progress=False)

    if (solved := _attempt(record, solving)) is None or not judged:
        return record
    result, total = solved[1], case.n + len(case.given)
    x = np.r_[result.design.points, case.given]
    w = np.r_[case.n * result.design.weights, np.ones(len(case.given))] / total
    fits = np.array(list(result.fits.points.values()))
    real = np.mean([case.least_loss(x, w, theta, fits.T[:8]) for theta in case.thetas])
    record.excess = result.value / real - 1
    _check_value(record, "value", result.value, real)

    grid = np.linspace(0, 1, 20_001) if isinstance(case.space, tuple) else case.space
    heights = result.sensitivity(grid)
    if kind == "local":
        new, old = (
            result.fits.weights @ case.loss(p, case.thetas[0], fits) for p in (grid, case.given)
        )
        heights = (case.n * new + old.sum()) / total
    if not result.value <= result.upper_bound >= heights.max() / (1 + BOUND_TOLERANCE):
        record.false_bounds.append(f"bound {result.upper_bound:.8g}, peak {heights.max():.8g}")
    return record


def summarize(records: list[Record], judged: bool) -> bool:
    """Print the totals, and return whether the solver passed."""
    ill_posed = [r for r in records if r.kind == "ill-posed"]
    unconverged = [r for r in records if r.unconverged]
    well_posed = len(records) - len(ill_posed)
    share = len(unconverged) / max(well_posed, 1)

    def tally(words: list[str]) -> str:
        return ", ".join(f"{word} {n}" for word, n in Counter(words).most_common()) or "none"

    print(f"\nproblems      {len(records)}: {tally([r.kind for r in records])}")
    if judged:
        print(f"false values  {sum(bool(r.false_values) for r in records)}")
        print(f"false bounds  {sum(bool(r.false_bounds) for r in records)}")
        # Either the solver understates its value, or the judge has missed the best fit.
        low = [r.seed for r in records if r.kind == "local" and r.excess < -VALUE_TOLERANCE]
        print(f"value too low {len(low)} (not a fault) {sorted(low)[:20] or ''}")
    print(f"unconverged   {len(unconverged)} of {well_posed} ({share:.1%})")
    print(f"  by family   {tally([r.family for r in unconverged])}")
    for cause in sorted({r.cause for r in unconverged}):
        gaps = [r.gap for r in unconverged if r.cause == cause]
        print(f"  {cause}: {len(gaps)}, median gap {np.median(gaps):.0e}, worst {max(gaps):.0e}")
    handled = sum(r.handled for r in ill_posed)
    certified = sum(r.outcome == "converged" for r in ill_posed)
    print(f"ill-posed     {handled} of {len(ill_posed)} handled, {certified} certified")
    high = most = 0
    if seconds := [r.seconds for r in records if r.kind == "local"]:
        median, high, most = np.percentile(seconds, [50, 99, 100])
        print(f"local solves  median {median:.2f} s, 99% {high:.2f} s, maximum {most:.2f} s")
    honest = not any(r.false_claim for r in records)
    targets = {
        "no false claim" if judged else "no ill-posed problem certified": honest,
        f"at most {UNCONVERGED_SHARE:.0%} unconverged": share <= UNCONVERGED_SHARE,
        f"99% within {USUAL_SECONDS} s": high <= USUAL_SECONDS,
        f"all within {MOST_SECONDS} s": most <= MOST_SECONDS,
    }
    for target, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'}        {target}")
    return all(targets.values())


SUITES = {"normal": examine, "other": examine_errors, "edge": examine_edge}


def run_suite(
    examining: Callable[[int, bool], Record], seeds: list[int], options: argparse.Namespace
) -> bool:
    judged, records = not options.no_judge, []
    pool = ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(examining, seed, judged) for seed in seeds]):
            records.append(record := future.result())
            if record.verdicts or options.seeds:
                print(record, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return summarize(records, judged)


def main() -> int:
    parser = argparse.ArgumentParser(description="Solve random problems and judge the claims.")
    parser.add_argument("--first", type=int, default=FIRST_FRESH_SEED, help="the first seed")
    parser.add_argument(
        "--count",
        type=int,
        default=1000,
        help="problems with normal errors; a fifth as many have others",
    )
    parser.add_argument("--errors", choices=SUITES, help="only the problems with these errors")
    parser.add_argument("--jobs", type=int, default=2, help="the number of processes")
    parser.add_argument("--family", choices=families.FAMILIES, help="only this rival")
    parser.add_argument("--seeds", help="only these, as a,b,c; each is printed")
    parser.add_argument("--no-judge", action="store_true", help="only convergence and time")
    options = parser.parse_args()

    if options.seeds:
        seeds = [int(seed) for seed in options.seeds.split(",")]
    else:
        every = itertools.count(options.first)
        wanted = (seed for seed in every if options.family in (None, families.family_of(seed)))
        seeds = list(itertools.islice(wanted, options.count))

    # BLAS reads these as it loads, so the workers are spawned afresh rather than forked.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

    chosen = options.errors or ("normal" if options.seeds or options.family else None)
    passed = []
    for name in [chosen] if chosen else ["normal", "other"]:
        print(f"\nTesting {td.__file__} with {name} errors", flush=True)
        count = len(seeds) if chosen or name == "normal" else len(seeds) // 5
        passed.append(run_suite(SUITES[name], seeds[:count], options))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
