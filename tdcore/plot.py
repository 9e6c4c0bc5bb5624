"""Figures: the book's style, designs and sensitivity functions. Needs Matplotlib."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array
from ._factors import Names, labels
from ._solver.space import Space
from .design import Design

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.rcsetup import cycler
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: pip install matplotlib") from error

__all__ = ["design", "use_style"]

MAX_CURVES = 5
DOTS: dict[str, Any] = {"marker": ".", "linestyle": ""}
MARKS: dict[str, Any] = {"color": "#D55E00", "edgecolor": "k", "zorder": 3, "clip_on": False}


def use_style() -> None:
    """Adopt the book's style, in which lines differ by their dashes as well as their colour.

    In a notebook, figures get twice the pixels, to be sharp on a high-density screen.
    """
    colours = ["#0072B2", "#D55E00", "#009E73", "#8E4A9E", "#555555"]
    dashes = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
    style: Any = {
        "axes.prop_cycle": cycler(color=colours) + cycler(linestyle=dashes),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.dpi": 110,
        "figure.figsize": (6.4, 3.4),
        "font.size": 10.5,
        "image.cmap": "cividis",
        "legend.fontsize": 9.5,
        "legend.frameon": False,
        "lines.linewidth": 1.8,
    }
    plt.rcParams.update(style)
    if "inline" in plt.get_backend():
        from matplotlib_inline.backend_inline import set_matplotlib_formats

        set_matplotlib_formats("retina")


def design(design: Any, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a design, a result or a plan in one factor as stems of the heights of its weights.

    `style` (``color``, ``marker``, ``label``, ...) goes to ``Axes.plot``. Returns the axes.
    """
    design = getattr(design, "design", design)
    if not isinstance(design, Design):
        raise TypeError(f"plot.design needs a design, a result or a plan, not {design!r:.80}")
    if design.points.ndim != 1:
        raise ValueError("only a design in one factor can be drawn as stems")
    ax = ax or plt.subplots()[1]
    points = _plain(design.points)
    (heads,) = ax.plot(points, design.weights, **{"marker": "o", **style, "linestyle": ""})
    ax.vlines(points, 0, design.weights, color=heads.get_color())
    ax.set(xlabel=_axis_labels(design._names, 1)[0], ylabel="weight")
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.15 * design.weights.max()))
    return ax


def _sensitivity(
    sensitivity: Callable[[Array], Array],
    support: Array,
    weights: Array,
    value: float,
    bound: float,
    space: Space,
    ax: Axes | None,
) -> Axes:
    """Two numeric factors of one kind: a map. Otherwise: the highest value along one factor."""
    ax = ax or plt.subplots()[1]
    names = _axis_labels(space.coding.names, space.factors)
    if space.factors == 2 and not space.coding.has_text and len(set(space.ranged)) == 1:
        heights, (x, y) = sensitivity(space.grid().points), space.grid().points.T
        if space.ranges:
            shading: Any = ax.tricontourf(x, y, heights, levels=12, cmap="Greys")
        else:
            shading = ax.scatter(x, y, c=heights, marker="s", cmap="Greys", edgecolor="0.5")
        ax.figure.colorbar(shading, ax=ax, label="sensitivity")
        ax.scatter(support[:, 0], support[:, 1], s=40 + 300 * weights, **MARKS)
        ax.set(xlabel=names[0], ylabel=names[1])
        return ax

    # Along the first range, or else the first factor that is not text.
    numeric = [levels is None for levels in space.coding.levels]
    along = int(np.argmax(space.ranged if space.ranges else numeric))
    for label, points in _groups(space, along, support).items():
        settings, level = np.unique(points[:, along], return_inverse=True)
        highest = np.zeros(len(settings))
        np.maximum.at(highest, level, sensitivity(points))
        ax.plot(settings, highest, label=label, **({} if space.ranges else DOTS))
    ax.axhline(value, color="0.4", linestyle="--", linewidth=1, label="criterion")
    ax.scatter(support[:, along], sensitivity(support), label="support", **MARKS)
    if (levels := space.coding.levels[along]) is not None:
        ax.set_xticks(range(len(levels)), _plain(levels))
    ax.set(xlabel=names[along], ylabel="sensitivity", ylim=(0, 1.3 * bound))
    ax.legend(ncols=4, loc="upper center", columnspacing=1, handlelength=1.5)
    return ax


def _groups(space: Space, along: int, support: Array) -> dict[str, Array]:
    """The points of each curve: one for each combination of the listed factors, if they are few."""
    points, listed = space.grid().points, ~space.ranged & (np.arange(space.factors) != along)
    if space.ranged.sum() == 1:
        points = np.vstack([space.grid(fine=True).points, support])
    combinations, group = np.unique(points * listed, axis=0, return_inverse=True)
    if not 1 < len(combinations) <= MAX_CURVES:
        return {"sensitivity": points}
    names, groups = np.array(space.coding.labels)[listed], {}
    for i, row in enumerate(space.coding.decode(combinations)[:, listed].tolist()):
        parts = [
            f"{n} {v if isinstance(v, str) else f'{v:g}'}" for n, v in zip(names, row, strict=True)
        ]
        groups[_literal(", ".join(parts))] = points[group.ravel() == i]
    return groups


def _axis_labels(names: Names, count: int) -> list[str]:
    return ["$x$"] if count == 1 and not names else [*map(_literal, labels(names, count))]


def _plain(values: Array) -> Any:
    return [_literal(str(value)) for value in values] if values.dtype == object else values


def _literal(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")
