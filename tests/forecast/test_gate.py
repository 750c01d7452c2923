import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgefuse.errors import InputError
from surgefuse.forecast import Gate


def first_crossing(path, line):
    """Hours along the path, by solving for every pair of segments."""
    found = [np.inf]
    for step in range(len(path) - 1):
        for piece in range(len(line) - 1):
            spans = np.column_stack([path[step + 1] - path[step], line[piece] - line[piece + 1]])
            shares = np.linalg.solve(spans, line[piece] - path[step])
            found += [step + shares[0]] if ((shares >= 0) & (shares <= 1)).all() else []
    return min(found)


@given(st.integers(0, 1000))
def test_first_crossings_match_a_search_of_every_pair(seed):
    random = np.random.default_rng(seed)
    line, paths = random.normal(size=(6, 2)).cumsum(axis=0), random.normal(size=(8, 7, 2)).cumsum(axis=1)
    met = Gate.of([line]).first_crossings(paths @ [1, 1j])
    found = np.full(len(paths), np.inf)
    found[met.path] = met.step + met.share
    np.testing.assert_allclose(found, [first_crossing(path, line) for path in paths], atol=1e-9)


def test_a_path_through_a_vertex_crosses_and_one_through_a_gap_does_not():
    gate = Gate.of([[(0, 0), (1, 0), (2, 0)], [(3, 0), (4, 0)]])
    met = gate.first_crossings(np.array([[x - 1j, x + 0j, x + 1j] for x in (1, 2.5, 3.5)]))
    assert met.path.tolist() == [0, 2]
    np.testing.assert_allclose(met.along_km, [111.2, 278.0], atol=0.1)


def test_a_gate_with_no_length_is_refused():
    with pytest.raises(InputError, match="no length"):
        Gate.of([[(1, 1), (1, 1)]])
