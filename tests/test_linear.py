import numpy as np
import pytest

import tdcore as td
from tdcore import linear

CUBIC = [lambda x, i=i: x**i for i in range(4)]


def test_schur_complement_inverts_a_block_of_the_inverse():
    matrix = linear.information_matrix(td.Design([-1, -0.2, 0.4, 0.7, 1]), CUBIC)
    np.testing.assert_allclose(
        linear.schur_complement(matrix, 2) @ np.linalg.inv(matrix)[2:, 2:], np.eye(2), atol=1e-12
    )


def test_a_design_that_the_first_block_fits_exactly_has_no_information():
    matrix = linear.information_matrix(td.Design([0.3, 0.9]), CUBIC)
    np.testing.assert_allclose(linear.schur_complement(matrix, 1), 0, atol=1e-14)


def test_s_must_leave_a_first_block():
    with pytest.raises(ValueError, match="s must be"):
        linear.schur_complement(np.eye(3), 3)


@pytest.mark.parametrize("centre, half", [(2020, 1), (1e4, 1), (1e8, 1), (1, 1e-4)])
def test_lost_digits_give_a_warning(centre, half):
    design = td.Design(centre + half * np.linspace(-1, 1, 5))
    with pytest.warns(UserWarning, match="lost its digits"):
        linear.schur_complement(linear.information_matrix(design, CUBIC[:3]), 1)


def test_a_cubic_on_a_narrow_range_gives_a_warning():
    matrix = linear.information_matrix(td.Design(np.linspace(0.99, 1.01, 5)), CUBIC)
    with pytest.warns(UserWarning, match="lost its digits"):
        linear.schur_complement(matrix, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("centre", [0, 50])
def test_kept_digits_give_no_warning(centre):
    matrix = linear.information_matrix(td.Design(centre + np.linspace(-1, 1, 5)), CUBIC[:3])
    assert linear.schur_complement(matrix, 1).item() == pytest.approx(0.175)
