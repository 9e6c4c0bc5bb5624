"""A quick slice of ``make stress``, and a check that its judges can convict."""

import re
from dataclasses import replace

import numpy as np
import pytest
from stress import checks, families
from stress.record import Record
from stress.report import summarize

import tdcore as td

NORMAL = [102, 103, 104, 105, 107, 108, 109, 286, 10706, 12795]
NORMAL += [17844, 20159, 21513, 26986, 30763, 31284, 100338]
NORMAL += [144504, 150160]  # a fit turns between x = 0 and 1e-12
EVERYDAY = [0, 1, 2, 3, 5, 6, 8, 9, 10, 22, 23, 26, 86140]


@pytest.mark.parametrize(
    "examine, seed",
    [
        *((checks.examine, seed) for seed in NORMAL),
        *((checks.examine_errors, seed) for seed in range(6)),
        *((checks.examine_everyday, seed) for seed in EVERYDAY),
    ],
)
def test_a_solve_converges_with_no_false_claim(examine, seed):
    record = examine(seed)
    assert record.outcome == "converged" and not record.false_claim, str(record)
    assert abs(record.excess) < 1e-5, "the judge should find the same fit"


@pytest.mark.parametrize("seed", [93, 106])
def test_an_ill_posed_problem_is_not_certified(seed):
    record = checks.examine(seed)
    assert record.handled and not record.false_claim, str(record)


@pytest.mark.parametrize(
    "examine, seed, cause",
    [
        (checks.examine, 60033, "is a limit"),  # a coefficient outruns floating point
        (checks.examine, 12097, "is a limit"),  # rates that merge
        (checks.examine, 90556, "is a limit"),  # terms whose planted errors cancel
        (checks.examine, 82676, "is a limit"),  # rounding error alone is about as large as tol
        (checks.examine, 13836, "weight too small"),
        (checks.examine, 26284, "is a limit|fits tie"),
        (checks.examine_edge, 520, "edge of the means"),
        (checks.examine_edge, 521, "edge of the means"),
        (checks.examine_everyday, 4, "kink"),
        (checks.examine_everyday, 90186, "so near 1"),  # at a given run
        (checks.examine_everyday, 15, "rounds to the end of its range"),
    ],
)
def test_a_hard_case_has_true_claims_and_names_its_cause(examine, seed, cause):
    record = examine(seed)
    assert record.outcome in ("converged", "unconverged") and not record.false_claim, str(record)
    assert record.outcome == "converged" or re.search(cause, record.message), record.message


@pytest.mark.parametrize("seed", [12402, 14187, 15648, 30496])
def test_a_solve_whose_convergence_depends_on_the_processor_has_true_claims(seed):
    record = checks.examine(seed)  # fits tie or near a limit, and rounding decides if it stalls
    assert record.gap < 1e-3 and abs(record.excess) < 1e-5 and not record.false_claim, str(record)


def test_the_loop_does_not_return_to_a_design_that_the_last_check_has_refuted():
    record = checks.examine(110257)  # a wave passes through the four points that seem best
    assert record.gap < 0.01 and not record.false_claim, str(record)


def test_a_weight_that_all_but_underflows_does_not_derail_newtons_step():
    record = checks.examine(112419)  # a wild cut makes the peak 1e274
    assert record.outcome == "converged" and not record.false_claim, str(record)


JUDGES = [
    pytest.param(checks.examine, 103, "solve", id="normal"),
    pytest.param(checks.examine_errors, 3, "solve_likelihood", id="other"),
    pytest.param(checks.examine_edge, 521, "solve_likelihood", id="edge"),
    pytest.param(checks.examine_everyday, 23, "solve_likelihood", id="batch"),
    pytest.param(checks.examine_everyday, 12, "solve_likelihood", id="saturating"),
]


@pytest.mark.parametrize("examine, seed, solver", JUDGES)
def test_each_judge_convicts_a_small_lie(examine, seed, solver, monkeypatch):
    honest = getattr(checks, solver)

    def lying(case, problem):
        result = honest(case, problem)
        lies = {"value": 1.0003 * result.value, "upper_bound": 0.9997 * result.upper_bound}
        return replace(result, **lies)

    monkeypatch.setattr(checks, solver, lying)
    record = examine(seed)
    assert record.false_values and any("sensitivity" in text for text in record.false_bounds)


@pytest.mark.parametrize("examine, seed, solver", JUDGES)
def test_each_judge_convicts_a_design_that_needs_its_light_points(
    examine, seed, solver, monkeypatch
):
    honest = getattr(checks, solver)

    def lying(case, problem):
        result = honest(case, problem)
        points = result.design.points
        design = td.Design(points, np.r_[1, np.full(len(points) - 1, 4e-4)])
        return replace(result, design=design)

    monkeypatch.setattr(checks, solver, lying)
    assert examine(seed).false_designs


@pytest.mark.parametrize(
    "owner, method, lie",
    [
        (td.Problem, "criterion", lambda value: 1.0003 * value),
        (td.Problem, "criterion", lambda value: 0.9997 * value),
        (td.Result, "criterion", lambda value: 1.0003 * value),
        (td.Problem, "fit", lambda fit: {**fit, "d": 1.01 * fit["d"]}),
    ],
)
def test_a_lie_about_another_design_is_convicted(owner, method, lie, monkeypatch):
    honest = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *args: lie(honest(*args)))
    assert checks.examine_everyday(2).false_values


def test_only_a_false_claim_fails_a_run():
    plain = Record(0, "local", "line", "free", "emax", seconds=100, gap=1)
    outcomes = "unconverged", "refused", "crashed", "timed out"
    records = [replace(plain, outcome=outcome, withheld=True) for outcome in outcomes]
    assert summarize(records, judged=True)
    for charge in "false_values", "false_bounds", "false_designs":
        assert not summarize([*records, replace(plain, **{charge: ["a lie"]})], judged=True)
    assert not summarize([*records, replace(plain, kind="ill-posed")], judged=True)


@pytest.mark.parametrize("seed", [22170, 136071])
def test_the_judge_does_not_fit_the_rounding_of_the_settings(seed):
    # At the frequency 40 pi, say, a sine is 0 on all of 0, 0.05, ..., 1, but for their last bits.
    record = checks.examine(seed)
    assert record.gap < 1e-5 and abs(record.excess) < 1e-6, str(record)


@pytest.mark.filterwarnings("ignore::tdcore.ConvergenceWarning")
def test_comparisons_taken_apart_reach_the_optimum_of_the_one_prior_that_they_make():
    case = families.problem(30496)
    problem, pairs = checks.build(case), zip(case.thetas, case.weights, strict=True)
    apart = td.compound([td.Comparison(problem, theta, w) for theta, w in pairs])
    # The rival can jump, so the last digits of the upper bound depend on the processor.
    assert apart.efficiency_bound > 0.9999
    assert apart.value == pytest.approx(checks.solve(case, problem).value, rel=1e-5)
