import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from wattworth.capacity.drivers import DRIVERS
from wattworth.capacity.statistics import describe, in_words, names_for
from wattworth.capacity.technologies import SCENARIOS


def series_of(seed, size=40):
    values = np.random.default_rng(seed).uniform([50, -0.5, 0.05], [100, 0.8, 0.9], (size, 3))
    return pd.DataFrame(values.clip(0).round(2), columns=["demand_mw", "pv", "wind"])


def test_statistics_agree_with_scipy():
    series = series_of(0)
    demand, pv, wind = series["demand_mw"] / 100, series["pv"], series["wind"]
    residual = demand - pv - wind
    expected = {
        "wind_geometric_mean": stats.gmean(wind),
        "wind_harmonic_mean": stats.hmean(wind),
        "demand_trimmed_mean": stats.trim_mean(demand, 0.1),
        "demand_q35": np.quantile(demand, 0.35, method="averaged_inverted_cdf"),
        "wind_std_over_mean": stats.variation(wind),
        "residual_both_skewness": stats.skew(residual),
        "pv_kurtosis": stats.kurtosis(pv, fisher=False),
        "pearson_demand_with_pv": stats.pearsonr(demand, pv).statistic,
        "spearman_pv_with_wind": stats.spearmanr(pv, wind).statistic,
        "kendall_pv_with_wind": stats.kendalltau(pv, wind).statistic,
        "wind_at_max_residual_both": wind[residual.idxmax()],
        "pv_in_top_tenth_demand": pv[demand.nlargest(4).index].mean(),
    }
    assert describe(series, expected, peak_demand_mw=100) == pytest.approx(expected)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_weight_counts_like_a_repeated_step(seed):
    series, weights = series_of(seed, 15), np.random.default_rng(seed).integers(1, 5, 15)
    names = names_for("pv+wind")
    repeated = describe(series.loc[series.index.repeat(weights)], names, peak_demand_mw=100)
    weighted = describe(series, names, peak_demand_mw=100, weights=weights)
    assert weighted == pytest.approx(repeated, nan_ok=True, abs=1e-9)


def test_undefined_statistics_are_nan():
    series = {"demand_mw": [50, 50, 50], "pv": [0, 0, 0.9]}
    names = ["demand_skewness", "kendall_demand_with_pv", "pv_std_over_median", "residual_pv_geometric_mean"]
    assert np.isnan(list(describe(series, names, peak_demand_mw=100).values())).all()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_has_over_170_statistics_in_distinct_words(scenario):
    names = names_for(scenario)
    assert len(set(map(in_words, names))) == len(names) > 170
    assert set(DRIVERS[scenario]) <= set(names)


def test_the_shapes_of_two_weighted_days_by_hand():
    # One day is flat at 40. The other, which counts three times, is 100 for four hours and else 40.
    series = {"demand_mw": [40.0] * 12 + [100] * 2 + [40] * 10}
    names = [
        "demand_daily_range",
        "demand_daily_mad",
        "demand_top_4h",
        "demand_top_8h",
        "demand_max_daily_mean",
    ]
    found = describe(series, names, peak_demand_mw=100, weights=[1] * 12 + [3] * 12, step_hours=2)
    assert list(found.values()) == pytest.approx([0.75 * 0.6, 0.75 * (4 * 0.5 + 20 * 0.1) / 24, 1, 0.7, 0.5])
    assert np.isnan(describe(series, names, peak_demand_mw=100)["demand_top_4h"])
