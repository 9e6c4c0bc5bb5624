import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import CONSTANT

import tdcore as td

plt.switch_backend("agg")


@pytest.mark.parametrize(
    "space", [(0, 2), [0, 1, 2], [(0, 1)] * 2, [[0, 0], [1, 0], [1, 2]], [(0, 1)] * 3]
)
def test_the_plot_marks_the_support(space):
    result = td.Problem(td.Model(lambda x: np.sum(x)), CONSTANT, space).local({})
    ax = result.plot()
    marked = ax.collections[-1].get_offsets()[:, 0]
    np.testing.assert_allclose(marked, result.design.points.reshape(2, -1)[:, 0])
    assert ax.get_xlabel() and ax.get_ylabel()
    plt.close()
