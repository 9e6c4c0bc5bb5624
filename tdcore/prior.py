"""Discrete priors on the truth's parameters, from tables and from distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh_tridiagonal
from scipy.special import expit, ndtr, roots_hermitenorm

from ._arrays import Array, finite, probabilities, read_only, whole_number
from .table import Table, Tabular

MAX_PRIOR_POINTS = 20_000


class Prior(Tabular):
    """What is believed about the truth's parameters.

    Parameters
    ----------
    values : dict or DataFrame
        For each parameter: a number, a column of a table, or a frozen ``scipy.stats``
        distribution. Columns have one length and are read row by row, like draws. Distributions
        are independent of each other and of the table.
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

    def __init__(self, values: Any, weights: ArrayLike | None = None, *, nodes: int = 9) -> None:
        if not (isinstance(values, Mapping) or hasattr(values, "columns")):
            raise TypeError("a prior needs a dict of parameter names, or a DataFrame")
        nodes = whole_number(nodes, "nodes", 1, 100)
        names = list(values if isinstance(values, Mapping) else values.columns)
        rules = {n: _quadrature(values[n], n, nodes) for n in names if hasattr(values[n], "cdf")}
        table = {n: _column(values[n], n) for n in names if n not in rules}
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


def _quadrature(distribution: Any, name: str, nodes: int) -> tuple[Array, Array]:
    if not hasattr(distribution, "support"):
        raise ValueError(f"{name!r} needs a distribution in one variable; or pass draws from it")
    if getattr(distribution, "numargs", 0):
        raise ValueError(f"the distribution of {name!r} needs its parameters, as in stats.gamma(2)")
    lower, upper = distribution.support()
    if np.ndim(lower) or not lower < upper:
        raise ValueError(f"the distribution of {name!r} has invalid parameters")
    classic = hasattr(distribution, "ppf")
    below = distribution.ppf if classic else distribution.icdf
    above = distribution.isf if classic else distribution.iccdf
    if not np.isfinite(distribution.var() if classic else distribution.variance()):
        raise ValueError(f"the distribution of {name!r} has no finite variance: truncate it")

    def quantile(left_tail: Array, right_tail: Array) -> Array:
        return np.where(left_tail < 0.5, below(left_tail), above(right_tail))

    if hasattr(distribution, "pmf") and distribution.pmf(below(0.5)) > 0:
        listed = getattr(getattr(distribution, "dist", distribution), "xk", None)
        listed = None if listed is None else listed - listed[0] + lower
        check_size(0 if listed is not None else above(1e-12) - below(1e-12), f"{name!r}")
        atoms = np.arange(below(1e-12), above(1e-12) + 1) if listed is None else listed
        return atoms.astype(float), distribution.pmf(atoms)
    if np.isinf([lower, upper]).any():
        # Gauss-Hermite in the normal score: a Gauss rule in the variable itself would put nodes
        # absurdly far into a lognormal tail.
        scores, masses = roots_hermitenorm(nodes)
        return quantile(ndtr(scores), ndtr(-scores)), masses / masses.sum()
    # The tanh-sinh rule in probability is accurate even where the density is singular at an end.
    t = np.linspace(-2.6, 2.6, 801)
    left, right = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    unit = (quantile(left, right) - lower) / (upper - lower)
    abscissae, masses = _gauss_rule(unit, np.cosh(t) * left * right, nodes)
    return lower + (upper - lower) * abscissae, masses


def _gauss_rule(points: Array, masses: Array, nodes: int) -> tuple[Array, Array]:
    """The rule with the same first ``2 * nodes - 1`` moments, by the Lanczos process."""
    basis = np.sqrt(masses / masses.sum())[None]
    diagonal, beside = [], []
    for _ in range(nodes):
        following = points * basis[-1]
        diagonal.append(following @ basis[-1])
        for _ in range(2):
            following -= basis.T @ (basis @ following)
        beside.append(np.linalg.norm(following))
        basis = np.vstack([basis, following / beside[-1]])
    abscissae, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return abscissae, vectors[0] ** 2
