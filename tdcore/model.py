"""Regression models, written as plain functions."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np

from ._arrays import intervals
from ._signature import Arguments, is_number, positionally, read_arguments
from ._warn import warn


class Model:
    """A mean response ``function(x, *parameters)``, as for ``scipy.optimize.curve_fit``.

    Parameters
    ----------
    function : callable
        Its signature names the parameters. With several factors, ``x[0]``, ``x[1]``, ... are
        the factors, or ``x["dose"]`` if the space names them. NumPy code is fastest, but ``math``,
        ``if`` and ODE solvers work too.
    bounds : dict, optional
        ``{name: (lower, upper)}``: the values that the model may take *as a rival*. Every
        parameter that enters nonlinearly needs them. An end may be infinite or None, and equal
        ends fix the parameter.

    Examples
    --------
    >>> mm = Model(lambda x, v, k: v * x / (k + x), bounds={"k": (0, 100)})
    >>> mm.parameters
    ('v', 'k')
    >>> mm(3.0, v=2, k=1)
    1.5
    """

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    ) -> None:
        self.function, self._arguments = function, read_arguments(function)
        self.bounds = intervals(bounds, point_allowed=True)
        self._select(self.bounds, "bounds", complete=False)
        freed = tuple(name for name in self._arguments.constants if name in self.bounds)
        self.parameters = self._arguments.parameters + freed
        self._fixed: dict[str, Any] = {}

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
        model._arguments = Arguments(model.parameters, (), {}, {}, model.parameters)
        return model

    def __call__(self, x: Any, /, **parameters: Any) -> Any:
        """The mean response at `x`. A parameter with a default may be left out."""
        model = self._taking(self._select(parameters, "the call"))
        x = np.asarray(x) if isinstance(x, list | tuple) else x
        return model.function(x, *(parameters[name] for name in model.parameters))

    def __repr__(self) -> str:
        return f"Model({', '.join(self.parameters)})"

    @property
    def _known(self) -> tuple[str, ...]:
        return self._arguments.parameters + self._arguments.constants

    def _select(self, given: Iterable[str], where: str, complete: bool = True) -> tuple[str, ...]:
        """The `given` names in the model's order, once none is unknown or missing."""
        names = list(given)
        required = [n for n in self._known if complete and n not in self._arguments.defaults]
        faults = [
            f"unknown parameter {name!r}"
            + " (partial has fixed it)" * (name in self._arguments.bound)
            for name in names
            if name not in self._known
        ]
        faults += [f"missing parameter {name!r}" for name in required if name not in names]
        if faults:
            known = ", ".join(self._known)
            raise ValueError(f"{', '.join(faults)} in {where}; the model has ({known})")
        return tuple(name for name in self._known if name in names)

    def _taking(self, names: tuple[str, ...], fixed: dict[str, Any] | None = None) -> "Model":
        """A copy whose function takes x and just these parameters, by position."""
        model = copy(self)
        model.parameters, model._fixed = names, fixed or {}
        model.function = positionally(self.function, self._arguments, names, model._fixed)
        return model

    def _as_rival(self) -> "Model":
        """A copy that takes the free parameters. Warns of any that the user may think are free."""
        for name in self._arguments.constants:
            if name not in self.bounds and is_number(value := self._arguments.defaults[name]):
                warn(
                    f"the rival's keyword-only argument {name!r} is not fitted: it stays at "
                    f"{value}. To free it, give bounds={{{name!r}: (None, None)}}; to fix it "
                    f"without this warning, bounds={{{name!r}: ({value}, {value})}}."
                )
        for name, value in self._arguments.defaults.items():
            several = isinstance(value, tuple | list | np.ndarray)
            if name in self._arguments.positional and several and np.ndim(value):
                warn(
                    f"the rival's argument {name!r} holds several numbers, which are not fitted. "
                    "To free them, name each, as in f(x, a, b); to fix them, use functools.partial."
                )
        if self._arguments.open_ended and not self.parameters:
            warn("the rival has no free parameter: name each one, as in f(x, a, b), not **kwargs")
        fixed = {name: low for name, (low, high) in self.bounds.items() if low == high}
        return self._taking(tuple(name for name in self.parameters if name not in fixed), fixed)

    def _describe(self) -> str:
        """For a rival: what is free, within which bounds, and what is not."""
        free = [
            "{} in [{:g}, {:g}]".format(name, *self.bounds[name]) if name in self.bounds else name
            for name in self.parameters
        ]
        held = self._arguments.defaults | self._arguments.bound | self._fixed
        fixed = [
            f"{k} = {float(v):g}"
            for k, v in held.items()
            if k not in self.parameters and is_number(v)
        ]
        text = f"rival fits {', '.join(free) or 'nothing'}"
        return f"{text}; fixed: {', '.join(fixed)}" if fixed else text
