"""Discrete priors on the truth's parameters, from tables and from distributions."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, by_columns, finite, intervals, probabilities, read_only, whole_number
from ._quadrature import normal_scores, quadrature, truncated_normal
from .table import Table, Tabular

MAX_PRIOR_POINTS = 20_000
# The columns that Stan, PyMC and their like add to a table of draws.
BOOKKEEPING = re.compile(r".*__|\.?(chain|draw|iter|iteration|lp|Index)")
# A covariance matrix may miss symmetry, or have a negative variance, by this share from rounding.
ROUNDED = 1e-6


class Prior(Tabular):
    """What is believed about the truth's parameters.

    Parameters
    ----------
    values : dict or DataFrame
        For each parameter: a number, a column of a table, or a frozen ``scipy.stats``
        distribution. Columns have one length and are read row by row, like draws. Distributions
        are independent of each other and of the table. A DataFrame may have other columns too.
    weights : array_like, optional
        One for each row of the table, scaled to sum to 1; equal by default.
    nodes : int
        Quadrature nodes for each continuous distribution.

    Attributes
    ----------
    points : dict of ndarray
    weights : ndarray
        Parameter ``name`` is ``points[name][i]`` with probability ``weights[i]``.

    Examples
    --------
    >>> Prior({"e0": [0.5, 2], "k": 1}, weights=[1, 3])
     e0  k  weight
    0.5  1   0.250
      2  1   0.750
    >>> from scipy import stats
    >>> len(Prior({"e0": [0.5, 2], "k": stats.uniform(1, 2)}, nodes=5))
    10
    """

    # The names that a model need not know, and why some of them cannot serve as parameters.
    _spare: tuple[Any, ...] = ()
    _faults: Mapping[Any, str] = {}

    def __init__(self, values: Any, weights: ArrayLike | None = None, *, nodes: int = 9) -> None:
        values = by_columns(values)
        if not (isinstance(values, Mapping) or is_table(values)):
            raise TypeError("a prior needs a dict of parameter names, or a DataFrame")
        nodes = whole_number(nodes, "nodes", 1, 100)
        given = _by_name(values)
        _require_one_order([*given.values(), weights])
        rules = {n: quadrature(v, n, nodes) for n, v in given.items() if hasattr(v, "cdf")}
        self._spare = tuple(n for n, v in given.items() if is_table(values) or _is_remark(n, v))
        table, faults = {}, {}
        for name in (name for name in given if name not in rules):
            try:
                table[name] = _column(given[name], name)
            except ValueError as error:
                if name not in self._spare:
                    raise
                faults[name] = str(error)
        if faults and not table and not rules:
            raise ValueError("; ".join(faults.values()))
        self._faults, names = faults, [name for name in given if name not in faults]
        lengths = {name: len(column) for name, column in table.items() if column.ndim}
        if len(set(lengths.values())) > 1:
            raise ValueError(
                f"the prior's columns are read row by row but differ in length: {lengths}"
            )
        rows = max(lengths.values(), default=1)
        shape = (rows, *(len(rule[0]) for rule in rules.values()))
        check_size(np.prod(shape, dtype=float), "the prior")

        row, *levels = np.indices(shape).reshape(len(shape), -1)
        mass = probabilities(weights, rows, "the prior")[row]
        columns = {name: np.broadcast_to(column, rows)[row] for name, column in table.items()}
        for (name, (abscissae, masses)), level in zip(rules.items(), levels, strict=True):
            columns[name], mass = abscissae[level], mass * masses[level]
        self.points: dict[str, Array] = {name: read_only(columns[name][mass > 0]) for name in names}
        self.weights: Array = read_only(mass[mass > 0] / mass.sum())

    @classmethod
    def normal(cls, mean: Any, covariance: Any, *, bounds: Any = None, nodes: int = 5) -> "Prior":
        """A joint normal distribution, such as a fit's estimate with its covariance matrix.

        `mean` is a dict or a Series. The `covariance` is in the same order, or is a DataFrame with
        those names. There are `nodes` points along each principal axis; five reach 2.9 standard
        deviations from the mean. With `bounds`, such as ``{"k": (0, None)}``, the distribution is
        truncated to them, which moves its mean, and every point lies inside.

        Examples
        --------
        >>> prior = Prior.normal({"v": 210, "k": 0.06}, [[48, 0.044], [0.044, 7e-5]])
        >>> len(prior), round(float(prior.weights @ (prior.points["v"] - 210) ** 2), 6)
        (25, 48.0)
        """
        if not hasattr(mean, "keys"):
            raise TypeError("the mean needs its names, as in dict(zip(model.parameters, estimate))")
        names = list(mean.keys())
        centre = finite([mean[name] for name in names], "the mean").reshape(len(names))
        axes = _principal_axes(covariance, names)
        scores, _ = normal_scores(whole_number(nodes, "nodes", 2, 100))
        check_size(float(len(scores)) ** len(axes), "the prior")
        # A bound beyond this reach cuts off neither a node nor any mass that matters.
        reach = np.maximum(
            scores.max() * np.abs(axes).sum(axis=0), 6 * np.linalg.norm(axes, axis=0)
        )
        ends = _read_bounds(bounds, names, centre, reach) - centre
        offsets, masses = truncated_normal(axes, ends, len(scores))
        return cls(dict(zip(names, (centre + offsets).T, strict=True)), masses)

    def __len__(self) -> int:
        return len(self.weights)

    def _table(self) -> Table:
        shown = min(len(self), 12)
        rows = [
            [*(f"{column[i]:z.4g}" for column in self.points.values()), self.weights[i]]
            for i in range(shown)
        ]
        caption = f"the first {shown} of {len(self)} points" if shown < len(self) else ""
        return Table([*self.points, "weight"], rows, caption=caption)


def check_size(count: float, what: str) -> None:
    if count > MAX_PRIOR_POINTS:
        raise ValueError(
            f"{what} has {count:,.0f} points; the limit is {MAX_PRIOR_POINTS:,}, because each "
            "needs its own fit at every step. Use fewer nodes, or a sample of draws."
        )


def is_table(given: Any) -> bool:
    """A DataFrame or a NumPy record array; or one row of either, or a named tuple."""
    if isinstance(given, Mapping):
        return False
    records = getattr(getattr(given, "dtype", None), "names", None)
    return bool(records) or any(hasattr(given, mark) for mark in ("columns", "keys", "_asdict"))


def _by_name(given: Any) -> dict[Any, Any]:
    if isinstance(given, tuple):
        return given._asdict()  # type: ignore[attr-defined]
    names = given.keys() if hasattr(given, "keys") else getattr(given, "columns", None)
    return {name: given[name] for name in (given.dtype.names if names is None else names)}


def _require_one_order(columns: list[Any]) -> None:
    """Columns are paired by position, which pandas would not do if their labels say otherwise."""
    labels = [list(c.index) for c in columns if hasattr(c, "iloc")]
    if any(other != labels[0] and set(other) == set(labels[0]) for other in labels):
        raise ValueError("the prior's columns and weights have one index in different orders")


def _is_remark(name: Any, given: Any) -> bool:
    """Whether an entry of a dict is plainly no parameter."""
    text = np.ndim(given) == 1 and any(isinstance(value, str) for value in given)
    return text or bool(BOOKKEEPING.fullmatch(str(name)))


def _column(given: Any, name: str) -> Array:
    if hasattr(given, "rvs"):
        raise ValueError(f"{name!r} has a distribution without quantiles: pass draws from it")
    if isinstance(given, tuple) and len(given) == 2:
        raise ValueError(
            f"{name!r} is a range, which a prior cannot use: give a distribution such as "
            "scipy.stats.uniform, or a list of values"
        )
    column = finite(given, f"the values of {name!r}")
    if column.ndim > 1 or column.size == 0:
        raise ValueError(f"{name!r} needs a number or a non-empty list of numbers")
    return column


def _read_bounds(bounds: Any, names: list[str], centre: Array, reach: Array) -> Array:
    """The lower and the upper ends; infinite for a parameter that cannot reach either."""
    ends = np.outer([-np.inf, np.inf], np.ones(len(names)))
    for name, (lower, upper) in intervals(bounds).items():
        if name not in names:
            raise ValueError(f"unknown parameter {name!r} in bounds; the mean has {names}")
        i = names.index(name)
        if not lower - reach[i] <= centre[i] <= upper + reach[i]:
            raise ValueError(f"the mean of {name!r}, {centre[i]:g}, is far outside its bounds")
        if centre[i] - reach[i] < lower or upper < centre[i] + reach[i]:
            ends[:, i] = lower, upper
    return ends


def _principal_axes(covariance: Any, names: list[str]) -> Array:
    """Rows whose outer products sum to the covariance; none for a direction with no variance."""
    if hasattr(covariance, "columns") and all(isinstance(c, str) for c in covariance.columns):
        if missing := [name for name in names if name not in covariance.columns]:
            raise ValueError(f"the covariance has no column {missing[0]!r}")
        labelled = set(covariance.index) == set(covariance.columns)
        square = covariance if labelled else covariance.set_axis(covariance.columns)
        covariance = square.loc[names, names]
    matrix = np.atleast_2d(finite(covariance, "the covariance"))
    if matrix.shape != (len(names), len(names)):
        raise ValueError(f"the covariance must be {len(names)} by {len(names)}, not {matrix.shape}")
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    scale = np.where(deviations > 0, deviations, 1)
    correlation = matrix / np.outer(scale, scale)
    variances, axes = np.linalg.eigh(correlation)
    if np.abs(correlation - correlation.T).max() > ROUNDED or variances.min() < -ROUNDED:
        raise ValueError("the covariance must be symmetric and positive semidefinite")
    used = variances > ROUNDED**2
    return (axes[:, used] * np.sqrt(variances[used])).T * deviations
