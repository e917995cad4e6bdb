import numpy as np
import pandas as pd
import pytest

from wattworth import Battery, InputError, Site, dispatch, read_series

UNIT = Battery(1, 1, 1)
solvers = pytest.mark.parametrize("solver", ["auto", "pyomo"])


@solvers
def test_a_quarter_hour_moves_a_quarter_of_the_energy(series, solver):
    assert dispatch(UNIT, series([0, 100], "15min"), solver=solver).profit == pytest.approx(25)


@solvers
def test_losses_are_paid_for(series, solver):
    assert dispatch(Battery(1, 1, 1, 0.9), series([100, 200]), solver=solver).profit == pytest.approx(80)


@solvers
@pytest.mark.parametrize(("simultaneous", "profit"), [(False, 0), (True, 10)])
def test_only_the_plain_lp_burns_energy(series, solver, simultaneous, profit):
    full = dispatch(
        Battery(1, 1, 1, 0.9), series([-100]), start_level=1, simultaneous=simultaneous, solver=solver
    )
    assert full.profit == pytest.approx(profit, abs=1e-7)


@solvers
def test_a_start_below_the_floor_goes_no_lower(series, solver):
    schedule = dispatch(Battery(1, 1, 1, floor=0.15), series([200, 0, 100]), start_level=0.14, solver=solver)
    assert schedule.level.tolist() == pytest.approx([0.14, 1, 0.14])


def test_an_end_level_out_of_reach_says_what_can_be_reached(series):
    with pytest.raises(InputError, match=r"at most 2 \(20 % of its capacity\)"):
        dispatch(Battery(10, 1, 1), series([1, 1]), end_level=6)


@solvers
def test_a_meter_never_imports_and_exports_at_once(series, solver):
    assert dispatch(Battery(0, 0, 0), series([0.1, 0.1]), sell_prices=0.2, solver=solver).cost == 0


@solvers
def test_a_battery_that_may_not_export_serves_only_the_load(series, solver):
    site = Site(battery_export=False)
    schedule = dispatch(UNIT, series([1.0]), net_load=0.8 - 0.3, site=site, start_level=1, solver=solver)
    assert schedule.discharge.tolist() == pytest.approx([0.5])


@solvers
def test_ties_go_to_the_least_throughput_and_then_the_lowest_level(series, solver):
    assert dispatch(UNIT, series([0] * 5), solver=solver).cycles == pytest.approx(0)
    assert dispatch(UNIT, series([1, 1, 5, 5]), solver=solver).level.tolist() == pytest.approx([0, 1, 0, 0])


def test_errors_name_the_step_and_the_cause(series):
    with pytest.raises(InputError, match=r"price of the step at 2025-01-06 01:00:00\+01:00 is missing"):
        dispatch(UNIT, series([1, np.nan, 2]))
    with pytest.raises(InputError, match=r"step at 2025-01-06 01:00.* exceeds the fuse .* by 3"):
        dispatch(UNIT, series([1, 1]), net_load=[0, 5], site=Site(import_limit=2))
    with pytest.raises(InputError, match="There is a gap between"):
        dispatch(UNIT, series(range(6)).drop(series(range(6)).index[2]))
    with pytest.raises(InputError, match=r"charge_efficiency is 1\.1"):
        Battery(1, 1, 1, charge_efficiency=1.1)


def test_a_daily_cap_follows_the_local_calendar(series):
    prices = series([0, 10, 0, 20, 0, 30], start="2025-01-06 20:00")
    assert dispatch(Battery(1, 1, 1, cycles_per_day=1), prices).profit == pytest.approx(50)


def test_the_schedule_says_when_pyomo_took_over(series):
    battery, prices = Battery(1, 1, 1, cycles_per_day=1), series([0, 10, 0, 20] * 30, "6h")
    month = dispatch(battery, prices)
    assert (month.profit, month.solver) == (pytest.approx(30 * 20), "fast")
    capped_twice = dispatch(battery, prices, max_cycles=25)
    assert (capped_twice.profit, capped_twice.solver) == (pytest.approx(25 * 20), "pyomo")


@pytest.mark.parametrize(
    ("file", "first", "last", "simultaneous", "profit"),
    [
        ("de_lu_2019_2025", "2023", "2023", False, 71_981.01),
        ("de_lu_2019_2025", "2024", "2024", False, 82_538.91),
        ("de_lu_2019_2025", "2025", "2025", False, 92_075.04),
        ("de_lu_2019_2025", "2024", "2024", True, 82_774.93),
        ("de_lu_2025_2026_mixed_steps", "2025-10", "2025-12", False, 19_697.15),
    ],
)
def test_real_years_give_the_solvers_profit(real_data, file, first, last, simultaneous, profit):
    prices = read_series(real_data(f"market/{file}.csv"))["price_eur_mwh"][first:last]
    schedule = dispatch(Battery(2, 1, 1, 0.95, 0.95), prices, simultaneous=simultaneous)
    assert (schedule.profit, schedule.solver) == (pytest.approx(profit, abs=0.006), "fast")


def test_the_theses_six_years_give_its_profit(real_data):
    prices = read_series(real_data("market/de_2010_2015.csv"))["price_eur_mwh"]
    battery = Battery(1, 0.25 / 0.825, 0.25, 0.825, self_discharge=7e-5)
    assert dispatch(battery, prices, simultaneous=True).profit == pytest.approx(52_959.41, abs=0.006)


def test_mixed_steps_are_read_from_the_index():
    times = pd.to_datetime(
        ["2025-09-30 22:00", "2025-09-30 23:00", *(f"2025-10-01 00:{m}" for m in ("00", 15, 30))]
    )
    assert dispatch(UNIT, pd.Series([9, 0, 100, 100, 100], times)).profit == pytest.approx(75)
