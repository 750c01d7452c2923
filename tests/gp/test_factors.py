import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal
from threadpoolctl import threadpool_info

from surgefuse.gp import Cholesky, gaussian_likelihood, pivoted_cholesky
from surgefuse.gp.threads import _set_threads, one_blas_thread
from tests.support.slopes import central_differences


def covariance(size, seed=0):
    root = np.random.default_rng(seed).normal(size=(size, size + 3))
    return root @ root.T


@given(st.integers(1, 12), st.integers(1, 4), st.integers(0, 99))
def test_an_extended_factor_equals_a_fresh_one(size, added, seed):
    matrix = covariance(size + added, seed)
    extended = Cholesky.of(matrix[:size, :size]).extended(matrix[:size, size:], matrix[size:, size:])
    np.testing.assert_allclose(extended.lower, np.linalg.cholesky(matrix), atol=1e-10)
    np.testing.assert_allclose(extended.inverse(), np.linalg.inv(matrix), atol=1e-9)
    assert extended.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_singular_matrix_is_factored_but_an_indefinite_one_is_not():
    lower = Cholesky.of(np.ones((3, 3))).lower
    np.testing.assert_allclose(lower @ lower.T, 1, atol=1e-9)
    for matrix in (np.array([[1.0, 2], [2, 1]]), np.full((2, 2), np.nan)):
        with pytest.raises(np.linalg.LinAlgError):
            Cholesky.of(matrix)


def test_the_pivoted_factor_takes_the_largest_variance_first_and_finds_the_rank():
    root = np.random.default_rng(0).normal(size=(7, 3))
    matrix = root @ root.T
    lower, order = pivoted_cholesky(matrix)
    assert lower.shape == (7, 3)
    assert order[0] == np.argmax(np.diag(matrix))
    np.testing.assert_allclose(lower @ lower.T, matrix[order][:, order], atol=1e-10)


def test_the_likelihood_equals_scipys_at_the_best_mean():
    matrix, (values, *design) = covariance(9), np.random.default_rng(1).normal(size=(3, 9))
    design = np.transpose(design)
    fit = gaussian_likelihood(matrix, values, design)
    assert fit.negative_log == pytest.approx(-multivariate_normal(design @ fit.coefficients, matrix).logpdf(values))
    np.testing.assert_allclose(design.T @ fit.weights, 0, atol=1e-10)
    assert gaussian_likelihood(matrix, values).negative_log == pytest.approx(
        -multivariate_normal(cov=matrix).logpdf(values)
    )


@pytest.mark.parametrize("restricted", [False, True])
def test_the_sensitivity_gives_the_slope_of_any_parameter(restricted):
    matrix, change, values = covariance(9), covariance(9, seed=1), np.random.default_rng(2).normal(size=9)

    def fit(at):
        return gaussian_likelihood(matrix + at[0] * change, values, np.ones((9, 1)), restricted=restricted)

    expected = central_differences(lambda at: fit(at).negative_log, np.zeros(1), 1e-6)[0]
    assert np.vdot(fit([0]).sensitivity, change) == pytest.approx(expected, rel=1e-5)


def test_the_thread_limit_lasts_until_the_last_holder_leaves():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    entered, release = threading.Event(), threading.Event()

    def hold():
        with one_blas_thread():
            entered.set()
            release.wait()

    original, other = threads(), threading.Thread(target=hold)
    _set_threads([2] * len(original))
    with one_blas_thread():
        other.start()
        entered.wait()
    during = threads()
    release.set()
    other.join()
    after = threads()
    _set_threads(original)
    assert (set(during), set(after)) == ({1}, {2})
