"""Whether it matters that a rival's mean has rounded to 0 or 1.

Such a mean counts as just inside its range, so its loss is capped. The exact loss is
about 2 p d, where p is the truth's distance from that end and exp(-d) is the rival's. The depth d
is lost, and is extrapolated as if it grew exponentially. It does for the complementary log-log,
the steepest of the usual links.
"""

from contextlib import suppress

import numpy as np

from .._arrays import Array, batches
from .._warn import warn
from .curve import Curve
from .game import Mixture
from .pair import Pair
from .settings import LARGE, MAX_SAMPLE, TINY, TOL

BACKGROUND = "Give the rival a background rate above 0, or narrow the space."
OTHER_OUTCOME = (
    "Narrow the space. If it rounds to 1, you can model the other outcome instead: numbers near 0 "
    "keep their digits."
)


def capped(pair: Pair, fits: Array, points: Array) -> Array:
    """The losses (cuts, cases, points) where a mean has rounded to the end of its range."""
    means, loss = pair.rival.curve(points, fits.transpose(2, 0, 1)), pair.rival.loss
    losses = np.square(loss.residuals(points, pair.truths(points), means))
    return np.where(((means == 0) & (loss.least >= 0)) | (means == loss.greatest), losses, 0)


def warn_of_saturation(mixture: Mixture, points: Array, weights: Array, value: float) -> bool:
    """If a capped loss may affect the `value` of this design. Says whether."""
    for pair, fits, mass in mixture.parts():
        if pair.rival.loss.least < 0:
            continue
        curve, (x, w, _) = pair.rival.curve, pair.data(points, weights)
        seen, hidden = np.zeros((2, len(x)))
        for part in batches(len(x), mass.size):
            losses = mass[..., None] * w[part] * capped(pair, fits, x[part])
            seen[part], found = losses.sum(axis=(0, 1)), np.argwhere(losses > 0)
            for cut, case, i in found[:: 1 + len(found) * len(x) // len(w[part]) // MAX_SAMPLE]:
                factor = _understated(curve, fits[cut, case], x[part][i], x)
                hidden[part][i] += losses[cut, case, i] * factor
        if (worst := np.maximum(seen, hidden)).max() > 10 * TOL * value:
            point, used = x[[worst.argmax()]], fits[mass > 0].T
            # A 0 that is no underflow, as below a threshold, hides an infinite loss.
            zero = (curve(point, used) == 0).any() and not curve.overflows(point, used)
            warn(
                f"at {curve.space.coding.describe(point[0])} the rival's mean is at or rounds to "
                "the end of its range, and counts as just inside it. The exact "
                "divergence there is larger, so a value or an upper bound may be too low for it. "
                f"{BACKGROUND if zero else OTHER_OUTCOME}"
            )
            return True
    return False


def _understated(curve: Curve, fit: Array, point: Array, others: Array) -> float:
    """How many times the depth at this `point` may exceed the greatest that shows.

    Bisection on the way to it, from the nearest of the `others` that is well inside the range,
    finds where the depth is half the greatest, and where it has doubled.
    """
    end = curve(point[None], fit)[0]
    last = np.finfo(float).eps if end else TINY
    levels, shares = np.array([np.sqrt(last), last]), np.full(2, 0.5)
    inside = others[np.abs(curve(others, fit) - end) > levels[0]]
    with suppress(ValueError):  # there is no such point, or no curve between the listed settings
        start = inside[np.linalg.norm((inside - point) / curve.space.width, axis=1).argmin()]
        for step in 0.5 ** np.arange(2, 20):
            means = curve(start + np.outer(shares, point - start), fit)
            shares += np.where(np.abs(means - end) > levels, step, -step)
        return float(np.fmin(2 ** ((1 - shares[1]) / (shares[1] - shares[0])), LARGE))
    return LARGE
