"""A rival against a true model in many cases: what their fits pay, and how they respond.

For a run at x, a fit pays ψ(x), the loss between its mean and the truth's (Chapter 1). If some runs
are given, with weights v, the new ones are a share s of the experiment. Then a fit pays
s ψ(x) + Σ vᵢ ψ(xᵢ), and the rest of the solver need not know.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, batches
from .curve import Curve
from .fit import Data, Fitter
from .rival import Rival
from .screening import survey
from .search import BestFits, search
from .settings import ROUNDING, TOL, Effort


class Given(NamedTuple):
    """Runs that are made already: their `points`, and their `weights` among all the runs."""

    points: Array
    weights: Array
    n: int  # the number of new runs

    @property
    def share(self) -> float:
        return 1 - self.weights.sum()


@dataclass(frozen=True)
class Pair:
    """A rival against a true model. `theta` is (parameters, cases), and each has a `weight`."""

    truth: Curve
    rival: Rival
    theta: Array
    weight: Array
    given: Given | None = None
    _fitters: list[Fitter] = field(default_factory=list)  # a cache that copies share

    def beside(self, given: Given | None) -> "Pair":
        """With these runs made already. Refuses a rival that is never defined at one of them."""
        if not given:
            return self
        curve, samples = self.rival.curve, self.rival.samples
        values = curve(given.points, samples)
        for i in np.flatnonzero(~np.isfinite(values).any(axis=0))[:1]:
            curve.require_finite(values[:, [i]], given.points[[i]], samples)
        return replace(self, given=given, _fitters=[])

    def at(self, theta: Array) -> "Pair":
        """The same models in other cases, of weight 1 each."""
        return replace(self, theta=theta, weight=np.ones(theta.shape[1]))

    def truths(self, points: Array) -> Array:
        """The true means (cases, points)."""
        values = self.truth(points, self.theta)
        self.truth.require_finite(values, points, self.theta)
        if not self.rival.loss.normal:
            return self.rival.loss.in_range(points, values, self.describe)
        return values

    def describe(self, case: int) -> str:
        return self.truth.describe(self.theta[:, case])

    def data(self, points: Array, weights: Array) -> Data:
        """The whole experiment: the design's runs, and then the given ones."""
        if given := self.given:
            points = np.vstack([points, given.points])
            weights = np.r_[given.share * weights, given.weights]
        return Data(points, weights, self.truths(points))

    def losses(self, fits: Array, points: Array) -> Array:
        """For fits (cuts, cases, parameters): (cuts, cases, points), with all new runs at a point.

        They come from the user's own function, so that a cut is valid however it was found.
        """
        return self._with_given(self.rival.losses, fits, points)

    def _with_given(self, measure: Callable[..., Array], fits: Array, points: Array) -> Array:
        new = measure(points, self.truths(points), fits)
        if given := self.given:
            made = measure(given.points, self.truths(given.points), fits) @ given.weights
            return given.share * new + made[..., None]
        return new

    def fit(self, points: Array, weights: Array, known: Array, effort: Effort) -> BestFits:
        """See `search`. The last check verifies what is linear, and scans, on this very design."""
        data, fitter = self.data(points, weights), self.fitter
        if effort.thorough:
            linear = self.rival.linear_at(data.points.reshape(-1, points.shape[-1]), fitter.linear)
            if (linear != fitter.linear).any():
                self._fitters.append(fitter := Fitter.on(self.rival, linear, data))
            elif points.ndim == 2:  # separate cases have no one design to suit
                fitter = Fitter.on(self.rival, linear, data)
        found = search(fitter, data, known, effort)
        if len(known) and np.count_nonzero(data.weights, axis=-1).min() <= known.shape[2]:
            # On so few points many fits tie, and a known one may be what certifies the design.
            losses = self.rival.losses(data.points, data.truths, np.stack([known, found.followed]))
            before, after = np.vecdot(losses, data.weights)[..., None]
            as_good = before <= after * (1 + ROUNDING)
            return found._replace(followed=np.where(as_good, known, found.followed))
        return found

    def couplings(self, points: Array, weights: Array, fits: Array, cases: Array) -> Array:
        """See `Fitter.couplings`. There is a fit for each of the `cases`."""
        found = self.fitter.couplings(self.data(points, weights).of(cases), fits)
        return (self.given.share if self.given else 1) * found[..., : points.shape[-2]]

    def rounding(self, fits: Array, points: Array) -> Array:
        """How far rounding error can raise the losses (cuts, cases, points)."""
        return self._with_given(self.rival.loss_errors, fits, points)

    def floor(self) -> Array:
        """For each case, a loss that cannot be told from 0. Refuses a truth that is not finite."""
        size, variation = survey(self.truth, self.theta)
        loss, points = self.rival.loss, self.truth.space.spread
        if not loss.normal:
            for cases in batches(len(size), len(grid := self.truth.space.grid().points)):
                self.at(self.theta[:, cases]).truths(grid)
            truths = self.truths(points)
            loss.require_divergence(points, truths[0])
            # The means' size in the units of the loss, from what a slight change in them costs.
            slight = np.abs(loss.residuals(points, truths, 0.999 * truths))
            size = variation = 1e3 * np.fmax.reduce(slight, axis=1)
        # A search may stop a little short of a limit in which the rival equals the truth.
        return np.square(ROUNDING * size + 2 * TOL * variation * (~self.rival.linear).any())

    @property
    def fitter(self) -> Fitter:
        """Made once, on an even design. Refuses a rival that no search could fit."""
        if self._fitters:
            return self._fitters[-1]
        rival, spread = self.rival, self.rival.space.spread
        middle = self.at(self.theta[:, [len(self.weight) // 2]])
        even = middle.data(spread, np.full(len(spread), 1 / len(spread)))
        linear = rival.linear
        if self.given:  # they can show a parameter that is idle on the space to be of either kind
            linear = rival.linear_at(even.points, linear | (~rival.bounded & rival.loss.normal))
            rival.require_searchable(even.points, linear)
        fitter = Fitter.on(rival, linear, even)
        for name in rival.names[~linear][fitter.scan.unresolved]:
            raise ValueError(
                f"the rival's parameter {name!r} cannot be searched: the curve never stops "
                "changing with it, as with a very high frequency. Give it narrower bounds."
            )
        if not (rival.loss.normal or rival.loss.custom):
            curves = rival.curve(even.points, np.c_[rival.samples, fitter.scan.nodes(32)[0].T])
            for end in (0, rival.loss.greatest):
                for point in even.points[(curves == end).all(axis=0) & (even.truths[0] != end)]:
                    raise ValueError(
                        f"the rival leaves the range of the mean: it is stuck at {end:g} at "
                        f"{rival.space.coding.describe(point)}, where the truth is not. One "
                        "run there could refute it, so leave that setting out of the space."
                    )
        self._fitters.append(fitter)
        return fitter
