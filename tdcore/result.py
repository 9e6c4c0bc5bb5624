"""What a solve returns: a design and its certificate."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, finite
from .design import Allocation, Design
from .game import Position, Reply
from .prior import Prior
from .space import Space
from .table import Table, Tabular


class ConvergenceWarning(UserWarning):
    """A solve stopped before its two bounds were within the tolerance."""


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """An optimal design, with the bounds that certify it.

    Attributes
    ----------
    design : Design
    value : float
        The criterion at the design.
    upper_bound : float
        No design's criterion exceeds it.
    converged : bool
        Whether ``efficiency_bound >= 1 - tol``.
    least_favourable : Prior or None
        For a maximin design, the prior on the worst cases for which it is the standardised
        Bayesian design.
    """

    design: Design
    value: float
    upper_bound: float
    converged: bool
    least_favourable: Prior | None
    _certificate: Reply = field(repr=False)
    _evaluate: Callable[[Array, Array], float] = field(repr=False)

    @property
    def efficiency_bound(self) -> float:
        """``value / upper_bound``: the design's efficiency is at least this."""
        return self.value / self.upper_bound

    @property
    def fits(self) -> Prior:
        """The rival's parameters in the certificate, with their shares. Needs a single rival."""
        reply = self._certificate
        if len(reply.fits) > 1:
            raise ValueError("a compound design has several rivals: use Problem.fit for each")
        rival, (fits,) = reply.game.contests[0].rival, reply.fits
        columns = rival.parameters(fits.searched, fits.coefficients)
        return Prior(dict(zip(rival.curve.model.parameters, columns, strict=True)), reply.masses[0])

    def criterion(self, design: Design) -> float:
        """The criterion that this solve maximised, at another design."""
        with np.errstate(all="ignore"):
            return self._evaluate(*located(design, self._certificate.game.space))

    def efficiency(self, design: Design) -> float:
        """Another design's criterion as a share of this one's."""
        return self.criterion(design) / self.value

    def round(self, n: int) -> Allocation:
        """Whole numbers of runs, with the efficiency that is left after rounding."""
        allocation = self.design.round(n)
        return replace(allocation, efficiency=self.efficiency(allocation.design))

    def sensitivity(self, x: ArrayLike) -> Array:
        """The function whose maximum is `upper_bound`, at points given as for a design."""
        points = np.atleast_1d(finite(x, "x"))
        with np.errstate(all="ignore"):
            return self._certificate.sensitivity(self._certificate.game.space.locate(points))

    def plot(self, ax: Any = None) -> Any:
        """Draw the sensitivity function with the support marked; return the Matplotlib axes."""
        from .plot import _sensitivity

        return _sensitivity(self, self._certificate.game.space, ax)

    def _table(self) -> Table:
        bound = np.floor(self.efficiency_bound * 1e6 - 1e-3).clip(min=0) / 1e6
        status = "" if self.converged else "; NOT CONVERGED"
        return self.design._table(f"criterion {self.value:.5g}; efficiency ≥ {bound:.6f}{status}")


def located(design: Design, space: Space) -> tuple[Array, Array]:
    if not isinstance(design, Design):
        raise TypeError(f"expected a Design, not {type(design).__name__}: try its .design")
    return space.locate(design.points), design.weights


def conclude(
    position: Position,
    value: float,
    certificate: Reply,
    upper_bound: float,
    tol: float,
    least_favourable: Prior | None = None,
    evaluate: Callable[[Array, Array], float] | None = None,
) -> Result:
    converged = bool(value >= (1 - tol) * upper_bound)
    if not converged:
        warn_unconverged(value / upper_bound, tol)
    game = position.reply.game
    return Result(
        Design(position.points, position.weights),
        float(value),
        float(upper_bound),
        converged,
        least_favourable,
        certificate,
        evaluate or (lambda points, weights: game.play(points, weights).value),
    )


def warn_unconverged(efficiency_bound: float, tol: float) -> None:
    warnings.warn(
        f"not converged: the best design found is at least {efficiency_bound:.7f} efficient, short "
        f"of 1 - {tol:g}. Raise max_iter; or tol, if a model is computed with little precision; or "
        "narrow the rival's bounds, if they let it jump or turn arbitrarily fast.",
        ConvergenceWarning,
        stacklevel=_frames_to_caller(),
    )


def _frames_to_caller() -> int:
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith(("tdcore.", "numpy.")):
        frame, level = frame.f_back, level + 1
    return level
