"""The accelerator: Newton's step on a design's points and weights.

A flat cut pretends that the rival will not refit. To second order, changing the weights by δ
changes a cut's loss by Σ δᵢ ψ(xᵢ) - Σ (c δ)², where the rows c are the fit's couplings (Exercise
13.5). A point may also slide by s. With the *moment* m = w s as the variable, that adds
ψ'(x) m + ψ''(x) m² / 2w, and c'(x) m to each coupling. For d = (δ, m), the best step solves

    maximise    t - |C d|² + Σ φ''(xᵢ) mᵢ² / 2wᵢ
    subject to  t ≤ levelⱼ + gⱼ d  for each cut j,    w + δ ≥ 0,    Σ δ ≤ 0,    |s| small.

Here gⱼ holds ψⱼ and ψⱼ' at the points. The curvatures C and φ'' are those of the present mixture,
and the multipliers of the cuts are the next one, as in sequential quadratic programming.
Arrays have a leading axis of designs, so that separate cases can step together. Otherwise its
length is 1. Slides are in units of a point's resolution: the range, or less near an end of it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from .._arrays import Array, rows_of
from .descent import differences, principal_axes, stencil
from .game import Mixture, Peaks, Trial
from .programmes import quadratic_programme
from .settings import (
    FOLLOW,
    MAX_CUTS,
    MAX_LOSS,
    MAX_OWED,
    MAX_POINTS,
    MAX_SLIDE,
    MAX_WEIGHT_LOST,
    MIN_GAIN,
    NEGLIGIBLE,
    ROUNDING,
    STEP,
    TINY,
    WIDE_GAP,
    Effort,
)
from .space import Space


class Expansion(NamedTuple):
    """Some functions of x, to first order."""

    values: Array  # (designs, functions, points): on the support, and then on the peaks
    slopes: Array  # (designs, support, factors, functions)

    def columns(self, design: int, used: Array, point: Array, factor: Array) -> Array:
        """The derivatives of their means over a design, by its weights and then by its moments."""
        return np.hstack([self.values[design][:, used], self.slopes[design, point, factor].T])


def after_newton_step(trial: Trial, peaks: Peaks, effort: Effort) -> Trial:
    """The next design and its fits, for a game with one design."""
    game, gap = trial.mixture.game, 1 - trial.value / peaks.heights.max()
    (points,), (weights,), reply = newton_step(trial, peaks, gap)
    new = game.play(points, weights, reply, effort)
    if len(new.weights) > MAX_POINTS:  # on a ridge of the sensitivity, each step adds more
        weights = thinned(new)
        if not (kept := weights > TINY).all():
            new = game.play(new.points[kept], weights[kept] / weights.sum(), new.mixture, FOLLOW)
    return new


def newton_step(trial: Trial, peaks: Peaks, gaps: Array | float) -> tuple[Array, Array, Mixture]:
    """The designs after the best step against the trial's cuts, and the reply that it expects."""
    mixture = trial.mixture
    game, space = mixture.game, mixture.game.space
    weights = np.atleast_2d(trial.weights)
    designs, n = weights.shape
    support = trial.points.reshape(designs, n, -1)
    points = np.hstack([support, peaks.points])
    shares = mixture.shares.T if game.separate else mixture.shares.reshape(1, -1)
    units = space.resolution(support) * (weights > 0)[..., None]

    bounds = peaks.heights.max(axis=1)
    sensitivity, cuts, couplings, hessians = _expand(trial, shares, points, units, bounds)
    levels = np.vecdot(cuts.values[..., :n], weights[:, None])  # what each cut pays now
    sliding, entering = _variables(space, support, weights, peaks, sensitivity, hessians)
    # A peak that is far below the criterion would get no weight.
    entering &= peaks.heights / bounds[:, None] > levels.min(axis=1, keepdims=True) / 2

    start = np.hstack([weights, np.zeros(peaks.heights.shape)])
    target, shares, allowed = start.copy(), shares.copy(), np.hstack([weights > 0, entering])
    moments = np.zeros(points.shape)
    for i in range(designs):
        # The variables: the weight of each `used` point, and each sliding `factor` of a `point`.
        used = np.flatnonzero(allowed[i])
        point, factor = np.nonzero(sliding[i])
        gradients, rows = (part.columns(i, used, point, factor) for part in (cuts, couplings))
        hessian = hessians[i, point[:, None], factor[:, None], factor] * (point[:, None] == point)
        x, unit = support[i, point, factor], units[i, point, factor]
        room = np.minimum([space.upper[factor] - x, x - space.lower[factor]] / unit, MAX_SLIDE)
        owner = np.searchsorted(used, point)
        if answer := _best_step(gradients, levels[i], rows, hessian, start[i, used], owner, room):
            target[i, used], slides, shares[i] = answer
            moments[i, point, factor] = slides * unit
    shares = shares.T if game.separate else shares.reshape(mixture.shares.shape)

    # While its gap is wide, a point that lost all its weight could set the rival free.
    lost = np.where(start > 0, 1 - target / start, 0).max(axis=1)
    length = np.where((gaps > WIDE_GAP) & (lost > MAX_WEIGHT_LOST), MAX_WEIGHT_LOST / lost, 1)
    mass = start + length[:, None] * (target - start)
    mass[mass < TINY] = 0  # or its reciprocal would overflow
    points = points + moments * np.where(mass > 0, length[:, None] / mass, 0)[..., None]
    return *_supports(space, points, mass), replace(mixture, shares=shares)


def _supports(space: Space, points: Array, mass: Array) -> tuple[Array, Array]:
    """Each distinct point with mass. A design with fewer than another repeats its heaviest."""
    points = points.clip(space.lower, space.upper)
    heaviest = (_coincide(space, points, 1e-8) * mass[:, None]).argmax(axis=2)
    mass = np.vecdot(heaviest[:, None] == np.arange(mass.shape[1])[:, None], mass[:, None])
    order = np.argsort(-mass, axis=1, kind="stable")[:, : (mass > 0).sum(axis=1).max()]
    mass = np.take_along_axis(mass, order, 1)
    points = np.take_along_axis(points, np.where(mass > 0, order, order[:, :1])[..., None], 1)
    return points, mass / mass.sum(axis=1, keepdims=True)


def _expand(
    trial: Trial, shares: Array, points: Array, units: Array, bounds: Array
) -> tuple[Expansion, Expansion, Expansion, Array]:
    """The sensitivity, the cuts and the couplings, in units of the upper `bounds`; and φ''.

    The last is (designs, support, factors, factors). All come from one table of their values.
    """
    game, space = trial.mixture.game, trial.mixture.game.space
    (designs, n, factors), size, nodes = units.shape, points.shape[1], points
    if space.ranges:
        box = space.lower, space.upper
        around = stencil(rows_of(points[:, :n]), 2 * STEP * rows_of(units), box)
        nodes = np.hstack([points, around.reshape(designs, -1, factors)])
    losses = game.losses(trial.mixture.cuts, nodes if game.separate else nodes[0])
    losses = losses.swapaxes(0, 1) if game.separate else rows_of(losses)[None]
    losses = np.minimum(losses / bounds[:, None, None], MAX_LOSS)
    couplings = all_couplings(trial, nodes) / np.sqrt(bounds[:, None, None])
    table = np.hstack([shares[:, None] @ losses, losses, couplings])

    slopes, hessians = np.zeros((*units.shape, table.shape[1])), np.zeros((*units.shape, factors))
    if space.ranges:
        on_stencils = table[..., size:].mT.reshape(designs * n, -1, table.shape[1])
        first, second = differences(on_stencils, factors)
        slopes = first.reshape(slopes.shape) / (2 * STEP)
        hessians = second[..., 0].reshape(hessians.shape) / (2 * STEP) ** 2
    kinds = slice(1), slice(1, 1 + shares.shape[1]), slice(1 + shares.shape[1], None)
    phi, psi, c = (Expansion(table[:, kind, :size], slopes[..., kind]) for kind in kinds)
    return phi, psi, c, hessians


def all_couplings(trial: Trial, nodes: Array) -> Array:
    """Of all the fits that have a share: (designs, rows, nodes). The support is the first nodes."""
    mixture, rows = trial.mixture, []
    game = mixture.game
    weights = np.zeros(nodes.shape[:2])
    weights[:, : trial.weights.shape[-1]] = trial.weights
    points, weights = (nodes, weights) if game.separate else (nodes[0], weights[0])
    for pair, fits, mass in mixture.parts():
        cut, case = np.nonzero(mass)
        if len(cut):
            found = pair.couplings(points, weights, fits[cut, case], case)
            found = found * np.sqrt(mass[cut, case])[:, None, None]
            found = np.nan_to_num(found, posinf=0, neginf=0)
            if game.separate:
                table = np.zeros((len(nodes), len(fits), *found.shape[1:]))
                table[case, cut] = found
                found = table
            rows.append(found.reshape(len(nodes), -1, nodes.shape[1]))
    return np.hstack(rows)


def _variables(
    space: Space,
    support: Array,
    weights: Array,
    peaks: Peaks,
    sensitivity: Expansion,
    hessians: Array,
) -> tuple[Array, Array]:
    """Which coordinates of the support may slide, and which peaks may enter as new points.

    A point slides if Newton's rule predicts the rise to the peak above it. That fails at a kink
    and far from a peak. Then the peak enters, and weight moves to it instead.
    """
    n, slopes = support.shape[1], sensitivity.slopes[..., 0]
    rises = sensitivity.values[:, 0, n : 2 * n] - sensitivity.values[:, 0, :n]
    free, there = space.resolution(support) > 0, peaks.points[:, :n] == support
    # The quadratic at a point rises by -g H⁻¹ g / 2, if it is concave.
    curvatures, axes = principal_axes(hessians, free)
    along = np.vecdot(axes.mT, slopes[:, :, None])
    predicted = np.where(curvatures < 0, along**2 / curvatures, 0).sum(axis=2) / -2
    smooth = (np.abs(predicted - rises) <= rises / 2 + 100 * MIN_GAIN) & (free | there).all(axis=2)
    smooth &= (curvatures < 0).sum(axis=2) == free.sum(axis=2)
    reached = np.zeros(peaks.heights.shape, dtype=bool)
    reached[:, :n] = (smooth | there.all(axis=2)) & (weights > 0)

    # Each peak counts once: for the heaviest point that reaches it, or else at its highest copy.
    heavy = np.hstack([weights, 0 * peaks.heights[:, n:]]) * reached
    rank = np.lexsort((-peaks.heights, -heavy)).argsort()
    same = _coincide(space, peaks.points, 10 * STEP)
    first = ~(same & (rank[:, None] < rank[..., None])).any(axis=2)
    sliding = free & (smooth & (reached & first)[:, :n])[..., None]
    return sliding, first & ~reached & (rank < n + MAX_POINTS)


def _coincide(space: Space, points: Array, share: float) -> Array:
    """Which are within this share of their resolution of each other: (designs, points, points)."""
    reach = share * space.resolution(points)
    return (np.abs(points[:, :, None] - points[:, None]) <= reach[:, None]).all(axis=3)


def _best_step(
    gradients: Array,
    levels: Array,
    couplings: Array,
    hessian: Array,
    weights: Array,
    owner: Array,
    room: Array,
) -> tuple[Array, Array, Array] | None:
    """The programme above, for one design: the new weights, the moments and the cuts' shares.

    The variables are δ, then the moments, each of its point `owner`, and last the rise of t.
    `room` (2, moments) is how far a point may slide up and down.
    """
    m, size, lowest = len(weights), gradients.shape[1], levels.argsort()[:MAX_CUTS]
    curvature = np.zeros((size + 1, size + 1))
    curvature[:size, :size] = 2 * couplings.T @ couplings
    curvature[m:size, m:size] -= hessian / weights[owner]
    curvature[:m, :m] += 1  # costs nothing while the weights sum to 1, and aids conditioning
    # The method needs strict concavity. A tenth of the gap fades fast enough for Newton's speed.
    damping = max((1 - levels[lowest[0]]) / 10, 1 / MAX_LOSS)
    curvature += np.diag(damping + ROUNDING / 10 * curvature.diagonal())
    curvature[size, size] = 0.01  # the rise needs a little too

    # No cut is below the rise; weights are positive and sum to at most 1; slides stay in bounds.
    identity = np.eye(size + 1)
    below_cuts = identity[size] - gradients[lowest] @ identity[:size]
    limits = [below_cuts, -identity[:m], identity[:m].sum(0)]
    slack = [levels[lowest] - levels[lowest[0]], weights, [0]]
    for sign, side in zip((1, -1), room, strict=True):
        limits.append(sign * identity[m:size] - side[:, None] * identity[owner])
        slack.append(side * weights[owner])
    change, duals = quadratic_programme(
        identity[size], curvature, np.vstack(limits), np.concatenate(slack)
    )

    on_cuts, emptied = duals[: len(lowest)], duals[len(lowest) :][:m] > 0
    target = np.where(emptied, 0, weights + change[:m]).clip(min=0)
    if not (on_cuts.any() and target.any() and np.isfinite(change).all()):
        return None
    shares, most = np.zeros(len(levels)), room * target[owner]
    shares[lowest] = on_cuts / on_cuts.sum()
    return target, change[m:size].clip(-most[1], most[0]), shares


def thinned(trial: Trial) -> Array:
    """Weights on few of the points that keep each fit and its loss, by Carathéodory's theorem."""
    game, weights, mixture = trial.mixture.game, trial.weights, trial.mixture
    tidy = len(weights) <= 2 * (game.parameters + 1) and weights.min() > MAX_OWED
    if tidy or len(mixture.cuts) * len(game.scenario) > MAX_POINTS:  # each fit needs a point
        return weights
    losses = game.losses(mixture.cuts, trial.points)[mixture.shares > 0] / trial.value
    couplings = all_couplings(trial, trial.points[None])[0] / np.sqrt(trial.value)
    rows = np.vstack([np.ones(len(weights)), losses, couplings])
    if not np.isfinite(rows).all():
        return weights
    # Non-negative least squares ends at a vertex, with a point for each independent condition.
    _, strengths, conditions = np.linalg.svd(rows, full_matrices=False)
    conditions = conditions[strengths > NEGLIGIBLE * strengths[0]]
    return nnls(conditions, conditions @ weights, maxiter=100 * len(weights))[0] + TINY
