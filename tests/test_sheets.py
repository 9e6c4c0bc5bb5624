"""Run sheets and tables of earlier runs, as people keep them."""

import numpy as np
import pandas as pd
import pytest

import tdcore as td
from tdcore._runs import read_given
from tdcore._solver.space import Space

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SHEET = "run,x,response\n1,1,0.5\n2,1.378,0.61\n3,2,0.7\n4,1,0.4\n"
MADE = {1: 2, 1.378: 1, 2: 1}
X, COUNTED = [1, 1.4, 2], {1: 10, 1.4: 1, 2: 1}


def runs(given, space=(1, 2)):
    """The number of runs that are read at each setting."""
    space = Space(space)
    made = read_given(given, 1, space)
    points = [p[0] if len(p) == 1 else tuple(p) for p in space.coding.decode(made.points).tolist()]
    return dict(zip(points, np.round(made.weights / made.share), strict=True))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        SHEET,
        SHEET.replace(",", ";"),
        SHEET.replace(",", ";").replace(".", ","),
        SHEET.replace(",", "\t").replace(".", ","),
        "Étude; x\nx\n\n" + SHEET.replace("\n", "\r\n,,\r\n"),
        SHEET.replace("run,x,response", "Run, X ,RESPONSE,day,note").replace("0.5", "0.5,3,é"),
    ],
)
def test_as_a_spreadsheet_saves_it(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert runs(path) == runs(str(path)) == MADE


@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize(
    "levels",
    [
        ["-S9", "+ATP", "'-S9"],
        ["1", "2", "2.5"],
        ["None", "a", "A"],
        ["NA", " b", 'c,"d";\n'],
        ["True", "False"],
        [0.5, "none"],
    ],
)
def test_any_level_reads_back(path, levels, decimal):
    space = {"=arm": levels, "response": (0, 1)}
    design = td.Design({"=arm": levels, "response": [0.25] * len(levels)})
    plan = design.round(2 * len(levels))
    plan.to_csv(path, decimal=decimal)
    table = pd.read_csv(path, sep=";" if decimal == "," else ",", decimal=decimal)
    for given in (plan, path, table):
        assert runs(given, space) == {(level, 0.25): 2 for level in levels}


def test_levels_that_pandas_confuses_need_the_path(path):
    for levels in (["NA", "None"], ["1", "01"]):
        td.Design({"arm": levels}).round(2).to_csv(path, overwrite=True)
        assert runs(path, {"arm": levels}) == dict.fromkeys(levels, 1)
        with pytest.raises(ValueError, match="row 1.*could be any of"):
            runs(pd.read_csv(path), {"arm": levels})


def test_a_level_called_none_is_not_a_blank_row():
    table = {"arm": ["none", "a", None], "response": [None] * 3}
    assert runs(table, {"arm": ["none", "a"]}) == {"none": 1, "a": 1}


def test_a_sheet_for_the_bench(path):
    td.Design([0, 0.10222758982546681, 1]).round(3).to_csv(path, first_run=13, decimal=",")
    rows = [line.split(";") for line in path.read_text("utf-8-sig").splitlines()[1:]]
    assert [row[0] for row in rows] == ["13", "14", "15"]
    assert sorted(row[1] for row in rows) == ["0", "0,102", "1"]
    for fault in ({"first_run": 1.5}, {"decimal": ";"}):
        with pytest.raises(ValueError, match=next(iter(fault))):
            td.Design(X).round(3).to_csv(path, overwrite=True, **fault)


def test_listed_settings_read_back(path):
    listed = [0, 1 / 3000, 0.1 + 0.2, 1 / 3, 12.34567, 200 / 3]
    for chosen in (listed, listed[1::4], listed[2::2]):
        td.Design(chosen).round(len(chosen)).to_csv(path, overwrite=True)
        assert runs(path, listed) == runs(pd.read_csv(path), listed) == dict.fromkeys(chosen, 1)
    assert runs({"x": [67, 12.3]}, listed) == {67: 1, 12.3: 1}


def test_counts():
    table = pd.DataFrame({"x": np.repeat(X, [10, 1, 1])})
    for given in (table.groupby("x").size(), table.x.value_counts(), table.value_counts()):
        assert runs(given) == COUNTED
    for name in ("Runs", "runs_"):
        assert runs({"x": X, name: [10, 1, 1]}) == COUNTED
    for name in ("n", "count", "total"):
        with pytest.warns(UserWarning, match=f"'{name}' is taken to count"):
            assert runs({"x": X, name: [10, 1, 1]}) == COUNTED
    with pytest.warns(UserWarning, match="'wells'.* may hold counts"):
        assert runs({"x": X, "wells": [10, 1, 1]}) == dict.fromkeys(X, 1)
    with pytest.warns(UserWarning, match="'n'.* may hold counts"):
        runs({"x": X, "n": [10, "one", 1]})
    with pytest.warns(UserWarning, match="taken as one run"):
        runs(table.assign(response=0.5).groupby("x").count())
    with pytest.warns(UserWarning, match="taken to count"):
        assert runs(table.rename(columns={"x": "dose"}).groupby("dose").size()) == COUNTED
    plots = pd.Series([1, 2, 2], pd.Index([1, 2, 3], name="plot"), name="N")
    with pytest.warns(UserWarning, match="read as settings"):
        assert runs(plots) == runs([1, 2, 2])
    with pytest.raises(ValueError, match="only shares"):
        runs(td.Design(X).to_dict())


@pytest.mark.parametrize("name", ["response", "weight"])
def test_rows_with_no_response(path, name):
    path.write_text(SHEET.replace("response", name) + "5,1.5,\n6,1.6,NA\n")
    for given in (path, pd.read_csv(path)):
        with pytest.warns(UserWarning, match=f"2 of 6 rows have no '{name}'"):
            assert runs(given) == MADE


def test_lists_of_tables_and_a_single_number(path):
    path.write_text(SHEET)
    parts = [path, str(path), pd.read_csv(path), {"x": [2]}, td.Design([1]).round(3)]
    assert runs(parts) == {1: 9, 1.378: 3, 2: 4}
    assert runs(1.5) == runs(pd.DataFrame({"dose": [1.5, None]})) == {1.5: 1}
    assert runs(["1", "a.b"], {"arm": ["1", "a.b"]}) == {"1": 1, "a.b": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHEET + "5,high,1\n", "row 6, x = 'high' is not a finite number"),
        (SHEET + "5,,1\n", "row 6, x = '' is missing"),
        (SHEET + "5,1,4,\n", "row 6 has 4 cells"),
        (SHEET + '5,"1,000",1\n', "row 6.* could be 1 or 1000"),
        (SHEET + '5,1,"2\n6,1,2\n', "row 6 has a stray quote"),
        ("PK\3\4\0", "row 1 is not text"),
        ("1\n2\n", "no row of headers"),
        ("", "no row of headers"),
        ("x,x\n1,2\n", "once"),
        pytest.param("x\n" + "1\n" * 2**20, "row 1,048,577 is beyond", id="long"),
    ],
)
def test_a_bad_file_names_the_row_and_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(ValueError, match=f"runs.csv.*{cause}"):
        runs(path, (0, 2000))


def test_semicolons_that_pandas_did_not_split(path):
    path.write_text("x;response\n1,5;2\n1,25;3\n")
    with pytest.raises(ValueError, match="semicolons"):
        runs(pd.read_csv(path))


@pytest.mark.parametrize("text", ['x,runs\n1,"1,000"\n', "x;runs\n1;1.000\n", 'x\n5\n"1,000"\n'])
def test_grouped_thousands_are_refused_in_counts_and_in_a_single_column(path, text):
    path.write_text(text)
    with pytest.raises(ValueError, match="could be 1 or 1000"):
        runs(path, (0, 2000))


@pytest.mark.parametrize("header", ["response", "Response (mg)"])
def test_a_note_on_a_failed_run_does_not_make_it_count(header):
    table = {"x": [1, 1.5, 2], header: [1.1, None, 2], "response notes": ["", "spilled", ""]}
    with pytest.warns(UserWarning, match="1 of 3 rows"):
        assert runs(pd.DataFrame(table)) == {1: 1, 2: 1}


def test_a_factor_that_is_named_like_a_count_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="'yield'. as the settings: 'N' is taken to count"):
        runs({"N": [0, 50, 100], "yield": [48.1, 50.3, 52.2]}, (0, 200))


def test_tiny_doses_beside_a_control_stay_apart_on_the_sheet(path):
    doses = [0, 1e-9, 1e-8, 1]
    td.Design(doses).round(4).to_csv(path)
    assert runs(path, (0, 1)) == dict.fromkeys(doses, 1)
