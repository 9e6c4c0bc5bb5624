"""A rival's best fits to many truths.

The criterion is a minimum over the rival's parameters, so a design's value is true only if the
fit is the best one, and an optimiser seeks out the designs where it is not (Chapter 13). A search
scans the parameters and descends from the dips. A thorough one ends with descents in all the
parameters at once, which take nothing for granted about the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches, rows_of
from .descent import (
    damped_steps,
    derivatives,
    descend,
    differences,
    is_free,
    principal_axes,
    roughness,
    squares,
    stencil,
)
from .rival import Rival
from .scan import Chart, Scan, sobol
from .settings import CROWD, LIGHT, PATIENCE, QUICK, STEP, THOROUGH, THRIFT, TOL, Effort
from .space import lowest_dips


class Data(NamedTuple):
    """What is fitted. The cases share one design, or it has a leading axis with one for each."""

    points: Array
    weights: Array
    truths: Array  # (cases, points)

    def of(self, cases: Array | slice | int) -> "Data":
        """Of one case, it has no axis for the cases."""
        if self.points.ndim == 2:
            return Data(self.points, self.weights, self.truths[cases])
        return Data(self.points[cases], self.weights[cases], self.truths[cases])

    def for_nodes(self) -> "Data":
        """With an axis after the cases, for several values of the parameters."""
        points = self.points if self.points.ndim == 2 else self.points[:, None]
        return Data(points, self.weights[..., None, :], self.truths[:, None])


class Found(NamedTuple):
    fits: Array  # (fits, cases, parameters)
    scores: Array  # (fits, cases)

    def ranked(self) -> Array:
        """The best fit to each case, then the second best, and so on while they are defined."""
        order = self.scores.argsort(axis=0)
        order = np.where(np.take_along_axis(self.scores, order, 0) < np.inf, order, order[0])
        return np.take_along_axis(self.fits, order[..., None], 0)

    def joined(self, more: "Found") -> "Found":
        return Found(np.vstack([self.fits, more.fits]), np.vstack([self.scores, more.scores]))


@dataclass(frozen=True)
class Fitter:
    """Fits a rival by searching for those parameters that are not taken as `linear`."""

    rival: Rival
    linear: Array
    scan: Scan
    chart: Chart

    @classmethod
    def on(cls, rival: Rival, linear: Array, data: Data) -> "Fitter":
        """With a scan that suits the middle case of these data."""
        points, weights, truth = data.of(len(data.truths) // 2)

        def residuals(values: Array) -> Array:
            parts = batches(len(values), len(truth))
            found = [
                rival.project(points, weights, truth, linear, values[part])[1] for part in parts
            ]
            return np.sqrt(weights) * np.vstack(found)

        scan = Scan(residuals, rival.lower[~linear], rival.upper[~linear], points, rival.curve)
        return cls(rival, linear, scan, scan.chart)

    def places(self, fits: Array) -> Array:
        return self.chart.places(fits[..., ~self.linear])

    def project(self, data: Data, places: Array) -> tuple[Array, Array, list[Array]]:
        """For places (cases, nodes, size)."""
        return self.rival.project(*data.for_nodes(), self.linear, self.chart.values(places))

    def residuals(self, data: Data, places: Array, charged: bool = False) -> Array:
        """If `charged`, each is lengthened by a few times its rounding error."""
        fits, residuals, _ = self.project(data, places)
        if charged:
            points, _, truths = data.for_nodes()
            errors = self.rival.errors(points, truths, fits, residuals)
            # Among many fits that are largely noise, some would be lucky. They pay far more.
            share = np.fmin(squares(errors) / squares(residuals), 1)[..., None] ** 0.5
            errors = errors * (1 + 1e3 * share)
            residuals = residuals + np.copysign(errors, residuals)
        return np.sqrt(data.weights)[..., None, :] * residuals

    def starts(
        self, data: Data, nodes: Array, neighbours: Array, dips: int, lowest: int = 0
    ) -> Array:
        """So many dips and lowest `nodes` of a scan: (starts, cases, parameters)."""
        found, places = [], self.chart.places(nodes)[None]
        for cases in batches(len(data.truths), len(nodes) * data.truths.shape[1]):
            own = data.of(cases)
            parts = batches(len(nodes), own.truths.size)
            losses = np.hstack(
                [
                    squares(self.residuals(own, places[:, part], self.rival.curve.broadcasts))
                    for part in parts
                ]
            )
            low = (
                losses.argsort(axis=1)[:, 1 : 3 * lowest : 3]
                if lowest
                else losses[:, :0].astype(int)
            )
            found.append(np.hstack([lowest_dips(losses, neighbours, dips), low]))
        width = max(table.shape[1] for table in found)
        chosen = np.vstack([table[:, np.arange(width) % table.shape[1]] for table in found])
        starts = np.zeros((width, len(chosen), len(self.linear)))
        starts[..., ~self.linear] = nodes[chosen.T]
        return starts

    def descend(self, data: Data, starts: Array, iterations: int, step: float = STEP) -> Found:
        """From starts (starts, cases, parameters)."""
        fits, scores = np.empty(starts.shape), np.empty(starts.shape[:2])
        for part in batches(starts.shape[1], 4 * len(starts) * data.truths.shape[1]):
            shape = scores[:, part].shape
            cases = np.tile(np.arange(shape[1]), shape[0])
            own, begin = data.of(part).of(cases), rows_of(self.places(starts[:, part]))
            places, found = self._descend(own, begin, cases, iterations, step)
            fits[:, part] = self.project(own, places[:, None])[0].reshape(fits[:, part].shape)
            scores[:, part] = found.reshape(shape)
        return Found(fits, scores)

    def _descend(
        self, data: Data, starts: Array, cases: Array, iterations: int, step: float
    ) -> tuple[Array, Array]:
        """Places and scores. A *score* is a loss with a charge for its rounding error."""

        def run(charged: bool, steps: Array | float) -> tuple[Array, Array, Array, Array]:
            def residuals(rows: Array, places: Array) -> Array:
                parts = batches(len(rows), places.shape[1] * data.truths.shape[1] // 8 + 1)
                return np.vstack(
                    [self.residuals(data.of(rows[p]), places[p], charged) for p in parts]
                )

            places = descend(residuals, starts, self.chart.box, iterations, 1, steps, cases=cases)
            loss, score = self.loss_and_score(data, places)
            best = score.reshape(-1, cases.max() + 1).min(axis=0)[cases]
            return places, loss, score, best

        places, loss, score, best = run(False, step)
        noisy = score - loss > TOL / 1000 * loss + np.finfo(float).eps * squares(data.truths)
        if (noisy & (loss < 2 * best)).any():
            # Rounding error helps a fit that matters. Short differences would show nothing else.
            places, loss, score, best = run(True, np.where(noisy, 100 * STEP, step))
        # A fit that is far noisier than the best, and no better, would be a cut made of noise.
        charge = score - loss
        usual = np.where(score == best, charge, 0).reshape(-1, cases.max() + 1).max(axis=0)[cases]
        invalid = (charge > 3 * usual + TOL * loss) & (score > best)
        if iterations < THOROUGH.iterations:  # a search on the way can start afresh
            invalid |= noisy & (charge > loss / 100)
        return places, np.where(invalid, np.inf, score)

    def loss_and_score(self, data: Data, places: Array) -> tuple[Array, Array]:
        plain, charged = (self.residuals(data, places[:, None], c)[:, 0] for c in (False, True))
        return squares(plain), squares(charged)

    def couplings(self, data: Data, fits: Array) -> Array:
        """Rows c (cases, parameters, points): adding mass δ lets a refit win back Σ (c δ)².

        They are r J, with J made orthonormal by the Hessian. New points have the weight 0.
        """
        places, box = self.places(fits), self.chart.box
        size = places.shape[1]
        nodes = stencil(places, np.full(places.shape, STEP), box) if size else places[:, None]
        _, residuals, basis = self.project(data, nodes)
        residuals = np.nan_to_num(residuals, posinf=0, neginf=0)
        rows = [np.broadcast_to(column, residuals.shape)[:, :1] for column in basis]
        if size:
            weighted = residuals * np.sqrt(data.weights)[..., None, :]
            hessian = derivatives(weighted, size, 1)[2]
            curvatures, axes = principal_axes(hessian, (places > box[0]) & (places < box[1]))
            # Along a direction that hardly moves the curve, the differences are only noise.
            firm = curvatures > 100 * STEP**4 * squares(weighted[:, :1])
            slopes = axes.mT @ differences(residuals, size)[0]
            rows.append(slopes * np.where(firm, curvatures**-0.5, 0)[..., None])
        return np.concatenate([residuals[:, :0], *rows], axis=1) * residuals[:, :1]


def search(fitter: Fitter, data: Data, known: Array, effort: Effort) -> tuple[Array, Array, Array]:
    """The `known` fits, followed to this design; all that were found, best first; and the doubt.

    The doubt of a case is how far its least loss may be below that of its best fit.
    """
    rival, cases, thorough = fitter.rival, len(data.truths), effort is THOROUGH
    factor = fitter.scan.windings / (1 if rival.curve.broadcasts else THRIFT)
    count = effort.starts * (
        factor * max(len(fitter.chart.lower) - 1, 1) if thorough else np.sqrt(factor)
    )
    count = max(
        round(min(count, 10 * CROWD, 1e6 / data.truths.shape[1]) / cases), 4 if thorough else 2
    )
    nodes = fitter.scan.nodes(max(effort.nodes * factor / min(np.sqrt(cases), 8), 16))
    starts = known
    if effort.nodes:
        starts = np.vstack(
            [known, fitter.starts(data, *nodes, count, thorough * min(count // 4, 30))]
        )
    found = fitter.descend(data, starts, effort.iterations)
    if not (found.scores < np.inf).any(axis=0).all():
        if not thorough:
            return search(fitter, data, known, THOROUGH if effort.nodes else QUICK)
        raise ValueError(
            "on the design, the rival overflows or leaves the range of the mean for all the values "
            "tried. Check its bounds."
        )
    if not rival.loss.normal and len(rival.names):
        starts = found.ranked()[: 4 if thorough else 1]
        if thorough:
            starts = np.vstack([starts, fitter.starts(_with_barrier(data, 1), *nodes, 4)])
        if thorough or _at_the_edge(fitter, data, starts[0]).any():
            found = found.joined(_by_interior_path(fitter, data, starts, effort))
    doubt = np.zeros(cases)
    if thorough:
        found, creeping = _to_the_end(fitter, data, found)
        best = found.ranked()[0]
        doubt = np.where(creeping, found.scores.min(axis=0), _doubt(fitter, data, best))
        if fitter.linear.any():
            more = _in_all_parameters(fitter, data, best, min(count, effort.starts))
            more.scores[more.scores > found.scores.min(axis=0) * (1 - TOL / 100) - doubt] = np.inf
            found = found.joined(more)
    ranked = found.ranked()
    # A known fit may be undefined at a new point. The best one takes its place.
    defined = found.scores[: len(known), :, None] < np.inf
    return np.where(defined, found.fits[: len(known)], ranked[0]), ranked[: CROWD // 2], doubt


def _to_the_end(fitter: Fitter, data: Data, found: Found) -> tuple[Found, Array]:
    """A narrow, curved valley can outlast a descent, so hop along it from the best fits.

    Also returns the cases that are still creeping on.
    """
    chart, axes = fitter.chart, np.eye(len(fitter.chart.lower))
    hops = np.vstack([np.zeros(len(axes)), *(n * axes for n in (1, -1, 3, -3) if len(axes) > 1)])
    for _ in range(PATIENCE):
        before, starts = found.scores.min(axis=0), found.ranked()[:1].repeat(len(hops), axis=0)
        places = (fitter.places(starts) + hops[:, None]).clip(*chart.box)
        starts[..., ~fitter.linear] = chart.values(places)
        found = found.joined(fitter.descend(data, starts, THOROUGH.iterations))
        if not (creeping := found.scores.min(axis=0) < before * (1 - TOL / 10)).any():
            break
    return found, creeping


def _in_all_parameters(fitter: Fitter, data: Data, best: Array, count: int) -> Found:
    """Descents with no projection, from the `best` fits and from the dips of a new scan."""
    rival, linear = fitter.rival, fitter.linear
    scale = np.median(np.abs(best), axis=0)
    scale[~linear] = fitter.chart.scale
    lower, upper = rival.lower, rival.upper
    chart = Chart(lower, upper, np.where(scale > 0, scale, 1), fitter.chart.far)
    unit, neighbours = sobol(len(linear), 32 if len(best) < 10 else 8)
    width = upper - lower
    nodes = np.where(np.isfinite(width), lower + width * unit, chart.scale * np.sinh(6 * unit - 3))
    nodes[:, ~linear] = fitter.scan.values(unit[:, ~linear])
    direct = Fitter(rival, linear & False, fitter.scan, chart)
    starts = direct.starts(data, nodes.clip(lower, upper), neighbours, count // 2)
    return direct.descend(data, np.vstack([best[None], starts]), QUICK.iterations)


def _at_the_edge(fitter: Fitter, data: Data, fits: Array) -> Array:
    """Whether a slight change in a fit takes its mean out of the range that the errors allow."""
    places = fitter.places(fits)
    around = stencil(places, np.full(places.shape, 30 * STEP), fitter.chart.box)
    return np.isinf(squares(fitter.residuals(data, around)).max(axis=1))


def _by_interior_path(fitter: Fitter, data: Data, fits: Array, effort: Effort) -> Found:
    """A descent sticks at that edge. So keep it away by a barrier, and let the barrier fade."""
    for strength in 10.0 ** -np.arange(1, 9):
        step = np.clip(strength / 100, 1e-7, STEP)
        fits, _ = fitter.descend(_with_barrier(data, strength), fits, effort.iterations // 2, step)
        if not any(_at_the_edge(fitter, data, row).any() for row in fits) and strength < 1e-3:
            step = STEP
            break
    return fitter.descend(data, fits, effort.iterations, step)


def _with_barrier(data: Data, strength: float) -> Data:
    """Each point gets a second observation of this weight, with a mean well inside the range."""
    inside = (data.truths + data.truths.mean(axis=1, keepdims=True)) / 2
    weights = np.full(data.weights.shape, strength / inside.shape[1])
    points = np.concatenate([data.points] * 2, axis=-2)
    return Data(points, np.hstack([data.weights, weights]), np.hstack([data.truths, inside]))


def _doubt(fitter: Fitter, data: Data, fits: Array) -> Array:
    """How much of the loss rounding error may hide; all of it, if a fit was cut short."""
    places, chart = fitter.places(fits), fitter.chart
    size, (loss, score) = places.shape[1], fitter.loss_and_score(data, places)
    if not size:
        return score - loss
    # Near a limit, a descent stops where what is left to gain is about as much as the charge.
    doubt = np.minimum(size * (score - loss), loss)

    # A fit is cut short if it still promises a gain at a stand-in for 0 or ∞, or at an overflow.
    far = np.abs(places) > np.log(chart.far) - 1
    nodes = stencil(places, np.full(places.shape, STEP), chart.box)
    gradient, gauss, _ = derivatives(fitter.residuals(data, nodes), size, STEP)
    promise = damped_steps(gradient, gauss[:, None], is_free(places, gradient, chart.box) | far)[1]
    for case in np.flatnonzero(promise[:, 0] > TOL * loss + 100 * doubt):
        own = data.of(np.array([case]))
        line = fitter.residuals(
            own, places[case] + STEP * np.arange(12)[None, :, None] * -np.sign(places[case])
        )
        if promise[case, 0] < roughness(squares(line))[0] / STEP * 100:
            continue  # the slope is only the noise of an opaque model
        near = fitter.project(own, stencil(places[[case]], np.full((1, size), 0.05), chart.box))[0]
        if far[case].any() or fitter.rival.curve.overflows(data.of(int(case)).points, near[0].T):
            doubt[case] = loss[case]
    # A curve that can bend may touch the edge at any point of tiny weight, and each
    # such place is a dip too narrow to find.
    light = ((data.weights > 0) & (data.weights < LIGHT)).any(axis=-1)
    if size > 2 and light.any() and not fitter.rival.loss.normal:
        doubt = np.where(light & _at_the_edge(fitter, data, fits), loss, doubt)
    return doubt
