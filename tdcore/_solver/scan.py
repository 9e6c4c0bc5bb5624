"""A grid over the rival's nonlinear parameters that resolves its curve on a given design."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches, rank_in_group
from .descent import RUNNER_UP
from .projection import Projection, length
from .rival import Rival
from .space import cell_sizes, lattice, local_minima


class Effort(NamedTuple):
    turn: float  # how far the curve may turn between neighbouring nodes, in radians
    nodes: int  # the most nodes, unless the curve would then turn by more than WIDEST_TURN
    dips: int  # the most descents from dips of the grid, for each truth
    strays: int = 0  # and from anywhere, for valleys that slip between the nodes


# How hard to look, by the number of nonlinear parameters.
QUICK = {
    1: Effort(0.05, 2000, 6),
    2: Effort(0.25, 4000, 6),
    3: Effort(0.25, 3000, 8),
    4: Effort(0.25, 4000, 10),
}
THOROUGH = {
    1: Effort(0.01, 20_000, 1000),
    # One valley that runs across the grid makes hundreds of dips, which must not crowd out others.
    2: Effort(0.08, 40_000, 1000),
    3: Effort(0.08, 30_000, 100, strays=100),
    4: Effort(0.08, 40_000, 120, strays=200),
}

# An axis has at least this many nodes; a lone one, this many for each point, which may be a kink.
MIN_NODES, NODES_PER_POINT = 6, 10
# Dips whose depths differ by less than this share are copies.
SAME_DIP = 1e-10
# A grid that lets the curve turn further than this can step over a dip.
WIDEST_TURN = 0.5
# A parameter set that needs more nodes, on one axis or in all, cannot be resolved.
MAX_AXIS_NODES = 20_000
MAX_NODES = 400_000
# Each axis is measured along this many lines, at typical values of the other parameters.
LINES = 8
# An interval is cut into PARTS until the curve turns by less than this. A jump never does.
RESOLVED_TURN = 0.3
PARTS, MAX_SPLITS = 8, 5
# A turn below this is the tail of a limit, which the descent follows without nodes.
FLAT = 1e-4
# Nor is a turn believed where the curve's rounding error is this share of the misfit.
NOISY = 1e-6
# This share of the nodes is spread evenly, so that flats between features get some.
EVEN_SHARE = 0.25
# A descent cannot start where it is lost in noise, so nodes are charged this much more for it.
SHYNESS = 1e5


class Scan:
    """`axes` of places, even in how far the rival's curve turns, and not in the parameter.

    The curve is measured on the design, against a typical `truth`. It is a quick scan, unless it
    refines a `coarse` one.
    """

    def __init__(
        self,
        rival: Rival,
        points: Array,
        weights: Array,
        truth: Array,
        coarse: "Scan | None" = None,
    ) -> None:
        self._rival, size = rival, len(rival.searched)
        self._effort = effort = (THOROUGH if coarse else QUICK)[size]
        chart = rival.chart
        self._rungs: list[Array] = [*coarse._rungs] if coarse else [*map(chart.ladder, range(size))]
        self.axes: list[Array] = [*coarse.axes] if coarse else [*map(chart.guesses, range(size))]
        rulers, typical = [(np.zeros(0), np.zeros(0))] * size, np.zeros(size)
        # Each axis is measured at typical values of the others, so first guesses need two passes.
        for i in list(range(size)) * (1 if coarse or size == 1 else 2):
            turns = self._resolve(i, points, weights, truth)
            rulers[i] = _distance(turns, self._rungs[i], few_nodes=size > 2)
            typical[i] = turns.sum(axis=1).mean()
            self.axes[i] = _even(*rulers[i], 4 * LINES)

        counts = np.maximum([distance[-1] for _, distance in rulers], 1) / effort.turn
        counts = np.maximum(counts, NODES_PER_POINT * len(points) * (size == 1))
        counts *= min(1, effort.nodes / counts.prod()) ** (1 / size)
        fewest = np.maximum(typical / WIDEST_TURN, MIN_NODES)
        counts = np.ceil(np.maximum(counts, fewest)).astype(int)
        if counts.prod(dtype=float) > MAX_NODES:
            self._refuse(int(typical.argmax()))
        self.axes = [_even(*ruler, count) for ruler, count in zip(rulers, counts, strict=True)]
        if coarse and size == 1:
            self.axes = [np.union1d(self.axes[0], chart.among(0, points))]
        self._nodes, self._neighbours = lattice(self.axes)

    def cells(self, places: Array) -> Array:
        return cell_sizes(self.axes, places)

    def dips(self, points: Array, weights: Array, truths: Array) -> tuple[Array, Array]:
        """The truths' row numbers and the places of each dip that could be their lowest."""
        nodes, neighbours = self._nodes, self._neighbours[:, 1:]
        cases, starts = [], []
        for rows, loss in self._losses(points, weights, truths, nodes):
            suspect = local_minima(loss, neighbours) | _beside_a_plateau(loss, neighbours)
            case, node = np.nonzero(suspect)
            level = loss[case, node]
            # Between nodes the loss falls by less than it rises to them.
            depth = np.abs(loss[case[:, None], neighbours[node]] - level[:, None]).sum(axis=1)
            promising = level - depth <= RUNNER_UP * loss.min(axis=1)[case]
            order = np.flatnonzero(promising)[np.lexsort((level[promising], case[promising]))]
            case, node, level = case[order], node[order], level[order]
            # Dips on one plateau, or mirror images, differ only by rounding.
            new = np.ones(len(case), dtype=bool)
            new[1:] = (case[1:] != case[:-1]) | (np.diff(level) > SAME_DIP * level[1:])
            case, node = case[new], node[new]
            keep = rank_in_group(case) < self._effort.dips
            cases.append(case[keep] + rows.start)
            starts.append(nodes[node[keep]])
        if strays := self._effort.strays:
            cases.append(np.arange(len(truths)).repeat(strays))
            starts.append(np.tile(self._scattered(strays), (len(truths), 1)))
        case = np.concatenate(cases)
        order = case.argsort(kind="stable")
        return case[order], np.concatenate(starts)[order]

    def _scattered(self, count: int) -> Array:
        """Nodes spread well over the grid, though in no pattern that lines up with it."""
        shares = np.arange(1, count + 1)[:, None] * np.sqrt([2, 3, 5, 7]) % 1
        return np.transpose(
            [a[(shares[:, j] * len(a)).astype(int)] for j, a in enumerate(self.axes)]
        )

    def _losses(
        self, points: Array, weights: Array, truths: Array, nodes: Array
    ) -> Iterator[tuple[slice, Array]]:
        """The loss at every node, for a few truths at a time."""
        rival = self._rival
        chunks = list(batches(len(nodes), len(points) * (len(rival.linear) + 1)))

        def fitted(truth: Array) -> Iterator[tuple[Projection, Array]]:
            for chunk in chunks:
                fit, error = rival.project_with_noise(points, weights, truth, nodes[None, chunk])
                yield fit, np.fmin(fit.loss + SHYNESS * fit.noise(error), np.inf)

        if len(truths) == 1 or rival.linear_bounds is not None or not rival.errors.normal:
            for rows in batches(len(truths), len(nodes) * len(points)):
                yield rows, np.hstack([loss for _, loss in fitted(truths[rows, None])])
            return
        # The basis does not depend on the truth, so matrix products lead from one to the others.
        smallest = truths[length(truths, weights).argmin()]
        fits, losses = zip(*fitted(smallest), strict=True)
        first, residual = np.hstack(losses), np.vstack([fit.residual[0] for fit in fits])
        basis = np.concatenate([fit.basis[:, 0] for fit in fits], axis=1)
        for rows in batches(len(truths), len(nodes)):
            shift = truths[rows] - smallest
            weighted = shift * weights
            loss = first + 2 * weighted @ residual.T + np.vecdot(weighted, shift)[:, None]
            for column in basis:
                loss -= np.square(weighted @ column.T)
            yield rows, np.fmin(np.abs(loss), np.inf)

    def _resolve(self, i: int, points: Array, weights: Array, truth: Array) -> Array:
        """Refine the rungs of axis i; return the turn (lines, intervals) between them."""
        rival, lines = self._rival, self._scattered(LINES if len(self.axes) > 1 else 1)
        # A coefficient that is held at its bound hides how its term turns, and so where it will
        # come free. Such a rival is also measured without those bounds.
        views = [True] if rival.linear_bounds is None else [True, False]

        def fits_at(rungs: Array) -> list[tuple[Projection, Array]]:
            places = np.repeat(lines[:, None], len(rungs), axis=1)
            places[..., i] = rungs
            return [
                rival.project_with_noise(points, weights, truth, places, bounded=v) for v in views
            ]

        rungs = self._rungs[i]
        fits = fits_at(rungs)
        scale = _scale(rival, points, weights, truth, fits[0][0].loss)
        shapes = np.array([_shapes(*fit, scale, weights) for fit in fits])
        for splits_left in range(MAX_SPLITS, -1, -1):
            steps = np.diff(shapes, axis=-2)
            turns = np.sqrt(np.fmax(np.vecdot(steps, steps), 0).sum(axis=1).max(axis=0))
            wide = np.flatnonzero(turns.max(axis=0) > RESOLVED_TURN)
            if not len(wide) or not splits_left:
                break
            if len(rungs) + (PARTS - 1) * len(wide) > MAX_AXIS_NODES:
                self._refuse(i)
            inner = np.arange(1, PARTS) / PARTS
            new = (rungs[wide, None] + np.diff(rungs)[wide, None] * inner).ravel()
            at = np.repeat(wide + 1, PARTS - 1)
            between = np.array([_shapes(*fit, scale, weights) for fit in fits_at(new)])
            rungs, shapes = np.insert(rungs, at, new), np.insert(shapes, at, between, axis=-2)
        self._rungs[i] = rungs
        return turns

    def _refuse(self, i: int) -> None:
        lower, upper = self._rival.chart.bounds[:, i]
        raise ValueError(
            f"the rival's parameter {self._rival.names[i]!r} cannot be searched over ({lower:g}, "
            f"{upper:g}): the curve keeps changing with it, as it does with a frequency, so the "
            "best fit cannot be found and no design can be certified. Narrow its bounds."
        )


def _beside_a_plateau(loss: Array, neighbours: Array) -> Array:
    """Nodes that step down to a plateau. A dip may lie between, and no descent leaves a plateau."""
    beside, columns = np.zeros(loss.shape, dtype=bool), np.arange(neighbours.shape[1])
    for column, onward in enumerate(neighbours.T):
        step = loss[:, onward] - loss
        flat = np.abs(step) <= SAME_DIP * loss
        edge = (step < 0) & ~flat & flat[:, onward] & (onward[onward] != onward)
        if edge.any():
            beside |= edge & local_minima(loss, neighbours[:, columns // 2 != column // 2])
    return beside


def _scale(rival: Rival, points: Array, weights: Array, truth: Array, losses: Array) -> float:
    """What a residual is measured against: the truth's spread, or else the least misfit seen.

    On a design of one point there is no spread, and a residual can change only in its length.
    """
    spread = length(rival.errors.spread(points, truth, weights), weights)
    spread += NOISY * length(rival.errors.size(points, truth), weights)
    finite = losses[np.isfinite(losses)]
    return float(max(spread, np.sqrt(finite.min()) if len(finite) else 0))


def _shapes(fit: Projection, error: Array, scale: float, weights: Array) -> Array:
    """Vectors of length 1 or less that move when the fit does: its basis, and its residual."""
    size = np.hypot(np.sqrt(fit.loss), scale)
    residual = fit.residual / size[..., None]
    # Neither rounding error nor a term that drops out is a turn of the curve. Either shows in a
    # column that is not orthonormal to those before it.
    unused = np.zeros(fit.basis.shape[:-1], dtype=bool)
    for k, column in enumerate(fit.basis):
        products = np.vecdot(fit.basis[: k + 1], column * weights)
        products[k] -= 1
        unused[k] = np.abs(products).max(axis=0) > FLAT
    shapes = np.concatenate([np.where(unused[..., None], np.nan, fit.basis), [residual]])
    shapes[:, error > NOISY * size] = np.nan
    return shapes * np.sqrt(weights)


def _distance(turns: Array, rungs: Array, few_nodes: bool) -> tuple[Array, Array]:
    """The rungs between which the curve turns, and how far it has turned at each.

    With `few_nodes` to spend, a sharp turn that only one line meets must not take them all.
    """
    sharpest = np.median(turns, axis=0) if few_nodes else turns.max(axis=0)
    strides = np.minimum((sharpest + turns.mean(axis=0)) / 2, RESOLVED_TURN)
    active = np.flatnonzero(turns.max(axis=0) >= FLAT * turns.max())
    rungs, strides = rungs[active[0] : active[-1] + 2], strides[active[0] : active[-1] + 1]
    evenly = (rungs - rungs[0]) / (rungs[-1] - rungs[0]) * max(EVEN_SHARE * strides.sum(), FLAT)
    return rungs, np.concatenate([[0], np.cumsum(strides)]) + evenly


def _even(rungs: Array, distance: Array, count: int) -> Array:
    return np.interp(np.linspace(0, distance[-1], count), distance, rungs)
