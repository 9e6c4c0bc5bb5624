"""Regression models, written as plain functions."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ._arrays import interval


class Model:
    """A mean response ``function(x, *parameters)``, as for ``scipy.optimize.curve_fit``.

    Parameters
    ----------
    function : callable
        Its signature names the parameters. With several factors, ``x[0]``, ``x[1]``, ... are
        the factors. NumPy code is fastest, but ``math``, ``if`` and ODE solvers work too.
    bounds : dict, optional
        ``{name: (lower, upper)}``, possibly infinite: the values that the model may take *as a
        rival*. Every parameter that enters nonlinearly needs them.

    Examples
    --------
    >>> mm = Model(lambda x, v, k: v * x / (k + x), bounds={"k": (0, 100)})
    >>> mm.parameters
    ('v', 'k')
    >>> mm(3.0, v=2, k=1)
    1.5
    """

    def __init__(
        self, function: Callable[..., Any], bounds: Mapping[str, tuple[float, float]] | None = None
    ) -> None:
        self.function = function
        self.parameters = _parameter_names(function)
        if not isinstance(bounds, Mapping | None):
            raise TypeError("bounds must be a dict such as {'k': (0, 100)}")
        check_names(bounds or {}, self.parameters, "bounds", complete=False)
        self.bounds = {
            name: interval(pair, f"the range of {name!r}") for name, pair in (bounds or {}).items()
        }

    @classmethod
    def linear(cls, terms: Mapping[str, Callable[[Any], Any]]) -> "Model":
        """The sum of ``parameter * term(x)`` over ``{parameter name: term}``.

        Examples
        --------
        >>> Model.linear({"a": np.cos, "b": np.sin})
        Model(a, b)
        """
        functions = list(terms.values())

        def combination(x: Any, *coefficients: Any) -> Any:
            return sum(c * f(x) for c, f in zip(coefficients, functions, strict=True))

        model = cls(lambda x: x)
        model.function, model.parameters = combination, tuple(terms)
        return model

    def __call__(self, x: Any, /, **parameters: Any) -> Any:
        """The mean response at `x`."""
        check_names(parameters, self.parameters, "the call")
        x = np.asarray(x) if isinstance(x, list | tuple) else x
        return self.function(x, *(parameters[name] for name in self.parameters))

    def __repr__(self) -> str:
        return f"Model({', '.join(self.parameters)})"


def check_names(
    given: Iterable[str], known: tuple[str, ...], where: str, complete: bool = True
) -> None:
    names = list(given)
    faults = [f"unknown parameter {name!r}" for name in names if name not in known]
    if complete:
        faults += [f"missing parameter {name!r}" for name in known if name not in names]
    if faults:
        raise ValueError(f"{', '.join(faults)} in {where}; the model has ({', '.join(known)})")


def _parameter_names(function: Callable[..., Any]) -> tuple[str, ...]:
    if not callable(function):
        raise TypeError(f"a model needs a function f(x, ...), not {function!r:.80}")
    arguments = inspect.signature(function).parameters.values()
    names = [a.name for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)]
    if not names or any(a.kind == a.VAR_POSITIONAL for a in arguments):
        raise ValueError("a model's function must name x and each parameter, as in f(x, a, b)")
    return tuple(names[1:])
