"""Canonical moments of designs on [-a, a], in floating point or exactly."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ._arrays import Array, finite
from .design import Design


class ExactDesign(NamedTuple):
    """A design whose `points` and `weights` are tuples of SymPy expressions."""

    points: tuple[Any, ...]
    weights: tuple[Any, ...]


def canonical_moments(design: Design | ExactDesign, a: Any = 1) -> Array:
    """p₁, p₂, … of a design on [-a, a], up to the last one, which is 0 or 1.

    Examples
    --------
    >>> canonical_moments(Design([-1, 0, 1], [1, 2, 1])).round(3)
    array([0.5, 0.5, 0.5, 1. ])
    """
    check_half_width(a)
    size = len(design.points)
    if is_exact(*design.points, *design.weights):
        import sympy

        numbers = [*((sympy.S(x) / a + 1) / 2 for x in design.points), *design.weights]
        field, elements = sympy.construct_domain(numbers, extension=True, field=True)
        for x in numbers[:size]:
            require(lambda x=x: 0 <= x <= 1, f"the design has points outside [-{a}, {a}]")
        at_lower, at_upper, one = 0 in numbers[:size], 1 in numbers[:size], field.one
        unit, weights = np.array(elements, dtype=object).reshape(2, size)
    else:
        unit = (finite(design.points, "the points") / float(a) + 1) / 2
        weights = np.array(design.weights)
        if unit.ndim != 1 or np.abs(unit - 0.5).max() > 0.5 + 1e-12:
            raise ValueError(f"the design must have one factor, and no points outside [-{a}, {a}]")
        at_lower, at_upper, one, field = unit.min() < 1e-12, unit.max() > 1 - 1e-12, 1.0, None

    # On [0, 1] the recurrence of the orthogonal polynomials factors into ζ(k) = q(k-1) p(k).
    moments, zeta, q = [], one - one, one
    for k, term in enumerate(_recurrence(unit, weights, one)[: 2 * size - at_lower - at_upper - 1]):
        zeta = term / zeta if k % 2 else term - zeta
        moments.append(zeta / q)
        q = one - moments[-1]
    if field is None:
        return np.clip([*moments, float(at_upper)], 0, 1)
    return np.array([*map(field.to_sympy, moments), sympy.Integer(int(at_upper))])


def from_canonical_moments(moments: Sequence[Any] | Array, a: Any = 1) -> Any:
    """The design on [-a, a] with these canonical moments, which stop at the first 0 or 1.

    Returns a :class:`~tdcore.Design`, or an :class:`ExactDesign` for SymPy numbers.

    Examples
    --------
    >>> from sympy import Rational
    >>> from_canonical_moments([Rational(1, 2), Rational(2, 3), Rational(1, 2), 1])
    ExactDesign(points=(-1, 0, 1), weights=(1/3, 1/3, 1/3))
    """
    check_half_width(a)
    p = list(moments)
    if not p or (p[-1] - 1) * p[-1] != 0:
        raise ValueError("the last canonical moment must be 0 or 1, or the design is not unique")
    for value in p[:-1]:
        require(
            lambda v=value: 0 < v < 1, f"only the last canonical moment may leave (0, 1): {value}"
        )
    zeta = [0, p[0], *((1 - before) * now for before, now in zip(p, p[1:], strict=False)), 0]
    size = (len(p) + 1 + (p[-1] != 0)) // 2
    centres = [2 * (zeta[2 * k] + zeta[2 * k + 1]) - 1 for k in range(size)]
    couplings = [4 * zeta[2 * k - 1] * zeta[2 * k] for k in range(1, size)]
    if not is_exact(*p, a):
        roots, vectors = eigh_tridiagonal(np.array(centres, float), np.sqrt(couplings))
        roots = np.where(np.abs(roots) > 1 - 1e-14, np.sign(roots), roots)
        return Design(a * roots, vectors[0] ** 2)

    import sympy

    x = sympy.Dummy("x")
    previous, current, norm, kernel = sympy.S.Zero, sympy.S.One, sympy.S.One, sympy.S.Zero
    for centre, coupling in zip(centres, [1, *couplings], strict=True):
        norm *= coupling
        kernel += current**2 / norm
        previous, current = current, sympy.expand((x - centre) * current - coupling * previous)
    return exact_design(current, 1 / sympy.expand(kernel), x, a)


def _recurrence(points: Array, weights: Array, one: Any) -> list[Any]:
    """α₀, β₁, α₁, … of the monic orthogonal polynomials, by Gram-Schmidt on their values."""
    known: list[tuple[Array, Any]] = []
    terms, current = [], np.full(len(points), one)
    for _ in points:
        for values, norm in known[::-1] * 2:  # twice, for accuracy in floating point
            current = current - values * ((weights * values) @ current / norm)
        norm = (weights * current) @ current
        terms += [norm / known[-1][1]] if known else []
        terms.append((weights * current) @ (points * current) / norm)
        known.append((current, norm))
        current = points * current
    return terms


def exact_design(support: Any, weight: Any, x: Any, a: Any) -> ExactDesign:
    """Weight ``weight(x)`` at ``a * x`` for each root x of the polynomial `support`."""
    import sympy

    polynomial = sympy.Poly(support, x, extension=True)
    roots = list(sympy.roots(polynomial, cubics=False, quartics=False))
    if len(roots) < polynomial.degree():
        if not (polynomial.domain.is_Numerical and polynomial.domain.is_Exact):
            raise ValueError("these support points have no closed form: give rational numbers")
        roots = polynomial.real_roots()
    # Roots of orthogonal polynomials never cross, so any valid value of a symbol sorts them.
    roots.sort(key=lambda root: float(root.subs(dict.fromkeys(root.free_symbols, 0.5))))
    weights = [weight.subs(x, root) for root in roots]
    weights = [w if w.has(sympy.CRootOf) else sympy.simplify(sympy.radsimp(w)) for w in weights]
    return ExactDesign(tuple(a * root for root in roots), tuple(weights))


def is_exact(*values: Any) -> bool:
    return any(type(value).__module__.startswith("sympy") for value in values)


def check_half_width(a: Any) -> None:
    require(lambda: 0 < a < np.inf, f"a must be positive and finite, not {a}")


def require(condition: Any, message: str) -> None:
    """A condition on a symbol that SymPy cannot decide is taken on trust."""
    try:
        holds = bool(condition())
    except TypeError as error:
        holds = "truth value" in str(error)
    if not holds:
        raise ValueError(message)
