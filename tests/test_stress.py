"""A quick slice of ``make stress``, and a check that its judge can convict."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from stress import families, run

import tdcore as td
from tdcore._solver import bundle


@pytest.mark.parametrize(
    "seed",
    [
        *range(102, 110),
        93,
        286,
        10706,
        15648,
        20134,
        20159,
        12402,
        12795,
        14187,
        17844,
        21307,
        21513,
        24249,
        26284,
        26986,
        30496,
        30763,
        31284,
    ],
)
def test_no_false_claim(seed):
    record = run.examine(seed)
    assert not record.false_claim, str(record)
    assert record.handled if record.kind == "ill-posed" else record.outcome == "converged"


@pytest.mark.parametrize("seed", range(6))
def test_no_false_claim_with_other_errors(seed):
    record = run.examine_errors(seed)
    assert record.outcome == "converged" and not record.false_claim, str(record)
    assert abs(record.excess) < 1e-5, "the judge should find the same fit"


@pytest.mark.parametrize("seed", [503, 520, 521, 537])
def test_the_bounds_meet_at_the_edge_of_the_allowed_means(seed):
    record = run.examine_edge(seed)
    assert record.gap < 1e-5 and not record.false_claim, str(record)


@pytest.mark.parametrize("seed", [500, 27084, 27156])
def test_guards_close_the_gaps_in_which_a_fit_can_dive_over_that_edge(seed):
    record = run.examine_edge(seed)
    assert record.gap < 1e-3 and not record.false_claim, str(record)
    assert record.excess < 1e-6, "the audit should have looked into every gap"


def test_the_climb_goes_on_when_the_simplex_method_fails(monkeypatch):
    tried = []

    def failing(method, **programme):
        tried.append(method)
        answer = linprog(method=method, **programme)
        answer.success &= method != "highs"
        return answer

    monkeypatch.setattr(bundle, "linprog", failing)
    record = run.examine_edge(503)
    assert tried and record.gap < 1e-5 and not record.false_claim, str(record)


@pytest.mark.parametrize(
    "field, factor, charge",
    [("value", 1 + 3e-5, "false_values"), ("upper_bound", 1 - 3e-6, "false_bounds")],
)
def test_the_judge_convicts_a_small_lie(field, factor, charge, monkeypatch):
    honest = run.solve

    def lying(case, problem):
        result = honest(case, problem)
        lie = factor * getattr(result, field)
        return replace(result, value=lie, upper_bound=lie)

    monkeypatch.setattr(run, "solve", lying)
    assert getattr(run.examine(103), charge)


def test_the_judge_does_not_fit_the_rounding_of_the_settings():
    # At the frequency 40 pi, the sine is 0 on all of 0, 0.05, ..., 1, but for their last bits.
    record = run.examine(22170)
    assert record.outcome == "converged" and abs(record.excess) < 1e-6, str(record)


def test_a_point_does_not_miss_a_bound_of_the_rival_by_a_hair():
    # Just left of 0.5, two logistic curves of height 1e9 fit the design exactly.
    case = families.problem(13836)
    assert 0.5 in run.solve(case, run.build(case)).design.points
    record = run.examine_case(case)
    assert not record.false_claim, str(record)


def test_rates_that_merge_on_the_design_are_not_refused_as_a_frequency():
    record = run.examine(12097)
    assert record.gap < 1e-3 and not record.false_claim, str(record)


def test_a_listed_region_is_not_blamed_for_a_local_optimum_that_is_lost_in_noise():
    case = families.problem(14107)
    with warnings.catch_warnings(action="ignore"):
        result = run.solve(case, run.build(case))
    assert result.converged or "runs to" in result.message


def test_a_worst_case_between_two_nodes_of_a_level_stretch_is_found():
    case = families.problem(16889)
    problem = run.build(case)
    result = run.solve(case, problem)
    assert result.value <= problem.efficiency(result.design, case.thetas[1])


def test_a_worst_case_between_two_support_points_is_found():
    # The range moves a kink of the truth, and the efficiency dips wherever the design has a gap.
    case = families.problem(21562)
    problem = run.build(case)
    with warnings.catch_warnings(action="ignore"):
        result = run.solve(case, problem)
    points = result.design.points[result.design.points <= case.thetas[-1]["k"]]
    widest = np.argsort(np.diff(points))[-8:]
    for k in (points[widest] + points[widest + 1]) / 2:
        assert result.value <= problem.efficiency(result.design, {**case.theta, "k": k})


def test_comparisons_taken_apart_reach_the_optimum_of_the_one_prior_that_they_make():
    case = families.problem(24249)
    problem, pairs = run.build(case), zip(case.thetas, case.weights, strict=True)
    apart = td.compound([td.Comparison(problem, theta, weight) for theta, weight in pairs])
    assert apart.converged
    assert apart.value == pytest.approx(run.solve(case, problem).value, rel=2e-6)
