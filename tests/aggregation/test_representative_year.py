import pandas as pd
import pytest

from in_process import outcome_of
from wattworth.aggregation.representative_year import rank_years
from wattworth.aggregation.settings import AggregationSettings
from wattworth.aggregation.study import STUDY
from wattworth.capacity.cutting_planes import solve_fast
from wattworth.capacity.technologies import PowerSystem

PLANT = {"fixed_eur_mw_year": 0, "life_years": 1, "fuel_eur_mwh": 0, "must_run": 0}
SYSTEM = PowerSystem(
    interest=0,
    flexible={"investment_eur_mw": 100_000, "variable_eur_mwh": 100, **PLANT},
    inert={"investment_eur_mw": 500_000, "variable_eur_mwh": 10, **PLANT},
)


@pytest.mark.parametrize("system", [SYSTEM, None])
def test_three_years_of_steady_demand_by_hand(system):
    """A MW of inert plant costs 400,000 € more, and saves 788,400 € in each year in which it runs."""
    hours = pd.date_range("2023", periods=24, freq="h")
    demand_mw = {"low": 10.0, "middle": 20.0, "high": 60.0}
    years = {name: pd.DataFrame({"demand_mw": mw, "pv": 0.0}, hours) for name, mw in demand_mw.items()}
    plans = {name: solve_fast(SYSTEM, series["demand_mw"].to_numpy()) for name, series in years.items()}
    table = rank_years(years, plans, ["demand_mean", "pv_mean"], system)

    assert list(table["year"]) == ["middle", "low", "high"]
    assert list(table["capacity_distance_mw"]) == pytest.approx([10, 20, 30])
    assert list(table["statistics_distance"] * (1400 / 3) ** 0.5) == pytest.approx([10, 20, 30])
    if system:
        too_dear = [0, 10 * (788_400 * 2 / 3 - 400_000), 40 * (400_000 - 788_400 / 3)]
        assert list(table["extra_cost_eur"]) == pytest.approx(too_dear, abs=0.01)
        assert list(table["shortfall_mw"]) == pytest.approx([40, 50, 0])


def test_the_answer_names_the_year_if_there_are_several(system_data):
    several, one = (
        outcome_of(STUDY, AggregationSettings(methods=["full"], scenarios=["wind"], years=years), system_data)
        for years in ([], [2023])
    )
    ranked = several.tables["years.csv"]
    assert len(ranked) == 4
    assert (
        f"most representative year is {ranked.loc[ranked['extra_cost_eur'].idxmin(), 'year']}."
        in several.report.answer
    )
    assert ranked["extra_cost_eur"].min() >= 0
    assert one.tables["years.csv"].empty
    assert "representative year" not in one.report.answer
