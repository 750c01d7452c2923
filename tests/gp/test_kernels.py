import numpy as np
import pytest
from scipy.special import gamma, kv

from surgefuse.errors import InputError
from surgefuse.gp import Exponential, Gaussian, Matern, PoweredExponential, RadialCorrelation
from tests.support.slopes import central_differences

KERNELS = [Gaussian(), Exponential(), PoweredExponential(1.3), Matern(0.5), Matern(1.5), Matern(2.5)]
U = np.linspace(0.01, 4, 30)
POINTS = np.random.default_rng(0).random((12, 3))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_equals_its_bessel_form(nu):
    s = np.sqrt(2 * nu) * U
    np.testing.assert_allclose(Matern(nu)(U), 2 ** (1 - nu) / gamma(nu) * s**nu * kv(nu, s))


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
def test_a_kernel_starts_at_one_keeps_float32_and_knows_its_slope(kernel):
    assert kernel(np.zeros(1)) == 1
    assert kernel(U.astype(np.float32)).dtype == np.float32
    expected = central_differences(lambda log_range: kernel(U / np.exp(log_range)), np.zeros(1))[0]
    np.testing.assert_allclose(kernel.range_slope(U), expected, atol=1e-8)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_the_fused_product_equals_the_plain_one(nu):
    ranges = np.array([0.3, 1.0, 2.0])
    gaps = np.abs(POINTS.T[:, :, None] - POINTS.T[:, None, :])
    expected = Matern(nu)(gaps / ranges[:, None, None]).prod(axis=0)
    np.testing.assert_allclose(Matern(nu).product(gaps, ranges, expected.shape), expected)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize("ranges", [[0.3], [0.3, 1.0, 2.0]])
def test_a_radial_correlation_is_the_kernel_of_scaled_distance_and_is_valid(kernel, ranges):
    matrix = RadialCorrelation(kernel, np.array(ranges))(POINTS, POINTS)
    np.testing.assert_allclose(matrix, kernel(np.linalg.norm((POINTS[:, None] - POINTS) / ranges, axis=2)))
    assert np.linalg.eigvalsh(matrix).min() > -1e-12


@pytest.mark.parametrize("build", [lambda: Matern(2.0), lambda: PoweredExponential(2.1), lambda: PoweredExponential(0)])
def test_an_invalid_shape_is_refused(build):
    with pytest.raises(InputError):
        build()
