"""Coordinates for a rival's nonlinear parameters, in which their units do not matter."""

import numpy as np

from .._arrays import Array
from .descent import Box
from .space import Space

# What stands in for infinity, and its reciprocal for 0. Squares stay in range.
FAR = 1e100
# The same, in the units of x, where rounding error cannot be traced and would go unnoticed.
FAR_UNTRACED = 1e9
# Sizes at which a parameter is tried.
MAGNITUDES = np.logspace(-20, 20, 81)
# Shares of a range at which it is tried. They avoid round numbers, where a model may be special.
INSIDE, ACROSS = np.linspace(0.03, 0.97, 16), np.linspace(0, 1, 17) ** 1.1
BESIDE_AN_END = np.logspace(-9, -1, 5)
# The same for the range of x, and a width to either side: a location may lie outside the space.
AROUND_X = np.linspace(-0.93, 1.91, 17)


class Chart:
    """A parameter of one sign is searched as its logarithm, and any other as its arcsinh.

    The valleys that lead to a limit, such as b -> 0 with b * p fixed, are then straight.
    """

    def __init__(self, bounds: Array, space: Space, traceable: bool) -> None:
        self.bounds, self._space = bounds, space
        lower, upper = bounds
        width = space.width.max()
        far = FAR if traceable else FAR_UNTRACED * max(width, 1 / width)
        self._crosses_zero = (lower < 0) & (upper > 0)
        nearer_end = np.minimum(-lower, upper)
        self._scale = np.where(
            self._crosses_zero, np.where(nearer_end < np.inf, nearer_end, 1), np.sign(lower + upper)
        )
        self._ends = np.reshape([_stand_ins(a, b, far) for a, b in bounds.T], (-1, 2)).T
        self.box = Box(*np.sort(self._stretch(self._ends), axis=0))
        replaced = self._ends != bounds
        self._open = np.where(self._scale > 0, replaced, replaced[::-1])

    def values(self, places: Array) -> Array:
        if not places.shape[-1]:
            return places
        stretched = self.box.fold(places)
        values = np.sinh(stretched, out=np.exp(stretched), where=self._crosses_zero)
        return self.clip(self._scale * values)

    def places(self, values: Array) -> Array:
        return self.box.unfold(self._stretch(self.clip(values)))

    def clip(self, values: Array) -> Array:
        """Within the bounds, and within the stand-ins for 0 and infinity."""
        return np.minimum(np.maximum(values, self._ends[0]), self._ends[1])

    def cut_short(self, stretched: Array) -> Array:
        """Where a point of the box is at a stand-in for 0 or infinity: 1 at the top, -1 below."""
        foot = self._open[0] & (stretched < self.box.lower + 1)
        top = self._open[1] & (stretched > self.box.upper - 1)
        return top.astype(int) - foot

    def samples(self) -> list[Array]:
        """For each parameter, some values across its range, or else near the values of x."""
        samples = []
        for lower, upper in self.bounds.T:
            values = lower + (upper - lower) * INSIDE
            if np.isinf(upper - lower):
                values = np.r_[self._near_x(), 2 * lower + 1, 2 * upper - 1, lower / 2, upper / 2]
            samples.append(values[(values > lower) & (values < upper)])
        return samples

    def ladder(self, i: int) -> Array:
        """Places at every scale: even, geometric from 0 and from each bound, and near x."""
        lower, upper = self.bounds[:, i]
        rungs = [self._ends[:, i], MAGNITUDES, -MAGNITUDES, self._near_x()]
        rungs.append(lower + (upper - lower) * ACROSS)
        for end, inward in ((lower, 1), (upper, -1)):
            rungs.append(end + inward * min(abs(end), upper - lower) * BESIDE_AN_END)
        return np.unique(self._along(i, np.concatenate(rungs)))

    def guesses(self, i: int) -> Array:
        """Places at which a parameter probably matters: 1, or in the units of x or of 1/x."""
        width, middle = self._space.width.max(), self._space.spread[:, 0].mean()
        ladder = self.ladder(i)
        values = np.array([middle, 1, 3 / width, 0.3 * width])
        return np.r_[ladder[len(ladder) // 2], self._along(i, values)]

    def among(self, i: int, x: Array) -> Array:
        """Places at and between the values `x`. A kink can have a dip between any two of them."""
        x = np.unique(x)
        return self._along(i, np.r_[x, (x[1:] + x[:-1]) / 2])

    def _along(self, i: int, values: Array) -> Array:
        """The places of those values of parameter i that are allowed."""
        allowed = (values >= self._ends[0, i]) & (values <= self._ends[1, i])
        return self.places(values[allowed, None])[:, i]

    def _near_x(self) -> Array:
        space = self._space
        values = (space.lower + space.width * AROUND_X[:, None]).ravel()
        return np.r_[values, -values]

    def _stretch(self, values: Array) -> Array:
        scaled = values / self._scale
        return np.where(self._crosses_zero, np.arcsinh(scaled), np.log(scaled))


def _stand_ins(lower: float, upper: float, far: float) -> list[float]:
    """The bounds, with 0 and infinity replaced by numbers that are far from the other bound."""
    ends = []
    for end, other in ((lower, upper), (upper, lower)):
        if np.isinf(end):
            end = np.sign(end) * max(far, FAR_UNTRACED * abs(other) if np.isfinite(other) else 0)
        elif end == 0:
            end = np.sign(other) * min(1 / far, abs(other) / FAR_UNTRACED)
        ends.append(end)
    return ends
