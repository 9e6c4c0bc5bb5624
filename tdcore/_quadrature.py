"""Replace a distribution from scipy.stats by a few points with the same mass, mean and variance."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import expit, ndtr, ndtri, roots_hermitenorm

from ._arrays import Array
from ._warn import warn

Rule = tuple[Array, Array]

# A rule's error is in its mass, its mean in standard deviations, or its variance as a share. Up to
# the first of these it is used as it is, and up to the second with slightly changed weights.
ACCURATE, MENDABLE = 1e-5, 0.1
# Each tail of a discrete distribution is cut off at this probability, within this many values.
TAIL, MAX_ATOMS = 1e-12, 20_000
# A rule covers the mass if less than this share of an average weight lies beyond an outer node.
UNCOVERED = 0.6


class Unusable(ValueError):
    """The reason why a distribution cannot be used, to follow its name."""


def quadrature(distribution: Any, name: str, nodes: int) -> Rule:
    try:
        with np.errstate(all="ignore"):
            return _rule(distribution, nodes)
    except Unusable as reason:
        raise ValueError(f"the distribution of {name!r} {reason}") from None
    except Exception as error:  # SciPy's numerical quantiles and moments fail in many ways
        raise ValueError(
            f"the distribution of {name!r} cannot be integrated ({error}): pass draws from it"
        ) from error


def normal_scores(nodes: int) -> Rule:
    """The Gauss-Hermite rule for a standard normal variable."""
    scores, masses = roots_hermitenorm(nodes)
    return scores, masses / masses.sum()


def truncated_normal(axes: Array, ends: Array, nodes: int) -> Rule:
    """A rule for ``scores @ axes``, given that it lies between `ends` (2, variables).

    The axes are turned so that each bound limits one score, given the earlier ones, as in Genz's
    method for normal probabilities. Each score gets the Gauss rule of its conditional distribution.
    """
    bounded = np.isfinite(ends).any(axis=0)
    axes = np.linalg.qr(axes[:, bounded], mode="complete")[0].T @ axes
    moves = bounded & (np.abs(axes) > 1e-9 * np.linalg.norm(axes, axis=0))
    limits = moves & (moves.cumsum(axis=0) == moves.sum(axis=0))  # the last axis to move each one
    left, _, fine = _tanh_sinh(8001)
    quantiles = [left, *np.random.default_rng(0).random((len(axes), len(left)))]

    def following(point: Array, first: int) -> Rule:
        if not limits[first:].any():
            return normal_scores(nodes)
        # A value of this score counts by the chance that the later ones can keep their bounds.
        paths, masses, scores = point[None], fine, []
        for i in range(first, np.flatnonzero(limits.any(axis=1))[-1] + 1):
            room = (ends[:, None] - paths)[..., limits[i]] / axes[i, limits[i]]
            low, high = room.min(0).max(1, initial=-np.inf), room.max(0).min(1, initial=np.inf)
            side = np.where(low > 0, -1, 1)  # the lower tail is the precise one
            start, chance = ndtr(side * low), ndtr(side * high) - ndtr(side * low)
            scores.append(side * ndtri(start + quantiles[i - first] * chance).clip(-40, 40))
            paths, masses = paths + np.outer(scores[-1], axes[i]), masses * (side * chance).clip(0)
        if first == 0 and masses.sum() < TAIL * fine.sum():
            raise ValueError("the bounds leave out all of the normal distribution")
        return _gauss_rule(scores[0], masses, nodes)

    points, weights = np.zeros((1, axes.shape[1])), np.ones(1)
    for i, axis in enumerate(axes):
        scores, masses = np.stack([following(point, i) for point in points], axis=1)
        points = (points[:, None] + scores[..., None] * axis).reshape(-1, len(axis))
        weights = (weights[:, None] * masses).ravel()
    return points, weights


def _rule(distribution: Any, nodes: int) -> Rule:
    if hasattr(distribution, "components"):
        rules = [_rule(part, nodes) for part in distribution.components]
        shares = [w * masses for w, (_, masses) in zip(distribution.weights, rules, strict=True)]
        return np.concatenate([points for points, _ in rules]), np.concatenate(shares)
    if not hasattr(distribution, "support"):
        raise Unusable("must be in one variable; or pass draws from it")
    if getattr(distribution, "numargs", 0):
        raise Unusable("needs its parameters, as in stats.gamma(2)")
    lower, upper = distribution.support()
    if np.ndim(lower) or not lower <= upper:
        raise Unusable("has invalid parameters")
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        return family.xk + float(lower - family.xk[0]), family.pk

    mean = distribution.mean()
    variance = distribution.var() if hasattr(distribution, "var") else distribution.variance()
    if not 0 <= variance < np.inf:
        raise Unusable("has no finite variance: truncate it")
    discrete = {"rv_discrete", "DiscreteDistribution"} & {c.__name__ for c in type(family).__mro__}
    if variance == 0 or (nodes == 1 and not discrete):
        return np.array([mean]), np.ones(1)
    usable: dict[float, Rule] = {}  # by the mass that lies beyond an outer node
    for points, masses in [_atoms(distribution)] if discrete else _candidates(distribution, nodes):
        if (mended := _matched((points - mean) / np.sqrt(variance), masses)) is not None:
            beyond = max(distribution.cdf(points.min()), 1 - distribution.cdf(points.max()))
            usable[beyond] = points, mended
            if beyond < UNCOVERED / nodes:
                break
    if usable:
        if (beyond := min(usable)) > 1 / 3 and not discrete:
            warn(f"{beyond:.0%} of a distribution lies beyond its {nodes} nodes: raise `nodes`")
        return usable[beyond]
    raise Unusable(
        "loses its mean or variance on so few points: truncate it, or pass draws from it"
    )


def _matched(scores: Array, masses: Array) -> Array | None:
    """Masses that give the standard `scores` the moments 1, 0 and 1, if they need little change."""
    powers = scores ** np.arange(3)[:, None]
    errors = [1, 0, 1] - powers @ masses
    if np.abs(errors).max() <= ACCURATE:
        return masses
    if not np.abs(errors).max() <= MENDABLE or len(scores) < len(powers):
        return None
    mended = masses * (1 + np.linalg.solve(masses * powers @ powers.T, errors) @ powers)
    return mended if mended.min() >= 0 else None


def _atoms(distribution: Any) -> Rule:
    """A discrete distribution is on the whole numbers, perhaps shifted."""
    median = distribution.median()
    if median % 1:  # pmf needs exact equality, which rounding spoils: undo the shift
        family, shapes = distribution.dist, dict(distribution.kwds)
        (shift,) = [shapes.pop("loc")] if "loc" in shapes else distribution.args[family.numargs :]
        atoms, masses = _atoms(family(*distribution.args[: family.numargs], **shapes))
        return atoms + shift, masses
    reach = 16
    while True:
        atoms = median + np.arange(-reach, reach + 1.0)
        masses = distribution.pmf(atoms)
        if masses[np.abs(atoms - median) > reach / 2].sum() < TAIL:
            kept = np.minimum(masses.cumsum(), masses[::-1].cumsum()[::-1]) > TAIL
            return atoms[kept], masses[kept]
        if (reach := 2 * reach) > 4 * MAX_ATOMS:
            raise Unusable(f"has more values than the limit of {MAX_ATOMS:,}: pass draws from it")


def _candidates(distribution: Any, nodes: int) -> Iterator[Rule]:
    quantile = _quantile_function(distribution)
    if np.isinf(distribution.support()).any():
        # First in the normal score: a Gauss rule in the variable itself would put nodes absurdly
        # far into a lognormal tail.
        scores, masses = normal_scores(nodes)
        yield quantile(ndtr(scores), ndtr(-scores)), masses
    left, right, fine = _tanh_sinh(801)
    points = quantile(left, right)
    yield _gauss_rule(points, fine, nodes)
    # Mass that is spread over decades needs a rule in probability, which knows no scale.
    shares, masses = _gauss_rule(left, fine, nodes)
    yield quantile(shares, 1 - shares), masses
    if nodes > 2:  # where that misses the variance, two nodes keep the moments of the long tail
        tail = (left if distribution.mean() > distribution.median() else right) > 0.9
        shares, masses = _gauss_rule(left[~tail], fine[~tail], nodes - 2)
        far, rest = _gauss_rule(points[tail], fine[tail], 2)
        masses = np.r_[masses * fine[~tail].sum(), rest * fine[tail].sum()] / fine.sum()
        yield np.r_[quantile(shares, 1 - shares), far], masses


def _tanh_sinh(count: int) -> tuple[Array, Array, Array]:
    """Both tails' probabilities, and masses: accurate even if a density is singular at an end."""
    t = np.linspace(-2.6, 2.6, count)
    left, right = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    return left, right, np.cosh(t) * left * right


def _quantile_function(distribution: Any) -> Callable[[Array, Array], Array]:
    """Of both tails' probabilities, since the smaller one is the more precise."""
    classic = hasattr(distribution, "ppf")
    below = distribution.ppf if classic else distribution.icdf
    above = distribution.isf if classic else distribution.iccdf
    return lambda left, right: np.r_[below(left[left < 0.5]), above(right[left >= 0.5])]


def _gauss_rule(points: Array, masses: Array, nodes: int) -> Rule:
    """The rule with the same first ``2 * nodes - 1`` moments, by the Lanczos process."""
    lowest, width = points.min(), np.ptp(points)
    unit, basis = (points - lowest) / width, np.sqrt(masses / masses.sum())[None]
    diagonal, beside = [], []
    for _ in range(nodes):
        following = unit * basis[-1]
        diagonal.append(following @ basis[-1])
        for _ in range(2):
            following -= basis.T @ (basis @ following)
        beside.append(np.linalg.norm(following))
        basis = np.vstack([basis, following / beside[-1]])
    abscissae, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return lowest + width * abscissae, vectors[0] ** 2
