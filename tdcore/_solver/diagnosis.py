"""Why a solve fell short of its tolerance, and what the user can do about it.

A cause is named if it is large enough to explain the gap. No bound depends on this module.
"""

import numpy as np

from .._arrays import Array
from .certificate import Solution
from .descent import roughness
from .pair import Pair
from .saturation import capped
from .settings import MANY_TIES, ROUNDING

EDGE = (
    "the rival's best fits press on the edge of the means that the errors allow. Write it so that "
    "it cannot leave them, as exp(a + b x) cannot be negative, or give a short list of settings."
)
SATURATED = (
    "the rival's probability is so near 1 that its last digit matters. Model the probability of "
    "the other outcome: numbers near 0 keep their digits."
)
CAPPED = (
    "the rival saturates inside the space, and where its mean has rounded the loss is level, so "
    "many fits tie. End the space before it saturates."
)
LIMITS = {
    "rounds": "the iteration limit was reached. Raise max_iter.",
    "worst cases": (
        "new worst cases keep appearing, as they do when a range moves a kink of the truth. List "
        "the values instead of giving a range, or raise tol."
    ),
    "weights": (
        "the optimum needs a weight too small to run, which was raised until it shows, or dropped. "
        "Narrow the space, or raise tol."
    ),
}


def explain(solution: Solution) -> str:
    mixture = solution.certificate
    parts = [*mixture.game.split(np.vstack([solution.trial.mixture.cuts[:1], mixture.cuts]))]
    if solution.limit in ("", "weights") and any(_at_the_edge(p, fits) for p, _, fits in parts):
        return f"{EDGE} Also, {LIMITS['weights']}" if solution.limit else EDGE
    if solution.limit:
        return LIMITS[solution.limit]
    shortfall = solution.gap * solution.upper_bound
    for pair, _, fits in parts:
        if noisy := _noisy(pair, fits[0, 0], shortfall / pair.weight.sum()):
            return noisy
    if solution.trial.allowance.max() > shortfall / 30:
        return " ".join(dict.fromkeys(cut_short(pair, fits[0]) for pair, _, fits in parts))
    spread = mixture.game.space.spread
    if any(capped(pair, fits, spread).max() > shortfall for pair, _, fits in parts):
        return CAPPED
    for pair, fits, mass in mixture.parts():
        # The design's own fit may be sound while one behind the upper bound is near a limit.
        errors = np.vecdot(mass, pair.rounding(fits, spread).max(axis=2))
        if errors.max() > shortfall / 30 or (not pair.rival.loss.normal and _cancels(pair, fits)):
            return cut_short(pair, fits[errors.argmax()])
    names = dict.fromkeys(
        name for pair, _, _ in parts for name in pair.rival.names[~pair.rival.linear]
    )
    if names and len(mixture.cuts) > MANY_TIES / 2:
        return (
            f"ever more fits tie, at different {', '.join(map(repr, names))}, as they do when "
            "the rival has a movable kink or many frequencies. The optimum is spread over very "
            "many points: give a short list of settings, or raise tol."
        )
    return "the bounds stopped closing. Raise tol, or give a list of settings."


def cut_short(pair: Pair, fits: Array) -> str:
    """For fits (cases, parameters) that floating point has kept from a limit of the rival."""
    rival, space = pair.rival, pair.truth.space
    if _at_the_edge(pair, fits[None]):
        return EDGE
    reach = 100 * max(space.width.max(), 1 / space.width.max())
    runaways = []
    for i in np.flatnonzero(~rival.linear):
        if np.abs(fits[:, i]).max() > reach and np.isinf(rival.upper[i] - rival.lower[i]):
            runaways.append(f"{rival.names[i]!r} runs to infinity")
        elif np.abs(fits[:, i]).min() < 10 / reach and 0 in (rival.lower[i], rival.upper[i]):
            runaways.append(f"{rival.names[i]!r} runs to 0")
    points = pair.data(space.spread, np.ones(len(space.spread))).points
    if not runaways and (rival.loss.greatest - rival.curve(points, fits.T) < ROUNDING).any():
        return SATURATED
    return (
        f"the best fit is a limit in which {' and '.join(runaways) or 'large terms cancel'}, and "
        f"rounding error hides the rest of the way beyond {rival.curve.describe(fits[0])}. Keep "
        "the rival's bounds away from that limit; if there is none, centre and scale x and y."
    )


def _at_the_edge(pair: Pair, fits: Array) -> bool:
    """Whether a slight change in a parameter takes a mean out of range, though no terms cancel."""
    size, grid = fits.shape[2], pair.truth.space.grid().points
    if pair.rival.loss.normal or _cancels(pair, fits):
        return False
    factors = 1 + 0.01 * np.vstack([np.eye(size), -np.eye(size)])
    near = (fits[:2] * factors[:, None, None]).clip(pair.rival.lower, pair.rival.upper)
    return any(np.isinf(pair.losses(cuts, grid)).any() for cuts in near)


def _cancels(pair: Pair, fits: Array) -> bool:
    return bool(fits.size) and pair.rival.terms_cancel(pair.truth.space.spread, fits[0])


def _noisy(pair: Pair, fit: Array, gap: float) -> str:
    """A model that is rough in x by far more than rounding error, and by enough to matter."""
    space = pair.truth.space
    line = space.lower + space.width * (0.4 + 1e-4 * np.arange(24)[:, None])
    line = np.where(space.ranged, line, space.spread[0])
    for curve, parameters in (pair.truth, pair.theta[:, 0]), (pair.rival.curve, fit):
        values = curve(line, parameters)[None]
        noise, size = roughness(values)[0], np.abs(values).max()
        if noise > 1e-11 * np.abs(parameters).max(initial=size) and noise > gap / 1e3 / size:
            return (
                f"{curve.role} is computed with noise of about {noise:.0e}. Compute it more "
                "precisely, say with an integrator's tighter tolerances, or raise tol."
            )
    return ""
