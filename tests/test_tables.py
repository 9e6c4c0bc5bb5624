"""Parameters that come from pandas, and results that go back to it or to a file."""

import copy
import csv
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import CONSTANT, EMAX, MM, PARABOLA, THETA

import tdcore as td

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PROBLEM = td.Problem(EMAX, MM, (1, 2))
DESIGN = td.Design([1, 1.4, 2])
COLUMNS = {"e0": [0.5, 1.0], "v": [1, 1], "k": [2, 1]}
DRAWS = pd.DataFrame(COLUMNS).assign(
    chain=[1, 2], lp__=[np.nan, -3], label=["a", "b"], day=pd.to_datetime(["2020", "2021"]), sigma=1
)


@pytest.mark.parametrize(
    "theta",
    [
        pd.Series(THETA),
        DRAWS.iloc[1],
        DRAWS.tail(1),
        [*DRAWS.itertuples()][1],
        DRAWS.to_records()[1],
    ],
)
def test_theta_from_a_row(theta):
    assert PROBLEM.criterion(DESIGN, theta) == PROBLEM.criterion(DESIGN, THETA)


def test_draws_with_other_columns():
    expected = PROBLEM.criterion(DESIGN, td.Prior(COLUMNS))
    for table in (DRAWS, DRAWS.to_records(), COLUMNS | {"chain": [1, 2], "label": ["a", "b"]}):
        assert PROBLEM.criterion(DESIGN, td.Prior(table)) == expected
    assert PROBLEM.criterion(DESIGN, DRAWS) == expected
    rows = [row for _, row in DRAWS.iterrows()]
    assert PROBLEM.maximin(DRAWS).value == PROBLEM.maximin(rows).value


def test_a_column_that_is_needed_must_hold_numbers():
    for fault in (np.nan, "high"):
        with pytest.raises(ValueError, match="values of 'k'"):
            PROBLEM.bayes(td.Prior(DRAWS.assign(k=[1, fault])))
    with pytest.raises(ValueError, match="2 rows"):
        PROBLEM.local(DRAWS)


def test_a_column_is_never_silently_passed_over_for_a_default():
    problem = td.Problem(td.Model(lambda x, e0, v, k=1: e0 + v * x / (k + x)), MM, (1, 2))
    draws = DRAWS.drop(columns=["sigma", "day"])
    with pytest.raises(ValueError, match="'K' .* misspelling of 'k'"):
        problem.criterion(DESIGN, td.Prior(draws.rename(columns={"k": "K"})))
    with pytest.warns(UserWarning, match="'ed50'.*not used.*'k': 1"):
        problem.criterion(DESIGN, td.Prior(draws.rename(columns={"k": "ed50"})))
    assert problem.criterion(DESIGN, td.Prior(draws.drop(columns="k"))) > 0
    with pytest.warns(UserWarning, match="pass it as weights="):
        problem.criterion(DESIGN, td.Prior(draws.assign(weight=[1, 9])))


def test_a_misspelling_is_matched_with_the_nearest_name():
    problem = td.Problem(
        td.Model(lambda x, e0=1, ec50=1, log=False: e0 + x / (ec50 + x)), MM, (1, 2)
    )
    for column, meant in (("EC50", "ec50"), ("Log", "log")):
        with pytest.raises(ValueError, match=f"misspelling of '{meant}'"):
            problem.local(pd.Series({column: 3}))


def test_weights_in_another_order_are_refused():
    with pytest.raises(ValueError, match="different orders"):
        td.Prior(DRAWS.sort_values("k"), weights=DRAWS.chain)


def test_a_standardised_comparison_averages_efficiencies():
    problem, prior = td.Problem(PARABOLA, CONSTANT, (-1, 1)), td.Prior({"b": [-3, 0, 3]})
    safe = td.Comparison(problem, prior, standardized=True)
    result = td.compound([safe])
    np.testing.assert_allclose(result.design.weights, [7 / 19, 5 / 19, 7 / 19], atol=1e-5)
    assert result.value == pytest.approx(problem.bayes(prior, standardized=True).value, rel=1e-6)
    for options in ({"standardized": True}, {"maximin": True}):
        scaled = td.compound([safe], **options)
        assert scaled.converged and scaled.value <= 1 <= scaled.upper_bound
    assert len(td.compound([td.Comparison(problem, prior)], standardized=True).design.points) == 2


def test_to_dict_loses_no_column():
    design = td.Design({"weight": [60, 80], "runs": ["a", "b"]}, [1, 3])
    assert pd.DataFrame(design.to_dict())["weight_"].tolist() == [0.25, 0.75]
    assert design.round(8).to_dict() == {"weight": [60, 80], "runs": ["a", "b"], "runs_": [2, 6]}
    assert list(td.Design([[0, 1]]).to_dict()) == ["x[0]", "x[1]", "weight"]


def test_the_run_sheet(tmp_path):
    levels = ["=1+1", "+", "-x", "@é", 'a,"b";\n=c', "café"]
    plan = td.Design({"=température": np.arange(6) / 3 - 1, "arm": levels}).round(24)
    paths = [tmp_path / name for name in "abc"]
    for path, seed in zip(paths, (1, 1, 2), strict=True):
        plan.to_csv(path, seed=seed)
    assert paths[0].read_bytes() == paths[1].read_bytes() != paths[2].read_bytes()
    assert paths[0].read_bytes().startswith(b"\xef\xbb\xbf")

    sheet = pd.read_csv(paths[0], converters={1: float})
    assert list(sheet) == ["run", "'=température", "arm", "response"]
    assert sheet.run.tolist() == list(range(1, 25)) and sheet.response.isna().all()
    found = sheet.groupby(["'=température", "arm"]).size()
    guarded = [f"'{level}" for level in levels[:4]] + levels[4:]
    shown = [-1, -0.667, -0.333, 0, 0.333, 0.667]
    assert found.to_dict() == dict.fromkeys(zip(shown, guarded, strict=True), 4)
    assert not sheet["'=température"].is_monotonic_increasing


def test_a_run_sheet_is_overwritten_only_on_request(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("measurements")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        DESIGN.round(6).to_csv(path)
    with pytest.raises(ValueError):
        DESIGN.round(6).to_csv(path, seed=-1, overwrite=True)
    assert path.read_text() == "measurements"
    DESIGN.round(6).to_csv(str(path), overwrite=True)
    assert len(list(csv.reader(path.read_text("utf-8-sig").splitlines()))) == 7


def test_names_stay_text_in_html():
    assert "<b>" not in td.Design({"<b>": ["<b>", "c"]})._repr_html_()


def test_a_result_can_be_pickled():
    result = PROBLEM.maximin(DRAWS)
    loaded = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    assert repr(loaded) == repr(result) and repr(loaded.fits) == repr(result.fits)
    assert loaded.value == result.value and len(loaded.least_favourable) == 2
    assert loaded.round(20).counts.tolist() == result.round(20).counts.tolist()
    with pytest.raises(ValueError, match="was pickled"):
        loaded.efficiency(DESIGN)
    assert copy.deepcopy(result).efficiency(DESIGN) == result.efficiency(DESIGN)
    assert pickle.loads(pickle.dumps(td.compound([td.Comparison(PROBLEM, THETA)] * 2))).converged
