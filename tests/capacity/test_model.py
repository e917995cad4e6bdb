import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wattworth.aggregation.planning import evaluate_plan
from wattworth.capacity.cutting_planes import solve_periods
from wattworth.capacity.model import cost_of_lp, solve_lp, state_model
from wattworth.capacity.periods import Original, Periods
from wattworth.capacity.technologies import PUBLISHED_SYSTEM, CapacityPlan, GridBattery, PowerSystem, Pv
from wattworth.numerics.highs import NoOptimumError

COLUMNS = ("demand_mw", "pv", "wind")
PUBLISHED = PowerSystem(**PUBLISHED_SYSTEM)
FREE_FUEL = {"fixed_eur_mw_year": 0, "life_years": 1, "fuel_eur_mwh": 0, "must_run": 0}
SIMPLE = PowerSystem(
    interest=0,
    flexible={"investment_eur_mw": 100_000, "variable_eur_mwh": 100, **FREE_FUEL},
    inert={"investment_eur_mw": 500_000, "variable_eur_mwh": 10, **FREE_FUEL},
)
IDEAL_BATTERY = GridBattery(
    hours=1, round_trip_efficiency=1, investment_eur_mw=1000, fixed_eur_mw_year=0, life_years=1
)


def periods_of(values, order=(0,), step_hours=1.0):
    values = np.array(values, dtype=float)
    values = values[..., None] if values.ndim == 2 else values
    weights = np.bincount(order).astype(float)
    return Periods(values, weights, np.array(order), COLUMNS[: values.shape[2]], step_hours)


def test_an_annuity_pays_off_the_investment():
    pv = Pv(investment_eur_mw=1000, fixed_eur_mw_year=5, life_years=2)
    assert pv.yearly_eur_mw(0.1) == pytest.approx(1000 / (1 / 1.1 + 1 / 1.21) + 5)
    assert pv.yearly_eur_mw(0) == 505


@pytest.mark.parametrize("solve", [solve_periods, solve_lp])
def test_the_screening_curve_by_hand(solve):
    # The inert plant pays from 400,000 / 90 = 4,444 hours: it covers the load of three quarters of the year.
    plan = solve(SIMPLE, periods_of([[10, 20, 30, 40]]))
    assert plan.capacities_mw == pytest.approx([0, 0, 20, 20])
    assert plan.cost_eur == pytest.approx(20 * 600_000 + 2190 * (70 * 10 + 30 * 100))


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_cutting_planes_find_the_optimum_of_the_pyomo_model(seed):
    random = np.random.default_rng(seed)
    plants = {
        name: {"must_run": random.choice([0, 1, random.random()]), "fuel_eur_mwh": random.uniform(0, 90)}
        for name in ("flexible", "inert")
    }
    system = PowerSystem(interest=random.uniform(0, 0.1), **plants)
    values = random.random((3, 8, 3)) * [10 ** random.uniform(-1, 5), 0.5, 0.8]
    periods = periods_of(values[..., : random.integers(1, 4)], [0, 1, 2, *random.integers(3, size=20)])
    fast, exact = solve_periods(system, periods), solve_lp(system, periods)
    assert fast.cost_eur == pytest.approx(exact.cost_eur, rel=1e-6)
    assert fast.error_mw(exact) < 1e-4 * values.max()


@pytest.mark.parametrize("seed", range(30))
def test_cutting_planes_cope_with_ties_zeros_and_twins(seed):
    random = np.random.default_rng(seed)
    plant = {
        "investment_eur_mw": 1e6,
        "variable_eur_mwh": random.choice([0, 5]),
        "efficiency": 0.5,
        **FREE_FUEL,
    }
    other = plant | {"must_run": random.choice([0, 0.5, 1]), "investment_eur_mw": random.choice([1e6, 2e6])}
    twin = {"investment_eur_mw": random.choice([1, 1e6, 1e9]), "fixed_eur_mw_year": 0, "life_years": 1}
    system = PowerSystem(flexible=plant, inert=other, pv=twin, wind=twin)
    values = random.integers(3, size=(1, 12, 3)) * [50, 0.5, 0.5]
    values[..., 2] = values[..., 1] if seed % 2 else values[..., 2] * 1e-4 ** (seed % 4 / 2)
    periods = periods_of(values)
    assert solve_periods(system, periods).cost_eur == pytest.approx(
        solve_lp(system, periods).cost_eur, rel=1e-6
    )


def test_germany_in_2015_with_the_published_costs(germany):
    plan = solve_periods(PUBLISHED, Original.of(germany.loc["2015"]).whole())
    assert plan.capacities_mw == pytest.approx([19_220, 7_562, 27_820, 48_258], abs=1)
    assert plan.cost_eur / 1e6 == pytest.approx(42_250, abs=0.5)


def test_a_day_of_weight_100_moves_the_level_once_and_costs_100_times():
    model = state_model(SIMPLE, periods_of(np.zeros((2, 24)), [0] * 100 + [1] * 265), IDEAL_BATTERY)
    for variable in model.component_data_objects(pyo.Var):
        variable.value = 0
    model.charge[0].value = model.ramped["flexible", 0].value = 1
    model.swing[0].value = 1
    assert pyo.value(model.within_period[0].body) == 0
    assert pyo.value(model.cost) == pytest.approx(100 * SIMPLE.flexible.running_eur_mwh)


def test_a_battery_carries_energy_from_one_day_to_the_next():
    battery = IDEAL_BATTERY.model_copy(update={"hours": 2})
    alternating = solve_lp(SIMPLE, periods_of([[10, 10], [30, 30]], [0, 1, 0, 1]), battery)
    in_a_row = solve_lp(SIMPLE, periods_of([[10, 10], [30, 30]], [0, 0, 1, 1]), battery)
    assert (alternating.inert_mw, alternating.battery_mw) == pytest.approx((20, 10))
    assert (in_a_row.inert_mw, in_a_row.battery_mw) == pytest.approx((20, 20))


def test_linked_days_that_each_stand_for_themselves_equal_the_unbroken_series(year):
    week, battery = Original.of(year.loc["2023-05-01":"2023-05-07"]), GridBattery(investment_eur_mw=300_000)
    linked, unbroken = (
        solve_lp(PUBLISHED, each, battery) for each in (periods_of(week.values, range(7)), week.whole())
    )
    assert unbroken.battery_mw > 1000
    assert linked.cost_eur == pytest.approx(unbroken.cost_eur, rel=1e-7)


def test_a_plan_that_is_too_small_by_hand():
    evaluation = evaluate_plan(CapacityPlan(0, 0, 15, 20, cost_eur=0), SIMPLE, periods_of([[10, 20, 30, 40]]))
    assert (evaluation.shortfall_mw, evaluation.unserved_mwh) == (5, 5 * 2190)
    assert evaluation.cost_eur == pytest.approx(20 * 600_000 + 2190 * (70 * 10 + 30 * 100))


def test_a_battery_serves_only_the_energy_that_it_holds():
    plan = CapacityPlan(0, 0, 0, 20, cost_eur=0, battery_mw=10)
    evaluation = evaluate_plan(plan, SIMPLE, periods_of([[30, 0, 0, 30]]), IDEAL_BATTERY)
    assert evaluation.unserved_mwh == pytest.approx(10 * 2190)
    assert evaluation.shortfall_mw == pytest.approx(5)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([None, GridBattery(investment_eur_mw=200_000)]))
def test_the_shortfall_is_the_least_that_the_lp_accepts(seed, battery):
    random = np.random.default_rng(seed)
    series = periods_of(random.random((1, 30, 3)) * [100, 0.5, 0.5], step_hours=0.5)
    pv, wind, flexible, inert, stored = random.uniform(1, 15, 5)

    def plan(added):
        return CapacityPlan(pv, wind, flexible + added, inert, 0, stored if battery else 0)

    evaluation = evaluate_plan(plan(0), PUBLISHED, series, battery)
    assert evaluation.cost_eur == pytest.approx(
        cost_of_lp(plan(evaluation.shortfall_mw), PUBLISHED, series, battery)
    )
    assert evaluation.cost_eur >= solve_lp(PUBLISHED, series, battery).cost_eur
    with pytest.raises(NoOptimumError, match="infeasible"):
        cost_of_lp(plan(evaluation.shortfall_mw - 0.01), PUBLISHED, series, battery)
