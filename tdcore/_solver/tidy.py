"""The simplest design that is as good as a given one, and one that could be run.

Cutting planes leave clusters of points and tiny weights. Where many designs are optimal,
Carathéodory's theorem finds one on few points: any weights will do that leave each fit's normal
equations and its loss unchanged.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import approx_fprime

from .._arrays import Array
from .game import Mixture, Trial
from .newton import after_newton_step, thinned
from .settings import MAX_OWED, MIN_WEIGHT, NEGLIGIBLE, ROUNDING, Effort
from .space import Space, pool


def simplest(trial: Trial, certificate: Mixture, enough: float, effort: Effort) -> Trial:
    """A design on as few points as we can find whose criterion is still `enough`."""
    known, first = certificate.with_idle(trial.mixture.cuts), None
    for design in _simpler(trial):
        if first and len(design[1]) > 2 * len(first.weights):
            continue
        tidy = _mended(design, known, enough, effort)
        if tidy.value >= enough and len(tidy.weights) <= len(trial.weights):
            if tidy.weights.min() >= MIN_WEIGHT:
                return tidy
            first = first or tidy  # a few more points are better than one that cannot be run
    return first or trial


def _mended(design: tuple[Array, Array], known: Mixture, enough: float, effort: Effort) -> Trial:
    """A simplified design with its fits, after mending what simplifying has broken."""
    game, space = known.game, known.game.space
    trial = game.play(*on_round_numbers(space, *design), known, effort)
    if trial.value < enough and space.ranges:
        # A singular design needs its points exactly in line. Rounding often does that.
        rounded = game.play(*on_round_numbers(space, *design, always=True), known, effort)
        if rounded.value >= enough:
            return rounded
    if trial.value < enough and space.ranges > 1:
        aligned = on_round_numbers(space, *_aligned(known.averaged(), *design))
        trial = max(trial, game.play(*aligned, known, effort), key=lambda trial: trial.value)
    for _ in range(3):  # merging can break a tie, which Newton's step mends
        if 0.99 * enough < trial.value < enough:
            trial = after_newton_step(trial, trial.mixture.peaks(trial.points), effort)
    return trial


def runnable(trial: Trial, effort: Effort, enough: float) -> Trial:
    """Weights that print as 0 are raised, if the design owes 1% of its value to them.

    Otherwise they are dropped, unless it needs them to reach `enough` and so to converge.
    """
    game, heavy = trial.mixture.game, trial.weights >= MIN_WEIGHT
    if heavy.all() or not heavy.any():
        return trial
    kept = trial.weights[heavy] / trial.weights[heavy].sum()
    dropped = game.play(trial.points[heavy], kept, trial.mixture, effort)
    if dropped.value >= (1 - MAX_OWED) * trial.payments[0].min():  # with no allowance
        return trial if dropped.value < enough <= trial.value else dropped
    options = (game.play(*design, trial.mixture, effort) for design in _raised(trial))
    return max(options, key=lambda option: option.value)


def _raised(trial: Trial) -> Iterator[tuple[Array, Array]]:
    """To raise each of a row of tiny weights is dear, so also try ever fewer in their place."""
    space, heavy, seen = trial.mixture.game.space, trial.weights >= MIN_WEIGHT, set()
    for reach in np.outer([0, 0.03, 0.1, 0.3], space.width * space.ranged):
        centres, tiny, _ = pool(trial.points[~heavy], trial.weights[~heavy], reach)
        if len(tiny) not in seen:
            seen.add(len(tiny))
            weights = np.r_[trial.weights[heavy], np.maximum(tiny, 1.2 * MIN_WEIGHT)]
            yield space.merged(np.vstack([trial.points[heavy], centres]), weights / weights.sum())


def _simpler(trial: Trial) -> Iterator[tuple[Array, Array]]:
    """Smaller designs, the boldest first: points merged, and small weights dropped."""
    space, seen = trial.mixture.game.space, set()
    reaches = [share * space.width for share in (3e-2, 1.5e-2, 7e-3, 3e-3, 1e-4, 1e-6)]
    reaches.insert(4, space.vicinity(trial.points, 3e-2))
    for weights in (thinned(trial), trial.weights):
        for reach in reaches:
            points = trial.points
            if len(space.table) > 1:  # levels are best compared at one value of a range
                centres, _, group = pool(points * space.ranged, weights, reach)
                points = np.where(space.ranged, centres[group], points)
            points, mass, _ = pool(points, weights, reach * space.ranged)
            for least in (1e-2, MIN_WEIGHT, 1e-6, ROUNDING):
                keep = mass > least
                # A vicinity, with a reach for each point, can give another design of the same size.
                if keep.any() and (kind := (keep.sum(), reach.ndim)) not in seen:
                    seen.add(kind)
                    yield points[keep], mass[keep] / mass[keep].sum()


def on_round_numbers(
    space: Space, points: Array, weights: Array, always: bool = False
) -> tuple[Array, Array]:
    """Make 0.49999999997 into 0.5; or `always` round, to four digits of each range.

    Bounds and kinks lie at round numbers, and a point that misses one by a hair may admit a fit in
    a valley too thin for any search to be sure of.
    """
    scale = 10 ** (4 - np.ceil(np.log10(space.width)))
    nearest = (np.round(points * scale) / scale + 0.0).clip(space.lower, space.upper)  # never -0.0
    close = np.abs(nearest - points) < 1e-8 * space.resolution(points)
    moved = np.where(close | (always & space.ranged), nearest, points)
    return space.merged(_at_the_ends(space, moved, NEGLIGIBLE if always else 1e-12), weights)


def _at_the_ends(space: Space, points: Array, reach: float) -> Array:
    for end in (space.lower, space.upper):
        points = np.where(np.abs(points - end) < reach * space.width * space.ranged, end, points)
    return points


def _aligned(mean: Mixture, points: Array, weights: Array) -> tuple[Array, Array]:
    """Move a design until the `mean` fits satisfy its normal equations in the linear terms.

    A singular design, such as three points in a line against a plane, is good only if it is exact.
    The points start on their peaks. Leaving those costs, so in the Gauss-Newton steps that follow
    a slide counts ten times as much as a change of weight.
    """
    space, n = mean.game.space, len(weights)
    points = mean.peaks(points).points[0, :n]

    def moved(change: Array) -> tuple[Array, Array]:
        slides = change[n:].reshape(points.shape) * space.width * (space.resolution(points) > 0)
        mass = weights * np.exp(change[:n].clip(-10, 10))  # even a wild step must give a design
        return (points + slides / 10).clip(space.lower, space.upper), mass / mass.sum()

    for _ in range(6):
        # Points near an end go there and stay, or steps would be clipped.
        points, no_change = _at_the_ends(space, points, NEGLIGIBLE), np.zeros(n + points.size)
        jacobian = approx_fprime(no_change, lambda change: _imbalance(mean, *moved(change)))
        imbalance = _imbalance(mean, points, weights)
        step = np.linalg.lstsq(np.atleast_2d(jacobian), -imbalance, NEGLIGIBLE)[0]
        points, weights = moved(step)
        if np.abs(step).max() < ROUNDING:
            break
    return points, weights


def _imbalance(mean: Mixture, points: Array, weights: Array) -> Array:
    """The normal equations. A column may vanish on the design, so its unit is its overall size."""
    parts = [np.zeros(1)]
    for pair, _, (fits,) in mean.game.split(mean.cuts):
        rival, data = pair.rival, pair.data(points, weights)
        residuals = data.weights * (data.truths - rival.curve(data.points, fits.T))
        if rival.linear.any():
            columns, overall = (
                rival.terms(where, rival.linear, fits[:, ~rival.linear])[1]
                for where in (data.points, rival.space.spread)
            )
            parts.append(np.vecdot(columns, residuals) / np.linalg.norm(overall, axis=2))
    return np.nan_to_num(np.concatenate(parts, axis=None), posinf=0, neginf=0)
