"""The power of the F-test between nested linear models: exact, and by simulation."""

from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.linalg import orth

from ._arrays import Array, batches, finite, whole_number
from ._factors import Coding, Names, Ordered, read_coded
from .design import MAX_RUNS, Allocation, Design
from .model import Model

__all__ = ["FTest"]

MAX_SIMULATED_RUNS = 100_000


class FTest:
    """The test, at this `level`, of the `reduced` model against the `full` one that contains it.

    Both models are linear in their parameters. In the methods, `theta` gives the full model's true
    parameters; arrays in it broadcast, and give an array of powers. Bounds on the reduced model may
    only fix a parameter at 0. If you name a design's columns, the models must read them by name.

    Examples
    --------
    >>> test = FTest(Model(lambda x, a, b: a + b * x), Model(lambda x, a: a))
    >>> groups, theta = Design([0, 1]), {"a": 0, "b": 1}
    >>> round(test.power(groups.round(20), theta, sigma=1), 3)
    0.562
    >>> test.sample_size(groups, theta, sigma=1, power=0.8)
    34
    """

    def __init__(self, full: Model, reduced: Model, level: float = 0.05) -> None:
        if not (isinstance(full, Model) and isinstance(reduced, Model)):
            raise TypeError("full and reduced must be Models: wrap each function in td.Model(...)")
        if not 0 < level < 1:
            raise ValueError(f"the level must be between 0 and 1, not {level}")
        self.full, self.reduced, self.level = full, reduced, level
        self._full, self._rival = full._taking(full.parameters), reduced._as_rival()
        for name in self._rival.parameters:
            if np.isfinite(reduced.bounds.get(name, np.inf)).any():
                raise ValueError(
                    f"the F-test needs a reduced model that is linear with no bounds, but {name!r} "
                    "has them: a bounded fit has no F distribution. Remove the bounds."
                )

    def power(self, allocation: Allocation, theta: Mapping[str, ArrayLike], sigma: float) -> Any:
        """The exact power under normal errors of standard deviation `sigma`."""
        if not 0 < sigma < np.inf:
            raise ValueError(f"sigma must be positive and finite, not {sigma}")
        _, _, signal, degrees = self._decompose(allocation, theta)
        noncentrality = np.square(signal / sigma).sum(axis=-1)
        # Beyond these limits the power is the level or 1, and SciPy's series are unreliable.
        power = stats.ncf.sf(
            stats.f.isf(self.level, *degrees), *degrees, noncentrality.clip(1e-14, 1e9)
        )
        return power if np.ndim(power) else float(power)

    def sample_size(
        self, design: Design, theta: Mapping[str, float], sigma: float, power: float
    ) -> int:
        """The smallest n for which ``design.round(n)`` reaches this `power`."""
        if not isinstance(design, Design):
            raise TypeError("a sample size needs a Design: results and allocations have a .design")
        if not self.level < power < 1:
            raise ValueError(f"the power must be between the level and 1, not {power}")
        if any(np.ndim(value) for value in dict(theta).values()):
            raise ValueError("a sample size needs one number for each parameter")
        rank = _span(_columns(self._full, design)).shape[1]
        # Efficient rounding only adds runs as n grows, so the power never falls.
        sizes = range(max(len(design.points), rank + 1), MAX_RUNS + 1)
        index = bisect_left(sizes, power, key=lambda n: self.power(design.round(n), theta, sigma))
        if index == len(sizes):
            raise ValueError(f"no n up to {MAX_RUNS:,} reaches that power: the reduced model fits")
        return sizes[index]

    def simulate(
        self,
        allocation: Allocation,
        theta: Mapping[str, ArrayLike],
        errors: Any,
        *,
        runs: int = 250_000,
        seed: int = 0,
    ) -> Any:
        """The share of `runs` simulated experiments in which the test rejects.

        `errors` is a frozen ``scipy.stats`` distribution, or a function ``errors(rng, shape)``
        that returns one row for each experiment, with its observations sorted by point.
        All values of `theta` share the same errors.
        """
        runs = whole_number(runs, "runs", 1, 10**9)
        fitted, tested, signal, degrees = self._decompose(allocation, theta)
        counts = allocation.counts
        n = whole_number(counts.sum(), "the number of observations", 1, MAX_SIMULATED_RUNS)
        fitted, tested = (
            np.repeat(q / np.sqrt(counts)[:, None], counts, axis=0) for q in (fitted, tested)
        )
        threshold = stats.f.isf(self.level, *degrees) * degrees[0] / degrees[1]
        rng, rejections = np.random.default_rng(seed), np.zeros(signal.shape[:-1])
        for rows in batches(runs, n + signal.size):
            shape = (len(range(runs)[rows]), n)
            noise = _draw(errors, rng, shape)
            residual = noise - (noise @ fitted) @ fitted.T
            explained = signal[..., None] + tested.T @ noise.T
            rejected = np.square(explained).sum(axis=-2) > threshold * np.vecdot(residual, residual)
            rejections += rejected.sum(axis=-1)
        return rejections / runs if rejections.ndim else float(rejections / runs)

    def _decompose(
        self, allocation: Allocation, theta: Mapping[str, ArrayLike]
    ) -> tuple[Array, Array, Array, tuple[int, int]]:
        """Bases of the full model and of its tested part, the mean in the latter, and the df."""
        if not isinstance(allocation, Allocation):
            raise TypeError("the test needs whole numbers of runs: pass design.round(n)")
        self.full._select(dict(theta), "theta")
        if constants := set(dict(theta)) - set(self.full.parameters):
            raise ValueError(f"the F-test cannot vary the keyword-only arguments {constants}")
        theta = self.full._arguments.defaults | dict(theta)
        root = np.sqrt(allocation.counts)[:, None]
        full, reduced = (root * _columns(model, allocation) for model in (self._full, self._rival))
        fitted, null = _span(full), _span(reduced)
        if not np.allclose(fitted @ (fitted.T @ null), null, atol=1e-7):
            raise ValueError("the models are not nested: the full one must contain the reduced one")
        extra = fitted.shape[1] - null.shape[1]
        spare = int(allocation.counts.sum()) - fitted.shape[1]
        if extra < 1:
            raise ValueError(
                "the two models are the same on these points: there is nothing to test"
            )
        if spare < 1:
            raise ValueError("there must be more runs than parameters, to estimate the variance")
        tested = np.linalg.svd(fitted - null @ (null.T @ fitted), full_matrices=False)[0][:, :extra]
        values = [finite(theta[name], f"the values of {name!r}") for name in self.full.parameters]
        signal = np.stack(np.broadcast_arrays(*values), axis=-1) @ full.T @ tested
        return fitted, tested, signal, (extra, spare)


def _draw(errors: Any, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    if hasattr(errors, "rvs"):
        noise = errors.rvs(size=shape, random_state=rng)
    elif hasattr(errors, "sample"):
        noise = errors.sample(shape, rng=rng)
    elif callable(errors):
        noise = errors(rng, shape)
    else:
        raise TypeError("errors must be a scipy.stats distribution or a function (rng, shape)")
    if np.shape(noise) != shape or not np.isfinite(noise).all():
        raise ValueError(f"errors must return finite numbers in the shape asked for, {shape}")
    return noise


class _Level(str):
    """The level of a lone named factor. Its ``x[0]`` means that factor, and not a letter."""

    def __getitem__(self, key: Any) -> str:
        if key == 0:
            raise TypeError
        return str(self)[key]


def _columns(model: Model, plan: Design | Allocation) -> Array:
    size, names = len(model.parameters), plan._names
    trials = np.vstack([np.eye(size), -np.sqrt(np.arange(2, size + 2))])

    @np.errstate(all="ignore")
    def at(points: Array, names: Names) -> Array:
        """Plain points may do. Or the model reads the factors by name, or needs arrays."""
        (_, levels), rows = read_coded(points, "the points")
        coding, function, x = Coding(names, levels), model.function, rows.reshape(points.shape)
        coding.warn_if_ambiguous(function, rows, trials[-1])
        plain = [_Level(one) if names and isinstance(one, str) else one for one in points]
        tables = []
        for settings in plain, [coding.argument(one) for one in x], points:
            with suppress(AttributeError, LookupError, TypeError, ValueError):
                tables.append(
                    np.array([[function(s, *t) for t in trials] for s in settings], float)
                )
                if tables[-1].any(axis=0).all():  # a term that is always 0 may have been misread
                    return tables[-1]
        if tables:
            return max(tables, key=lambda table: table.any(axis=0).sum())
        every = coding.argument(x.T) if names or coding.has_text else x.T
        return np.transpose([function(every, *t) * np.ones(len(x)) for t in trials])

    values = at(plan.points, names)
    if names and len(names) > 1 and not isinstance(names, Ordered):
        moved = np.full_like(values, np.inf)
        with suppress(LookupError, TypeError, ValueError):  # as when text comes in a number's place
            moved = at(np.roll(plan.points, -1, axis=1), (*names[1:], names[0]))
        if not np.allclose(moved, values, 1e-9, 0, equal_nan=True):
            raise ValueError(
                f"{model} reads the factors by position, so the power would depend on the order "
                f"of the columns {names}. Read them by name, as in x[{names[0]!r}], or give the "
                "design's points as rows without names."
            )
    columns, tolerance = values[:, :-1], 1e-9 * np.abs(values).max()
    if not (np.abs(columns @ trials[-1] - values[:, -1]) <= tolerance).all():
        raise ValueError(f"the F-test needs {model} to be finite and linear in its parameters")
    return columns


def _span(columns: Array) -> Array:
    return orth(columns / (np.linalg.norm(columns, axis=0) + 1e-300), rcond=1e-12)
