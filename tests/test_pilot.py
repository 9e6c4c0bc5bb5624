"""Chapter 16 with its one cell changed: a plan and a sheet, or a sentence that says why not."""

import csv
import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from scipy import optimize, stats

CHAPTER = Path(__file__).parents[1] / "book/16-pilot-study.ipynb"
CELLS = [cell.source for cell in nbformat.read(CHAPTER, 4).cells if cell.cell_type == "code"]
(THE_CELL,) = (source for source in CELLS if source.startswith("# Change this cell"))


def pilot(levels, e0, v, k, sigma, smallest, space=None, copies=2):
    """Simulated noise, less what the curve could absorb: the fit then returns e0, v, k and σ."""
    x = np.repeat(np.array(levels, float), copies)
    g = x / (k + x)
    slopes, noise = np.c_[x * 0 + 1, g, g * (1 - g)], np.random.default_rng(1).normal(size=len(x))
    noise -= slopes @ np.linalg.lstsq(slopes, noise)[0]
    y = e0 + v * g + sigma * noise / np.sqrt(noise @ noise / (len(x) - 3))
    space = space or {"conc": (min(levels), max(levels))}
    return {"conc": x.tolist(), "rate": y.tolist(), "space": space, "smallest": smallest}


LEVELS = [1, 2, 5, 10, 30, 100]
USUAL = pilot(LEVELS, 8, 100, 8, 4, 6)
PLANS = {
    "small rates": pilot([x * 1e-6 for x in LEVELS], 8e-9, 1e-7, 8e-6, 4e-9, 6e-9),
    "large rates, in arrays": {
        name: np.array(value) if isinstance(value, list) else value
        for name, value in pilot(LEVELS, 3e6, 1e8, 8, 4e6, 6e6, space=(1, 100)).items()
    },
    "five decades": pilot([0.1, 1, 10, 100, 1000, 10_000], 0.02, 1, 30, 0.03, 0.02),
    "a blank": pilot([0, 2, 5, 10, 30, 100], 4, 100, 8, 4, 3),
    "a list, no replicates": pilot([*LEVELS, 200], 8, 100, 8, 4, 6, space=LEVELS, copies=1),
}
REFUSALS = [
    ("already decisive", pilot(LEVELS, 30, 100, 8, 2, 6)),
    ("background is negative", pilot(LEVELS, -5, 100, 8, 4, 6)),
    ("rules out", pilot(LEVELS, 1, 100, 8, 1, 20)),
    ("even 1000 runs", {**USUAL, "smallest": 0.2}),
    ("does not rise", {**USUAL, "rate": USUAL["rate"][::-1]}),
    ("where the curve bends", pilot(LEVELS, 1, 1e5, 1e5, 4, 6)),
    ("nothing about the noise", pilot(LEVELS, 8, 100, 8, 0, 6)),
    ("one length", {**USUAL, "rate": USUAL["rate"][1:]}),
    ("missing", {**USUAL, "rate": [None, *USUAL["rate"][1:]]}),
    ("lists of numbers", {**USUAL, "rate": ["none"] * 12}),
    ("three or more concentrations", {**USUAL, "conc": [1, 2] * 6}),
    ("must be positive", {**USUAL, "smallest": 0}),
    ("one range", {**USUAL, "space": [1, 100]}),
    ("cannot be negative", {**USUAL, "space": (-1, 100)}),
]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the chapter in an empty folder, and returns its variables and all that it wrote."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)

    def run(entries=None, until=None):
        names = {}
        with plt.rc_context():
            for source in CELLS:
                if source is THE_CELL and entries:
                    names.update(entries)
                else:
                    exec(source, names)
                if until in names:
                    break
        axes = [ax for number in plt.get_fignums() for ax in plt.figure(number).axes]
        plt.close("all")
        return names, capsys.readouterr().out + " ".join(ax.get_xlabel() for ax in axes)

    return run


def settings(sheet):
    with sheet.open(encoding="utf-8-sig") as file:
        return np.array([float(row[1]) for row in [*csv.reader(file)][1:]])


def power(x, entries):
    """At the least background that matters, by SciPy alone, in units that make all near 1."""
    unit, top = np.median(entries["conc"]), np.max(entries["rate"])
    old, y = np.divide(entries["conc"], unit), np.divide(entries["rate"], top)

    def fitted(x, y, e0=None):
        def misses(p):
            return (p[2] if e0 is None else e0) + p[0] * x / (np.exp(p[1]) + x) - y

        return optimize.least_squares(misses, [1, 0, 0], gtol=1e-12)

    variance = 2 * fitted(old, y).cost / (len(old) - 3)
    v, log_k, _ = fitted(old, y, e0 := entries["smallest"] / top).x
    x, df = x / unit, len(x) - min(3, len(set(x)))
    gap = 2 * fitted(x, e0 + v * x / (np.exp(log_k) + x), 0).cost
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, gap / variance)


@pytest.mark.parametrize("name", PLANS)
def test_a_pilot_in_any_units_gives_a_sheet_with_the_promised_power(name, run, tmp_path):
    names, text = run(PLANS[name])
    assert "Saved as runs.csv" in text and "No plan" not in text
    assert not re.findall(r"ppm|\bnan\b|\binf\b|± 0 |is -?0,|σ = 0\n", text)
    x = settings(tmp_path / "runs.csv")
    assert np.allclose(np.sort(x), names["new_conc"], rtol=0.01, atol=0)
    assert 0.795 < power(x, PLANS[name]) < 0.84


@pytest.mark.parametrize(("reason", "entries"), REFUSALS, ids=[reason for reason, _ in REFUSALS])
def test_no_plan_comes_with_one_reason_and_no_sheet(reason, entries, run, tmp_path):
    _, text = run(entries)
    (sentence,) = re.findall("No plan: .*", text)
    assert reason in sentence and not [*tmp_path.iterdir()]


def test_running_again_keeps_the_sheet_and_its_measurements(run, tmp_path):
    sheet = tmp_path / "runs.csv"
    for _ in range(2):
        run(USUAL, until="sheet")
        assert [*tmp_path.iterdir()] == [sheet]
    blank = sheet.read_bytes()
    sheet.write_bytes(filled := blank.rstrip().removesuffix(b'""') + b"41.5\r\n")
    _, text = run(USUAL, until="sheet")
    assert "Saved as runs-2.csv" in text
    assert sheet.read_bytes() == filled and (tmp_path / "runs-2.csv").read_bytes() == blank


def test_the_unchanged_chapter_makes_all_its_checks_and_leaves_no_file(run, tmp_path):
    names, _ = run()
    assert names["example"] and names["go"] and not [*tmp_path.iterdir()]
