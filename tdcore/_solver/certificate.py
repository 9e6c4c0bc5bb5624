"""A solution, and what the peaks of its certificate can fail to show.

The optimum is at most max φ(x), for the sensitivity φ of any mixture (Chapter 13). But that peak
must be computed rightly. Noise can hide some of its height. A fit whose mean just leaves its range
has an infinite peak that no grid finds. And a height that cannot be told from 0 means that the
rival equals the truth.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, rows_of
from .descent import roughness
from .game import Mixture, Peaks, Trial
from .settings import LARGE, MAX_SAMPLE, QUICK, TINY, Effort
from .space import find_peaks


@dataclass(frozen=True)
class Solution:
    """A design, and a mixture that certifies it. The optimum is between the two bounds."""

    trial: Trial
    certificate: Mixture
    value: float
    upper_bound: float
    limit: str = ""  # what ended the solve early, if anything: a key of `diagnosis.LIMITS`

    @property
    def gap(self) -> float:
        return 1 - self.value / self.upper_bound

    @property
    def divisor(self) -> float:
        """The value, for an efficiency to be divided by."""
        if not self.value > 0:
            raise ValueError(
                "a local optimum is lost in rounding error, so efficiencies have no meaning. Keep "
                "the rival's bounds away from 0 and infinity."
            )
        return self.value

    def allowing_for(self, optima: "list[Solution]") -> "Solution":
        """The criterion was divided by the values of these `optima`, which may be a little low."""
        return replace(self, value=self.value * (1 - max((s.gap for s in optima), default=0)))


def checked_bound(certificate: Mixture, starts: Array, effort: Effort) -> tuple[Peaks, float]:
    """The peaks, sought from the `starts` too, and the upper bound that may be claimed."""
    peaks = certificate.peaks(np.vstack([starts, *turning_points(certificate)]), effort)
    return peaks, max(peaks.heights.max(), with_noise(certificate, peaks))


def with_noise(certificate: Mixture, peaks: Peaks) -> float:
    """The highest peak, raised by the rounding error of the fits and by any noise in the models."""
    game, space = certificate.game, certificate.game.space
    points = np.vstack([peaks.points[0], space.spread])
    errors = game.by_scenario(
        [pair.rounding(fits, points) for pair, _, fits in game.split(certificate.cuts)]
    )
    margins = np.tensordot(certificate.shares, np.minimum(errors, LARGE))
    heights = certificate.sensitivity(points) + margins
    # Noise is measured on a short line beside the peak. At it, x ** 0.3, say, is not smooth.
    top = points[peaks.heights.argmax()]
    inward = np.where(top - space.lower < space.width / 2, 1, -1) * space.width * space.ranged
    line = top + np.outer(2e-3 + 1e-5 * np.arange(24), inward)
    return float(heights.max() + 4 * roughness(certificate.sensitivity(line)[None])[0])


def without_tiny_shares(certificate: Mixture, least: float) -> Mixture:
    """Drop the cuts with less than this share. The bound rises by no more than their total.

    Such a cut may be wild between the nodes of every grid, so it can hide far more than it saves.
    """
    shares = np.where(certificate.shares < least, 0, certificate.shares)
    return replace(certificate, shares=shares / shares.sum()).used()


def turning_points(mixture: Mixture) -> Iterator[Array]:
    """Where a fit's mean turns. If it just leaves its range there, no grid shows the peak."""
    space = mixture.game.space
    for pair, _, fits in mixture.game.split(mixture.cuts):
        if not pair.rival.loss.normal:
            curve, fits = pair.rival.curve, rows_of(fits)[:MAX_SAMPLE]
            means = curve(space.grid().points, fits.T)
            for sign in (1, -1):
                rates = sign / np.fmax(np.abs(means).max(axis=1, keepdims=True), TINY)

                def heights(which: Array, points: Array) -> Array:
                    return np.exp(rates[which] * curve(points, fits[which].T))  # noqa: B023

                nowhere = np.empty((len(fits), 0, space.factors))
                yield find_peaks(space, heights, np.exp(rates * means), nowhere, QUICK).points[:, 0]


def require_distinct(mixture: Mixture) -> None:
    """Refuse a rival whose sensitivity is nowhere above the floor of rounding error."""
    game = mixture.game
    for pair, cases, fits in game.split(mixture.cuts):
        shares = mixture.shares[:, game.scenario[cases]]
        floor = shares.sum(axis=0) @ game.floor[cases]
        heights = (
            np.tensordot(shares * pair.weight, np.minimum(pair.losses(fits, points), LARGE)).max()
            for points in (game.space.spread, game.space.grid(fine=True).points)
        )
        if shares.any() and all(height <= floor for height in heights):
            raise ValueError(
                f"the rival {pair.rival.curve.model} can equal the truth ({pair.describe(0)}) on "
                "the whole space, to within rounding, so no design can tell them apart"
            )
