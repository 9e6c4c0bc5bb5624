"""Figures: the book's style, designs and sensitivity functions. Needs Matplotlib."""

from typing import Any

from .design import Design

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.rcsetup import cycler
except ImportError as error:
    raise ImportError("plotting needs Matplotlib: pip install matplotlib") from error

__all__ = ["design", "use_style"]


def use_style() -> None:
    """Adopt the book's style, in which lines differ by their dashes as well as their colour."""
    colours = ["#0072B2", "#D55E00", "#009E73", "#8E4A9E", "#555555"]
    dashes = ["-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))]
    style: Any = {
        "axes.prop_cycle": cycler(color=colours) + cycler(linestyle=dashes),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.dpi": 120,
        "figure.figsize": (6.4, 3.4),
        "font.size": 10.5,
        "image.cmap": "cividis",
        "legend.fontsize": 9.5,
        "legend.frameon": False,
        "lines.linewidth": 1.8,
    }
    plt.rcParams.update(style)


def design(design: Design, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a design in one factor as stems of the heights of its weights.

    `style` (``color``, ``marker``, ``label``, ...) goes to ``Axes.plot``. Returns the axes.
    """
    if design.points.ndim != 1:
        raise ValueError("only a design in one factor can be drawn as stems")
    ax = ax or plt.subplots()[1]
    (heads,) = ax.plot(design.points, design.weights, **{"marker": "o", **style, "linestyle": ""})
    ax.vlines(design.points, 0, design.weights, color=heads.get_color())
    ax.set(xlabel="$x$", ylabel="weight")
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.15 * design.weights.max()))
    return ax
