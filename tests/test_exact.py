"""The best n whole runs, against trying every plan."""

import pickle
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

import numpy as np
import pytest
from cases import CONSTANT, EMAX, LINE, MM, PARABOLA, PLANE, THETA

import tdcore as td

KINETICS = td.Problem(EMAX, td.Model(MM.function, {"k": (0, 100)}), (1, 2))


@pytest.mark.parametrize(
    "given, n, kept",
    [([1, 2], 2, 1), ([1, 2], 3, 0.959), ([1, 1, 2, 2], 5, 0.987), ([1, 1.4, 1.4, 2], 1, 0.96)],
)
def test_a_small_plan_need_not_cover_the_support(given, n, kept):
    result = KINETICS.local(THETA, given=given, n=n)
    plan = result.exact(n)
    assert plan.counts.tolist() == [n] and plan.points == pytest.approx([1.38], abs=0.01)
    assert plan.efficiency == pytest.approx(kept, abs=1e-3) and "heuristic" in repr(plan)
    assert plan.efficiency_bound == pytest.approx(
        result.criterion(plan.design) / result.upper_bound
    )
    assert f"includes {len(given)} given runs, at {len(set(given))} settings" in repr(result)


def test_rounding_points_to_it_when_that_loses_much():
    result = KINETICS.local(THETA, given=[1, 2], n=3)
    assert "exact(3)" in repr(result.round(3)) and "exact" not in repr(
        KINETICS.local(THETA).round(20)
    )
    with pytest.raises(ValueError, match=r"exact\(2\)"):
        KINETICS.local(THETA).round(2)


def least_losses(counts, x, y, rival):
    """For each row of counts. Given k, both rivals are linear, so a fine scan of k will do."""
    weights = counts / counts.sum(axis=1, keepdims=True)
    if rival is LINE:
        mx, my = weights @ x, weights @ y
        xx, xy = weights @ x**2 - mx**2, weights @ (x * y) - mx * my
        return weights @ y**2 - my**2 - np.divide(xy**2, xx, out=0 * xx, where=xx > 1e-12)
    g = x / (np.geomspace(1e-5, 1e5, 4000)[:, None] + x)
    return weights @ y**2 - ((weights @ (g * y).T) ** 2 / (weights @ g.T**2)).max(axis=1)


@pytest.mark.parametrize("seed", range(16))
def test_on_a_small_list_it_is_within_one_per_cent_of_the_best_plan(seed):
    rng = np.random.default_rng(seed)
    x, rival = np.sort(rng.uniform(0.1, 4, rng.integers(6, 10))), (LINE, MM)[seed % 2]
    n, repeats = int(rng.integers(3, 7)), seed % 4 < 2
    truth = td.Model(lambda x, r: 0.3 + np.sin(r * x) + x)
    rates, made = rng.uniform(0.5, 2, 1 + seed % 3), rng.choice(len(x), 3 * (seed % 5 == 0))
    problem, options = td.Problem(truth, rival, x), {"given": x[made], "n": n}

    choices = (combinations_with_replacement if repeats else combinations)(range(len(x)), n)
    counts = np.array([np.bincount([*plan, *made], minlength=len(x)) for plan in choices])
    losses = np.array([least_losses(counts, x, truth(x, r=r), rival) for r in rates])
    if seed >= 10:
        result = problem.maximin({"r": set(rates)}, **options)
        best = (losses.T / [problem.local({"r": r}).value for r in rates]).min(axis=1).max()
    else:
        result, best = problem.bayes(td.Prior({"r": rates}), **options), losses.mean(axis=0).max()
    plan = result.exact(n, repeats=repeats)
    assert plan.counts.sum() == n and (repeats or plan.counts.max() == 1)
    assert plan.efficiency * result.value == pytest.approx(best, rel=0.01)


SOLVES = {
    "range": lambda: td.Problem(PARABOLA, CONSTANT, (-1, 1)).maximin({"b": (-0.5, 2)}),
    "compound": lambda: td.compound(
        [td.Comparison(td.Problem(EMAX, rival, (1, 2)), THETA) for rival in (MM, LINE)],
        maximin=True,
    ),
    "singular": lambda: td.Problem(
        td.Model(lambda x: x[0] ** 2 + x[1] ** 2 + x[0] * x[1]), PLANE, [(-1, 1)] * 2
    ).local({}),
    "levels": lambda: td.Problem(
        td.Model(lambda x: x["dose"] ** 2 * (x["arm"] == "B")),
        td.Model(lambda x, a, b: a + b * x["dose"]),
        {"dose": (0, 5), "arm": ["B", "A"]},
    ).local({}),
}


@pytest.mark.parametrize("name", SOLVES)
def test_it_is_never_worse_than_rounding(name):
    result = SOLVES[name]()
    plan = result.exact(5)
    assert (
        plan.counts.sum() == 5 and result.round(5).efficiency - 1e-9 <= plan.efficiency <= 1 + 1e-6
    )
    assert result.efficiency(plan.design) == pytest.approx(plan.efficiency, rel=1e-6)


def test_a_plan_says_what_it_cannot_do():
    result = KINETICS.local(THETA)
    assert "tells the models apart" in repr(result.exact(2))
    assert "too few" not in repr(result.exact(3))
    ends = td.Problem(EMAX, CONSTANT, (1, 2))
    for plan in (
        ends.local(THETA).exact(4),
        pickle.loads(pickle.dumps(ends.local(THETA).round(4))),
    ):
        assert "2 distinct settings, too few to fit the truth's 3 parameters" in repr(plan)
    assert "too few" not in repr(ends.local(THETA, given=[1.5], n=4).exact(4))


def test_bad_input_names_the_cause():
    with pytest.raises(ValueError, match="on a range"):
        KINETICS.local(THETA).exact(4, repeats=False)
    with pytest.raises(ValueError, match="lists 4 settings"):
        td.Problem(EMAX, MM, [1, 1.5, 2]).local(THETA).exact(4, repeats=False)
    with pytest.raises(ValueError, match="from 1"):
        KINETICS.local(THETA).exact(0)
    logarithm = td.Model(lambda x, a, b: a + b * np.log(x))
    with pytest.raises(ValueError, match="rival is not finite at x = 0"):
        td.Problem(EMAX, logarithm, (1, 2)).local(THETA, given=[0, 1], n=4)


def test_a_sheet_keeps_the_settings_of_a_dense_list_apart(tmp_path):
    problem = td.Problem(EMAX, MM, np.geomspace(1, 2, 5000))
    plan = problem.local(THETA).exact(4)
    plan.to_csv(tmp_path / "runs.csv")
    read, kept = (problem.local(THETA, given=given, n=1) for given in (tmp_path / "runs.csv", plan))
    assert read.value == kept.value


@pytest.mark.parametrize("method", ["round", "exact"])
def test_a_pickled_plan_leaves_the_list_behind_and_writes_the_same_sheet(tmp_path, method):
    listed = np.geomspace(1, 2, 5000)
    plan = getattr(td.Problem(EMAX, MM, listed).local(THETA), method)(6)
    assert len(pickled := pickle.dumps(plan)) < 2000
    pickle.loads(pickled).to_csv(tmp_path / "new.csv")
    # Plans used to hold the whole list.
    replace(plan, _listed=listed[:, None]).to_csv(tmp_path / "old.csv")
    assert (tmp_path / "new.csv").read_bytes() == (tmp_path / "old.csv").read_bytes()


def test_too_few_runs_to_round_point_to_exact():
    with pytest.raises(ValueError, match=r"2 runs cannot cover 3 support points.*exact\(2\)"):
        KINETICS.local(THETA).round(2)


def test_points_that_slide_to_one_peak_become_one():
    def competitive(x, v, k, i):
        return v * x[0] / (k * (1 + x[1] / i) + x[0])

    def noncompetitive(x, v, k, i):
        return v * x[0] / ((k + x[0]) * (1 + x[1] / i))

    rival = td.Model(noncompetitive, {"k": (0, None), "i": (0, None)})
    problem = td.Problem(td.Model(competitive), rival, [(0, 30), (0, 40)])
    plan = problem.local({"v": 7.3, "k": 4.4, "i": 2.6}).exact(12)
    assert sorted(plan.counts) == [1, 3, 3, 5] and plan.efficiency > 0.99


@pytest.mark.parametrize("top", [1e4, 1e7])
def test_points_slide_on_a_range_that_spans_decades(top):
    rival = td.Model(lambda x, a, k: a * -np.expm1(-x / k), {"k": (0, None)})
    result = td.Problem(td.Model(lambda x: x / (1 + x)), rival, (0, top)).local({})
    assert result.exact(3).efficiency >= result.efficiency(td.Design([0.45, 4.09, top])) - 1e-4
