import numpy as np
import pytest
from sklearn.linear_model import ElasticNetCV, LassoCV, LassoLarsCV

from wattworth.parameters.penalised import PENALTIES, elastic_net, lasso, lasso_lars


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        (lasso, LassoCV(alphas=PENALTIES, tol=1e-8), 5e-3),
        (elastic_net, ElasticNetCV(alphas=PENALTIES, tol=1e-8), 5e-3),
        (lasso_lars, LassoLarsCV(), 0.05),  # It tries the kinks of the paths, and ours a fine grid.
    ],
)
def test_the_coefficients_are_those_of_scikit_learns_own_search(ours, theirs, tolerance, seed):
    random = np.random.default_rng(seed)
    features, rows = random.random((200, 15)) + random.random((200, 1)), np.arange(200)
    target = 7 + features[:, :3] @ [3, -2, 1] + random.normal(size=200) + rows / 200
    tests = np.split(rows, [40, 110])
    theirs.set_params(cv=[(np.delete(rows, test), test) for test in tests]).fit(features, target)
    assert 0 < np.count_nonzero(theirs.coef_) < 15
    assert ours(features, target, tests) == pytest.approx(theirs.coef_, abs=tolerance)
