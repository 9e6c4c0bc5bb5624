"""Sphinx extension: fills each ``<div data-explorer="name">`` with frames computed by tdcore.

``_static/explorer.js`` draws them. A frame is a caption and some panels of lines or stems.
"""

import json
import re
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from execution import jobs_of
from numpy.typing import ArrayLike
from sphinx.application import Sphinx

import tdcore as td

Json = dict[str, Any]


def rounded(values: ArrayLike) -> list[float]:
    return [float(f"{value:.4g}") for value in np.ravel(values)]


def rounded_down(guarantee: float) -> str:
    """To three decimals. The allowance keeps an exact 0.64 from becoming 0.639."""
    return f"{np.floor(guarantee * 1000 + 1e-9) / 1000:.3f}"


def line_panel(
    x: ArrayLike, lines: dict[str, Any], labels: list[str], y_range: ArrayLike
) -> Json:
    return {
        "labels": labels,
        "ranges": [rounded([np.min(x), np.max(x)]), rounded(y_range)],
        "x": rounded(x),
        "lines": {name: rounded(y) for name, y in lines.items()},
    }


def design_panel(design: td.Design, space: tuple[float, float], top: float) -> Json:
    stems = {"x": rounded(design.points), "stems": rounded(design.weights)}
    return {"labels": ["x", "weight"], "ranges": [space, [0, top]], **stems}


def explore(
    sliders: dict[str, list[Any]], frame: Callable[..., Json], start: list[int]
) -> Json:
    return {
        "sliders": {
            name: [f"{v:g}" for v in values] for name, values in sliders.items()
        },
        "start": start,
        "frames": [frame(*values) for values in product(*sliders.values())],
    }


def emax() -> Json:
    truth = td.Model(lambda x, e0, k: e0 + x / (k + x))
    rival = td.Model(
        lambda x, a, u: a * x / ((1 - u) * (2 - x) + u * (x - 1)), {"u": (0, 1)}
    )
    problem = td.Problem(truth, rival, (1, 2))
    x = 1.5 - np.cos(np.linspace(0, np.pi, 81)) / 2

    def panels(
        name: str, theta: Json, result: td.Result, span: ArrayLike
    ) -> list[Json]:
        lines, fits = {name: truth(x, **theta)}, result.fits.points
        ranked = sorted(zip(fits["a"], fits["u"], strict=True), reverse=True)
        for i, (a, u) in enumerate(ranked):
            lines["tied fit" if i else "best fit"] = rival(x, a=a, u=u)
        stems = design_panel(result.design, (1, 2), 0.8)
        return [
            line_panel(x, lines, ["x", "mean response"], span),
            {**stems, "title": f"design for the {name}"},
        ]

    def frame(k: float) -> Json:
        theta = {"e0": -0.25, "k": k}
        actual = {**theta, "e0": -1}
        guessed, right = problem.local(theta), problem.local(actual)
        efficiency = problem.efficiency(guessed.design, actual)
        return {
            "panels": [
                *panels("guess", theta, guessed, (-0.15, 0.3)),
                *panels("truth", actual, right, (-0.9, -0.45)),
            ],
            "caption": f"The design for the guess θ₂₀ = −1/4 has {len(guessed.design.points)} "
            f"points. If in truth θ₂₀ = −1, it is {efficiency:.0%} efficient, "
            "measured against the truth's own design.",
        }

    return explore({"θ₂₂": list(np.arange(8, 29) / 4)}, frame, [0])


def family() -> Json:
    def frame(m: int, beta: float) -> Json:
        design = td.polynomial.design(m, beta)
        return {
            "panels": [design_panel(design, (-1, 1), 0.6)],
            "caption": f"Degree {m - 2} against degree {m}: {len(design.points)} points, "
            f"with weight {design.weights[0]:.3f} at each end.",
        }

    return explore(
        {"m": list(range(2, 11)), "β": list(np.arange(21) / 20)}, frame, [3, 6]
    )


def quadratic_range() -> Json:
    def frame(d: float) -> Json:
        design = td.polynomial.maximin_design(2, d)
        h, half = design.weights[1], d * np.linspace(0, 1, 61) ** 2
        dip = 1 - np.sqrt(1 - 2 * h)  # A grid that missed it would overstate the worst.
        half = np.union1d(half, min(dip, d))
        b = np.r_[-half[:0:-1], half]
        efficiency = (
            (h + b**2)
            * (1 - h)
            / [td.polynomial.optimal_value(2, value) for value in b]
        )
        case = 0 if d <= 0.5 else 1 if d <= 5 * 10**0.5 / 4 else 2
        worst = (
            "the ends are worst",
            "the dips are worst",
            "the dips and the ends tie",
        )[case]
        lines = {
            "K(h*, b)": efficiency,
            "worst case": np.full(len(b), efficiency.min()),
        }
        return {
            "panels": [
                line_panel(b, lines, ["b", "efficiency"], (0.6, 1)),
                design_panel(design, (-1, 1), 0.6),
            ],
            "caption": f"Case {case + 1}: {worst}. The weight at 0 is {h:.3f}, and the "
            f"efficiency is at least {rounded_down(efficiency.min())}.",
        }

    ranges = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.5, 2, 3, 3.9, 4.5, 6, 10, 20]
    return explore({"d": ranges}, frame, [9])


EXPLORERS = {"emax": emax, "family": family, "range": quadratic_range}


def start_frames(app: Sphinx, *_: object) -> None:
    for explorer in EXPLORERS.values():
        jobs_of(app).start(explorer)


def embed(
    app: Sphinx, page: str, template: str, context: Json, doctree: object
) -> None:
    for name in re.findall(
        r'<div class="explorer" data-explorer="(\w+)"', context.get("body", "")
    ):
        frames = jobs_of(app).result(EXPLORERS[name])
        data = json.dumps(frames, separators=(",", ":")).replace("<", "\\u003c")
        context["body"] += (
            f'<script type="application/json" id="frames-{name}">{data}</script>'
        )
        app.add_js_file("explorer.js", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("env-before-read-docs", start_frames)
    app.connect("html-page-context", embed)
