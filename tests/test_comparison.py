import pytest
from cases import CONSTANT

import tdcore as td

SPACE = {"u": (0, 1), "v": (1, 3)}
ARMS = {"u": (0, 1), "v": ["A", "B", "C"]}
BOUNDED = td.Model(lambda x, c: c, {"c": (-20, 20)})


def compound(*problems, **options):
    return td.compound([td.Comparison(problem, {}) for problem in problems], **options)


@pytest.mark.parametrize("u, v", [("u", "v"), (1, 0), ("u", 0)])
@pytest.mark.parametrize("weighted", [False, True])
def test_each_model_keeps_its_own_order_of_factors(u, v, weighted):
    def second(space, u, v):
        errors = (lambda x, t, r: (t - r) ** 2 / x[v]) if weighted else "normal"
        return td.Problem(td.Model(lambda x: x[u] ** 2 - x[v]), BOUNDED, space, errors)

    first = td.Problem(td.Model(lambda x: x[0] * x[1] ** 0.5), CONSTANT, SPACE)
    expected = compound(first, second(SPACE, 0, 1))
    found = compound(first, second(dict(reversed(SPACE.items())), u, v))
    assert found.value == pytest.approx(expected.value, rel=1e-5)
    assert found.efficiency(expected.design) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "space", [{"u": (0, 1), "v": ["C", "A", "B"]}, {"v": ["B", "C", "A"], "u": (0, 1)}]
)
def test_levels_may_come_in_another_order(space):
    first = td.Problem(td.Model(lambda x: x["u"] * (x["v"] == "A")), CONSTANT, ARMS)
    truth = td.Model(lambda x: (1 + x["u"]) * (x["v"] == "C"))
    expected, found = (
        compound(first, td.Problem(truth, CONSTANT, s), standardized=True) for s in (ARMS, space)
    )
    assert found.value == pytest.approx(expected.value, rel=1e-5)
    assert found.efficiency(expected.design) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("space", [{"v": (0, 1), "u": (1, 3)}, {"v": {1, 3}, "u": (0, 1)}])
def test_another_space_is_refused(space):
    truth = td.Model(lambda x: x[0] * x[1])
    with pytest.raises(ValueError, match="same space"):
        compound(td.Problem(truth, CONSTANT, SPACE), td.Problem(truth, CONSTANT, space))
