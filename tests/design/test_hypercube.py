import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from surgefuse.design import nested_latin_hypercube
from surgefuse.errors import InputError

UNIT = [(0, 1)] * 5


def test_every_level_of_a_nested_design_is_a_latin_hypercube():
    points = nested_latin_hypercube((48, 12, 4), UNIT)
    for count in (48, 12, 4):
        assert (np.sort((points[:count] * count).astype(int), axis=0) == np.arange(count)[:, None]).all()


def test_counts_that_do_not_divide_still_fill_the_largest_hypercube():
    points = nested_latin_hypercube((31, 30), UNIT)
    assert (np.sort((points * 31).astype(int), axis=0) == np.arange(31)[:, None]).all()


def test_points_are_farther_apart_than_in_the_best_of_many_plain_hypercubes():
    plain = max(pdist(qmc.LatinHypercube(5, scramble=False, rng=seed).random(30)).min() for seed in range(200))
    assert pdist(nested_latin_hypercube((30,), UNIT)).min() > 1.3 * plain


def test_bounds_scale_the_design_and_the_seed_fixes_it():
    unit = nested_latin_hypercube((6, 1), [(0, 1), (0, 1)], seed=3)
    np.testing.assert_allclose(nested_latin_hypercube((6, 1), [(-2, 2), (5, 5)], seed=3), unit * [4, 0] + [-2, 5])


@pytest.mark.parametrize(("counts", "bounds"), [((3, 4), UNIT), ((0,), UNIT), ((10**6,), UNIT), ((3,), [(1, 0)])])
def test_an_impossible_design_is_refused(counts, bounds):
    with pytest.raises(InputError):
        nested_latin_hypercube(counts, bounds)
