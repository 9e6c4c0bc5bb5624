"""Local fits of a rival to many truths, with a charge for rounding error.

The best fit is often a limit: a + b exp(-r x) nears a line as r → 0 and b → ∞. On the way, ever
more digits cancel, until noise fits the truth better than any curve of the model. So a fit is
judged by its *score*: its mean loss, with each residual lengthened by its rounding error.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches, rows_of
from .descent import derivatives, descend, differences, principal_axes, squares, stencil
from .rival import Rival
from .scan import Chart, Scan
from .settings import MIN_GAIN, ROUNDING, STEP, TINY, TOL, Effort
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
    """Local fits. One that is undefined, or made of noise, has an infinite score."""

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
        noise = ROUNDING * np.abs(truth).max() * rival.loss.normal + np.sqrt(TINY)

        def residuals(values: Array) -> Array:
            parts = batches(len(values), len(truth))
            found = np.vstack(
                [rival.project(points, weights, truth, linear, values[part])[1] for part in parts]
            )
            # The scan follows their direction, and that of rounding error means nothing.
            return np.sqrt(weights) * found * (np.abs(found) > noise)

        scan = Scan(residuals, rival.lower[~linear], rival.upper[~linear], points, rival.curve)
        return cls(rival, linear, scan, scan.chart)

    def positions(self, fits: Array) -> Array:
        return self.chart.positions(fits[..., ~self.linear])

    def project(self, data: Data, positions: Array) -> tuple[Array, Array, list[Array]]:
        """See `Rival.project`. The positions are (cases, nodes, nonlinear)."""
        return self.rival.project(*data.for_nodes(), self.linear, self.chart.values(positions))

    def residuals(self, data: Data, positions: Array, charged: bool = False) -> Array:
        """Weighted, as (cases, nodes, points). If `charged`, their squares sum to the score."""
        fits, residuals, _ = self.project(data, positions)
        if charged:
            residuals = self._charged(data, fits, residuals)
        return np.sqrt(data.weights)[..., None, :] * residuals

    def assess(self, data: Data, positions: Array) -> tuple[Array, Array, Array]:
        """For one position in each case: the fit, its loss and its score."""
        fits, residuals, _ = self.project(data, positions[:, None])
        roots, charged = np.sqrt(data.weights), self._charged(data, fits, residuals)
        return fits[:, 0], squares(roots * residuals[:, 0]), squares(roots * charged[:, 0])

    def _charged(self, data: Data, fits: Array, residuals: Array) -> Array:
        """Each residual, lengthened by a few times its rounding error."""
        points, _, truths = data.for_nodes()
        errors = self.rival.errors(points, truths, fits, residuals)
        # Among many fits that are largely noise, some would be lucky. They pay far more.
        share = np.fmin(squares(errors) / squares(residuals), 1)[..., None] ** 0.5
        return residuals + np.copysign(errors * (1 + 1e3 * share), residuals)

    def starts(
        self, data: Data, nodes: Array, neighbours: Array, dips: int, lowest: int = 0
    ) -> Array:
        """A scan's best `dips`, and `lowest` other low `nodes`: (starts, cases, parameters)."""
        found, positions = [], self.chart.positions(nodes)[None]
        charged = self.rival.curve.broadcasts  # for a slow model it is not worth the time
        for cases in batches(len(data.truths), len(nodes) * data.truths.shape[1]):
            own = data.of(cases)
            parts = [positions[:, part] for part in batches(len(nodes), own.truths.size)]
            losses = np.hstack([squares(self.residuals(own, part, charged)) for part in parts])
            losses = _without_repeats(losses) if lowest else losses
            chosen = lowest_dips(losses, neighbours, dips)
            if lowest:
                chosen = np.hstack([chosen, losses.argsort(axis=1)[:, 1 : 3 * lowest : 3]])
            found.append(chosen)
        # Cases with fewer dips than others repeat theirs.
        width = max(table.shape[1] for table in found)
        chosen = np.vstack([table[:, np.arange(width) % table.shape[1]] for table in found])
        starts = np.zeros((width, len(chosen), len(self.linear)))
        starts[..., ~self.linear] = nodes[chosen.T]
        return starts

    def descend(self, data: Data, starts: Array, effort: Effort, step: float = STEP) -> Found:
        """From starts (starts, cases, parameters)."""
        fits, scores = np.empty(starts.shape), np.empty(starts.shape[:2])
        for part in batches(starts.shape[1], 4 * len(starts) * data.truths.shape[1]):
            shape = scores[:, part].shape
            cases = np.tile(np.arange(shape[1]), shape[0])
            own, begin = data.of(part).of(cases), rows_of(self.positions(starts[:, part]))
            reached, score = self._descend(own, begin, cases, effort, step)
            fits[:, part] = reached.reshape(fits[:, part].shape)
            scores[:, part] = score.reshape(shape)
        return Found(fits, scores)

    def _descend(
        self, data: Data, starts: Array, cases: Array, effort: Effort, step: float
    ) -> tuple[Array, Array]:
        """Fits and scores. The rows are (starts, cases), flattened, each with its own `data`."""

        def run(charged: bool, steps: Array | float) -> tuple[Array, Array, Array, Array]:
            def residuals(rows: Array, positions: Array) -> Array:
                parts = batches(len(rows), positions.shape[1] * data.truths.shape[1] // 8 + 1)
                return np.vstack(
                    [self.residuals(data.of(rows[p]), positions[p], charged) for p in parts]
                )

            positions = descend(residuals, starts, self.chart.box, effort, step=steps, cases=cases)
            fits, loss, score = self.assess(data, positions)
            best = score.reshape(-1, cases.max() + 1).min(axis=0)[cases]  # of each row's case
            return fits, loss, score, best

        fits, loss, score, best = run(False, step)  # the charge is dear, and seldom matters
        noisy = score - loss > TOL / 1000 * loss + np.finfo(float).eps * squares(data.truths)
        if (noisy & (loss < 2 * best)).any():
            # A fit that could be the best has a charge that could show at tol. So descend on the
            # score instead, with longer differences, since short ones would show only noise.
            fits, loss, score, best = run(True, np.where(noisy, 100 * STEP, step))
        # A fit that is charged far more than the best, and is no better, is a cut made of noise.
        charge = score - loss
        of_best = np.where(score == best, charge, 0).reshape(-1, cases.max() + 1).max(axis=0)[cases]
        return fits, np.where((charge > 3 * of_best + TOL * loss) & (score > best), np.inf, score)

    def at_the_edge(self, data: Data, fits: Array, step: Array | float = STEP) -> Array:
        """Whether a few steps take a fit's mean out of the range that the errors allow."""
        positions = self.positions(fits)
        around = stencil(positions, 30 * step * np.ones(positions.shape), self.chart.box)
        return np.isinf(squares(self.residuals(data, around)).max(axis=1))

    def couplings(self, data: Data, fits: Array) -> Array:
        """Rows c (cases, parameters, points): adding mass δ lets a refit win back Σ (c δ)².

        They are r J, for the residuals r, with their Jacobian J made orthonormal by the Hessian of
        the loss (Exercise 13.5). Points that are not in the design have the weight 0.
        """
        positions, box = self.positions(fits), self.chart.box
        size, steps = positions.shape[1], np.full(positions.shape, STEP)
        for _ in range(3 if size and not self.rival.loss.normal else 0):
            if not (close := self.at_the_edge(data, fits, steps)).any():
                break
            steps[close] /= 10  # differences must not reach across the edge
        nodes = stencil(positions, steps, box) if size else positions[:, None]
        _, residuals, basis = self.project(data, nodes)
        residuals = np.nan_to_num(residuals, posinf=0, neginf=0)
        rows = [np.broadcast_to(column, residuals.shape)[:, :1] for column in basis]
        if size:
            weighted = residuals * np.sqrt(data.weights)[..., None, :]
            hessian = derivatives(weighted, size, 1)[2]
            curvatures, axes = principal_axes(hessian, (positions > box[0]) & (positions < box[1]))
            # Along a direction that hardly moves the curve, the differences are only noise.
            firm = curvatures > 100 * STEP**4 * squares(weighted[:, :1])
            slopes = axes.mT @ differences(residuals, size)[0]
            rows.append(slopes * np.where(firm, curvatures**-0.5, 0)[..., None])
        return np.concatenate([residuals[:, :0], *rows], axis=1) * residuals[:, :1]


def _without_repeats(losses: Array) -> Array:
    """Where the loss is level, as beyond a threshold, equal dips would crowd out all the others."""
    order = losses.argsort(axis=1)
    ranked = np.take_along_axis(losses, order, 1)
    ranked[np.diff(ranked, prepend=-np.inf) < MIN_GAIN * ranked] = np.inf
    return np.take_along_axis(ranked, order.argsort(axis=1), 1)
