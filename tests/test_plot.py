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


def test_a_result_and_a_plan_are_drawn_as_their_designs():
    from tdcore import plot

    result = td.Problem(td.Model(lambda x: x), CONSTANT, (0, 2)).local({})
    for drawn in (result, result.round(4)):
        np.testing.assert_allclose(plot.design(drawn).lines[0].get_xydata(), [[0, 0.5], [2, 0.5]])
        plt.close()
    with pytest.raises(TypeError, match="a design, a result or a plan"):
        plot.design([0, 2])
