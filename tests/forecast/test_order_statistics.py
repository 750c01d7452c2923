import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from surgefuse.forecast.order_statistics import summarise


@given(st.integers(0, 1000), st.integers(1, 700))
def test_results_are_exactly_those_of_sorting(seed, size):
    random = np.random.default_rng(seed)
    normal = random.normal(size=size)
    awkward = [
        normal,
        -np.exp(8 * normal),
        normal.round(),
        np.full(size, 2.5),
        1 + 1e-7 * normal,
        np.maximum(normal, 0),
    ]
    samples = np.float32(awkward)
    ranks = np.unique([1, size, *random.integers(1, size + 1, 3)])
    thresholds = np.float32([[-np.inf, row.min(), row[0], 0.3, row.max()] for row in samples])
    ordered, above = summarise(samples, np.zeros_like(samples), np.ones(size, np.float32), ranks, thresholds)
    np.testing.assert_array_equal(ordered, np.sort(samples)[:, ranks - 1])
    np.testing.assert_allclose(above, (samples[:, None] > thresholds[..., None]).mean(axis=2), atol=1e-7)
