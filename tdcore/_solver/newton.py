"""The accelerator: Newton's step on a design's points and weights.

A flat cut pretends that the rival will not refit. To second order, changing the weights by δ
changes a cut's loss by Σ δᵢ ψ(xᵢ) - Σ (c δ)², where the rows c are the fit's couplings (Chapter
13). A point may also slide by s. With m = w s as the variable, that adds ψ'(x) m + ψ''(x) m² / 2w,
and c'(x) m to each coupling. The model is concave, so the best step is a quadratic programme.
Arrays have a leading axis of designs, so that separate cases can step together.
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
    CROWD,
    FOLLOW,
    LIGHT_SHARE,
    MOST_LOST,
    SAME,
    SETTLED,
    STEP,
    TINY,
    WIDE_GAP,
    WILD,
    Effort,
)
from .space import Space


class Step(NamedTuple):
    """From `weights` to `target` on the `points`, each of which slides by `moments` / weight."""

    points: Array
    weights: Array
    target: Array
    moments: Array
    reply: Mixture  # that the step expects

    def designs(self, gaps: Array | float) -> tuple[Array, Array]:
        """After the step. Where a design has fewer points than another, it repeats its heaviest.

        While its gap is wide, a point that lost all its weight could set the rival free.
        """
        lost = np.where(self.weights > 0, 1 - self.target / self.weights, 0).max(axis=1)
        length = np.where((gaps > WIDE_GAP) & (lost > MOST_LOST), MOST_LOST / lost, 1)[:, None]
        mass = self.weights + length * (self.target - self.weights)
        mass[mass < TINY] = 0  # or its reciprocal would overflow
        points = self.points + self.moments * np.where(mass > 0, length / mass, 0)[..., None]
        order = np.argsort(-mass, axis=1, kind="stable")[:, : (mass > 0).sum(axis=1).max()]
        mass = np.take_along_axis(mass, order, 1)
        points = np.take_along_axis(points, np.where(mass > 0, order, order[:, :1])[..., None], 1)
        space = self.reply.game.space
        return points.clip(space.lower, space.upper), mass / mass.sum(axis=1, keepdims=True)


def after_newton_step(trial: Trial, peaks: Peaks, effort: Effort) -> Trial:
    """The next design and its fits, for a game with one design."""
    game, step = trial.mixture.game, newton_step(trial, peaks)
    (points,), (weights,) = step.designs(1 - trial.value / peaks.heights.max())
    new = game.play(*game.space.merged(points, weights, 1e-8), step.reply, effort)
    if len(new.weights) > CROWD:  # on a ridge of the sensitivity, each step would add more points
        weights = thinned(new)
        if not (kept := weights > TINY).all():
            new = game.play(new.points[kept], weights[kept] / weights.sum(), new.mixture, FOLLOW)
    return new


def newton_step(trial: Trial, peaks: Peaks) -> Step:
    """The best step against the trial's cuts, curved as its mixture is."""
    mixture = trial.mixture
    game, space = mixture.game, mixture.game.space
    weights = np.atleast_2d(trial.weights)
    designs, n = weights.shape
    support = trial.points.reshape(designs, n, -1)
    scale = peaks.heights.max(axis=1, keepdims=True)
    shares = mixture.shares.T if game.separate else mixture.shares.reshape(1, -1)

    # One table holds the sensitivity, the cuts and the couplings, at the points and around them.
    points = np.hstack([support, peaks.points])
    units = space.resolution(support) * (weights > 0)[..., None]
    around = stencil(rows_of(support), 2 * STEP * rows_of(units), (space.lower, space.upper))
    nodes = points
    if space.ranges:
        nodes = np.hstack([points, around.reshape(designs, -1, space.factors)])
    losses = game.losses(mixture.cuts, nodes if game.separate else nodes[0])
    losses = losses.swapaxes(0, 1) if game.separate else rows_of(losses)[None]
    losses = np.minimum(losses / scale[..., None], WILD)
    couplings = all_couplings(trial, nodes) / np.sqrt(scale[..., None])
    table = np.hstack([shares[:, None] @ losses, losses, couplings])  # (designs, rows, nodes)
    cuts, size = slice(1, 1 + shares.shape[1]), points.shape[1]
    # What each cut pays now, like all the table in units of the highest peak.
    levels = np.vecdot(losses[..., :n], weights[:, None])

    slopes = np.zeros((*units.shape, table.shape[1]))  # (designs, support, factors, rows)
    bends = np.zeros((*units.shape, space.factors))  # the sensitivity's Hessians
    if space.ranges:
        on_stencils = table[..., size:].mT.reshape(designs * n, -1, table.shape[1])
        first, second = differences(on_stencils, space.factors)
        slopes = first.reshape(slopes.shape) / (2 * STEP)
        bends = second[..., 0].reshape(bends.shape) / (2 * STEP) ** 2
    rises = table[:, 0, n : 2 * n] - table[:, 0, :n]  # from each point to the peak above it
    sliding, entering = _variables(space, support, weights, peaks, slopes[..., 0], bends, rises)
    entering &= peaks.heights / scale > levels.min(axis=1, keepdims=True) / 2

    start = np.hstack([weights, np.zeros(peaks.heights.shape)])
    target, shares, allowed = start.copy(), shares.copy(), np.hstack([weights > 0, entering])
    moments = np.zeros(points.shape)
    for i in range(designs):
        used = np.flatnonzero(allowed[i])
        point, factor = np.nonzero(sliding[i])
        columns = np.hstack([table[i][:, used], slopes[i, point, factor].T])
        bend = bends[i, point[:, None], factor[:, None], factor] * (point[:, None] == point)
        x, unit = support[i, point, factor], units[i, point, factor]
        room = np.minimum([(space.upper[factor] - x) / unit, (x - space.lower[factor]) / unit], 0.1)
        model = columns[cuts], levels[i], columns[cuts.stop :], bend
        if answer := _best_step(*model, start[i, used], np.searchsorted(used, point), room):
            target[i, used], slides, shares[i] = answer
            moments[i, point, factor] = slides * unit
    shares = shares.T if game.separate else shares.reshape(mixture.shares.shape)
    return Step(points, start, target, moments, replace(mixture, shares=shares))


def all_couplings(trial: Trial, nodes: Array) -> Array:
    """Of all the fits that have a share: (designs, rows, nodes). The support is the first nodes."""
    mixture, rows = trial.mixture, []
    game = mixture.game
    weights = np.zeros(nodes.shape[:2])
    weights[:, : trial.weights.shape[-1]] = trial.weights
    points, weights = (nodes, weights) if game.separate else (nodes[0], weights[0])
    for pair, cases, fits in game.split(mixture.cuts):
        mass = mixture.shares[:, game.scenario[cases]] * pair.weight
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


def thinned(trial: Trial) -> Array:
    """Weights on few of the points that keep each fit and its loss, by Carathéodory's theorem."""
    game, weights, mixture = trial.mixture.game, trial.weights, trial.mixture
    tidy = len(weights) <= 2 * (game.parameters + 1) and weights.min() > LIGHT_SHARE
    if tidy or mixture.cuts[..., 0].size > CROWD:
        return weights
    losses = game.losses(mixture.cuts, trial.points)[mixture.shares > 0] / trial.value
    couplings = all_couplings(trial, trial.points[None])[0] / np.sqrt(trial.value)
    rows = np.vstack([np.ones(len(weights)), losses, couplings])
    if not np.isfinite(rows).all():
        return weights
    _, strengths, conditions = np.linalg.svd(rows, full_matrices=False)
    conditions = conditions[strengths > SAME * strengths[0]]
    return nnls(conditions, conditions @ weights, maxiter=100 * len(weights))[0] + TINY


def _variables(
    space: Space,
    support: Array,
    weights: Array,
    peaks: Peaks,
    slopes: Array,
    bends: Array,
    rises: Array,
) -> tuple[Array, Array]:
    """Which coordinates of the support may slide, and which peaks may enter as new points.

    A point slides if Newton's rule predicts the rise to the peak above it. That fails at a kink
    and far from a peak. Then the peak enters, and weight moves to it instead.
    """
    n = support.shape[1]
    free, there = space.resolution(support) > 0, peaks.points[:, :n] == support
    curvatures, axes = principal_axes(bends, free)
    along = np.vecdot(axes.mT, slopes[:, :, None])
    predicted = np.where(curvatures < 0, along**2 / curvatures, 0).sum(axis=2) / -2
    smooth = (np.abs(predicted - rises) <= rises / 2 + 100 * SETTLED) & (free | there).all(axis=2)
    smooth &= (curvatures < 0).sum(axis=2) == free.sum(axis=2)
    reached = np.zeros(peaks.heights.shape, dtype=bool)
    reached[:, :n] = (smooth | there.all(axis=2)) & (weights > 0)

    # Each peak counts once: for the heaviest point that reaches it, or else at its highest copy.
    heavy = np.hstack([weights, 0 * peaks.heights[:, n:]]) * reached
    rank = np.lexsort((-peaks.heights, -heavy)).argsort()
    reach = 10 * STEP * space.resolution(peaks.points)
    same = (np.abs(peaks.points[:, :, None] - peaks.points[:, None]) <= reach[:, None]).all(axis=3)
    first = ~(same & (rank[:, None] < rank[..., None])).any(axis=2)
    sliding = free & (smooth & (reached & first)[:, :n])[..., None]
    return sliding, first & ~reached & (rank < n + CROWD)


def _best_step(
    cuts: Array,
    levels: Array,
    couplings: Array,
    bend: Array,
    weights: Array,
    owner: Array,
    room: Array,
) -> tuple[Array, Array, Array] | None:
    """For one design: the new weights, the slides and the cuts' shares.

    The variables are the changes of the weights, the slides, each of its point `owner`, and last
    the rise of the lowest cut.
    """
    m, size, lowest = len(weights), cuts.shape[1], levels.argsort()[: 2 * CROWD]
    curvature = np.zeros((size + 1, size + 1))
    curvature[:size, :size] = 2 * couplings.T @ couplings
    curvature[m:size, m:size] -= bend / weights[owner]
    curvature[:m, :m] += 1  # costs nothing while the weights sum to 1, and aids conditioning
    # The method needs strict concavity. A tenth of the gap fades fast enough for Newton's speed.
    damping = max((1 - levels[lowest[0]]) / 10, 1 / WILD)
    curvature += np.diag(damping + 1e-13 * curvature.diagonal())
    curvature[size, size] = 0.01  # the rise needs a little too

    # No cut is below the rise; weights are positive and sum to at most 1; slides stay in bounds.
    identity = np.eye(size + 1)
    limits = [identity[size] - cuts[lowest] @ identity[:size], -identity[:m], identity[:m].sum(0)]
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
