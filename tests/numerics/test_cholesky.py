import numpy as np
import pytest
from scipy import sparse

from wattworth.numerics.cholesky import Factor, analyse, find_supernodes


@pytest.mark.parametrize(
    ("size", "density", "border"), [(1, 1, 0), (30, 0.02, 0), (60, 0.03, 5), (150, 0.01, 40), (260, 0.2, 9)]
)
def test_the_factor_solves_a_bordered_system_as_numpy_does(size, density, border):
    random = np.random.default_rng(size)
    root = sparse.random_array((size, size), density=density, rng=random).toarray()
    inner = root @ root.T + np.eye(size)
    edge = sparse.random_array((size, border), density=0.1, rng=random).toarray()
    analysis = analyse(sparse.csr_array(np.hstack([inner, edge])), 10**6)
    inner = inner[analysis.order][:, analysis.order]
    edge = edge[analysis.order]
    matrix = sparse.csr_array(np.hstack([inner, edge]))
    factor = Factor.empty(find_supernodes(matrix, analysis))

    assert factor.compute(matrix) == pytest.approx(-edge.T @ np.linalg.solve(inner, edge), abs=1e-9)
    side = random.normal(size=size)
    values = np.hstack([side, np.zeros(border)])
    factor.forward(values)
    assert values[size:] == pytest.approx(-edge.T @ np.linalg.solve(inner, side), abs=1e-9)
    values[size:] = 1
    factor.backward(values)
    assert values[:size] == pytest.approx(np.linalg.solve(inner, side - edge.sum(axis=1)), abs=1e-9)


def test_a_band_has_no_fill_and_a_factor_beyond_the_limit_is_declined():
    band = sparse.csr_array(np.eye(50) + np.eye(50, k=1) + np.eye(50, k=-1))
    assert analyse(band, 99).entries == 99
    assert analyse(band, 98) is None
