"""The data of a batch of fits."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .rival import Rival


class Sample(NamedTuple):
    """Rows of truths to fit. They share one design, or have one each."""

    points: Array
    weights: Array
    truths: Array

    @property
    def shared(self) -> bool:
        return self.weights.ndim == 1

    def rows(self, index: Any) -> "Sample":
        own = () if self.shared else index
        return Sample(self.points[own], self.weights[own], self.truths[index])

    def for_nodes(self) -> "Sample":
        """With one more axis, along which each row can be fitted at several places."""
        return self.rows(np.s_[:, None])

    def of_one(self, row: int) -> "Sample":
        used = self.weights[row] > 0
        return Sample(self.points[row, used], self.weights[row, used], self.truths[row, used][None])

    def width(self, rival: Rival) -> int:
        """About how many numbers it takes to fit a row."""
        return self.truths.shape[1] * (len(rival.linear) + 1) * (len(rival.searched) + 1)
