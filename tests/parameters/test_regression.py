import numpy as np
import pytest
import statsmodels.api as sm

from wattworth.parameters.regression import Regressions, Sample


def table(closeness):
    """Return six columns of unlike scales, of which the second differs from the first by `closeness`."""
    random = np.random.default_rng(0)
    features = random.normal(size=(300, 6))
    features[:, 1] = features[:, 0] + closeness * features[:, 1]
    target = features @ [1, 0.5, -2, 0.1, 0, 0] + random.normal(size=300)
    return features * [1, 1, 100, 0.01, 1, 1] + 5, 1000 * target


@pytest.mark.parametrize("closeness", [1, 1e-2, 1e-4, 1e-7])
def test_fits_agree_with_statsmodels(closeness):
    features, target = table(closeness)
    subsets = np.array([[0, 1, 2], [0, 3, 4], [1, 5, 0], [3, 4, 5]])
    fits = Regressions.of(features, target).fit(subsets)
    halves = Regressions.of(features[::2], target[::2]).fit(subsets)
    errors = Sample(features, target).mae(fits, halves)
    for row, subset in enumerate(subsets):
        theirs = sm.OLS(target, sm.add_constant(features[:, subset])).fit()
        assert [fits.r2[row], fits.aic[row], fits.bic[row]] == pytest.approx(
            [theirs.rsquared, theirs.aic, theirs.bic], rel=1e-7
        )
        assert fits.p_values[row] == pytest.approx(theirs.pvalues[1:], rel=1e-4)
        assert fits.coefficients[row] == pytest.approx(theirs.params[1:], rel=1e-5)
        half = sm.OLS(target[::2], sm.add_constant(features[::2, subset])).fit()
        residuals = [theirs.resid, target - half.predict(theirs.model.exog)]
        assert errors[row] == pytest.approx(np.abs(residuals).mean(axis=1), rel=1e-6)


@pytest.mark.parametrize("size", [1, 5, 6, 14])
def test_many_models_of_many_rows_agree_with_statsmodels(size):
    random = np.random.default_rng(size)
    features = random.normal(size=(600, 20)) @ random.normal(size=(20, 20))
    target, subsets = (
        features[:, 0] + 9 * random.normal(size=600),
        random.random((37, 20)).argsort()[:, :size],
    )
    fits = Regressions.of(features, target).fit(subsets)
    errors = Sample(features, target).mae(fits, fits)
    for row, subset in enumerate(subsets):
        theirs = sm.OLS(target, sm.add_constant(features[:, subset])).fit()
        assert fits.p_values[row] == pytest.approx(theirs.pvalues[1:], rel=1e-6)
        assert errors[row] == pytest.approx(np.abs(theirs.resid).mean())


def test_a_column_that_others_add_up_to_gains_nothing():
    features, target = table(1)
    features[:, 5] = features[:, 0] - features[:, 2]
    regressions = Regressions.of(features, target)
    without, with_it = regressions.fit(np.array([[3, 0, 2]])), regressions.fit(np.array([[3, 0, 2, 5]]))
    assert (with_it.r2, with_it.aic) == (pytest.approx(without.r2), pytest.approx(without.aic))
    assert with_it.p_values[0] == pytest.approx([without.p_values[0, 0], 1, 1, 1])
