import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from stacks import MARKETS, POOLED, all_markets, net_mw, stack_of, tables_for, traded
from wattworth.arbitrage.bidding.daily import plan_day, settle_plan
from wattworth.errors import InputError
from wattworth.report import render

FRAME = all_markets("2024-05-20", "2024-06-14")
_SUN = FRAME["solar_forecast_mw"] * np.random.default_rng(0).uniform(0.3, 1, 26).repeat(96)
FRAME["plant_mw"] = 8 * _SUN / _SUN.max()
HOURLY = FRAME.iloc[::4][["price_eur_mwh", "plant_mw"]].assign(step_hours=1.0)
DAYS = ("2024-06-11", "2024-06-13")
BATTERY = {"power_mw": 4, "capacity_mwh": 8}
SITES = [
    {"export_limit_mw": 3},
    {"export_limit_mw": 4, "import_limit_mw": 1},
    {"export_limit_mw": 5, "grid_charging": False},
]


def test_the_battery_is_credited_with_what_it_adds_to_the_plant(priced, lossless):
    """It stores 1 MWh that the connection could not take, and sells once the plant leaves it room."""
    frame = priced(np.r_[50, 200, 80, np.zeros(45)]).assign(plant_mw=np.r_[3, 2, np.zeros(46)])
    stack = stack_of(battery=lossless, site={"export_limit_mw": 2})
    steps = traded(stack, frame, "2024-01-01", "2024-01-01", hindsight=True)
    assert steps["profit_eur"].iloc[:3].tolist() == pytest.approx([0, 0, 80])
    assert steps["plant_eur"].iloc[0] == pytest.approx(50)
    assert not steps["curtailed_mwh"].any()


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("solver", [{}, {"optimum_midnight_share": 0}])
def test_both_solvers_find_the_optimum_of_an_independent_programme(site, solver):
    """Its unknowns are charge, discharge and the plant's output. Without losses, no flow runs both ways."""
    frame = HOURLY.assign(price_eur_mwh=HOURLY["price_eur_mwh"] - 55)
    day = frame.loc[DAYS[0]]
    price, plant, eye, so_far = (
        day["price_eur_mwh"].to_numpy(),
        day["plant_mw"].to_numpy(),
        np.eye(24),
        np.tri(24),
    )
    assert (price[plant > 1] < 0).any()
    most_in = site.get("import_limit_mw", 99) * site.get("grid_charging", True)
    export, level = np.hstack([-eye, eye, eye]), np.hstack([so_far, -so_far, 0 * eye])
    found = linprog(
        np.r_[price + 2, -price, -price],
        np.vstack([export, -export, level, -level]),
        np.repeat([site["export_limit_mw"], most_in, 8, 0], 24),
        *((level[-1:], [0]) if solver else (None, None)),
        bounds=[(0, 4)] * 48 + [(0, mw) for mw in plant],
    )
    alone = np.minimum(plant, site["export_limit_mw"]) @ np.maximum(price, 0)
    battery = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}
    stack = stack_of(battery=battery, site=site, costs={"buy_fee_eur_mwh": 2}, **solver)
    steps = traded(stack, frame, DAYS[0], DAYS[0], hindsight=True)
    assert steps["profit_eur"].sum() == pytest.approx(-found.fun - alone, abs=0.01)


@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize("markets", [["day-ahead"], MARKETS])
def test_trades_reserves_and_the_plant_keep_within_the_connection(site, markets):
    stack = stack_of(battery=BATTERY, site=site, markets=markets, reserves=POOLED)
    steps = traded(stack, FRAME, *DAYS)
    reserves = steps.reindex(columns=["fcr_mw", "afrr_up_mw", "afrr_down_mw"], fill_value=0.0)
    output = steps["plant_mw"] - steps["curtailed_mwh"] / steps["step_hours"]
    exported = output - net_mw(steps)
    assert output.between(-1e-9, steps["plant_mw"] + 1e-9).all()
    assert (exported + reserves.eval("fcr_mw + afrr_up_mw")).max() <= site["export_limit_mw"] + 1e-6
    assert (reserves.eval("fcr_mw + afrr_down_mw") - exported).max() <= stack.site.most_import + 1e-6
    assert 0 < steps["profit_eur"].sum() < traded(stack, FRAME, *DAYS, hindsight=True)["profit_eur"].sum()


@pytest.mark.parametrize(("markets", "gate"), [(["day-ahead"], "11:00"), (MARKETS, "07:00")])
def test_bids_use_only_what_is_measured_before_the_first_gate(markets, gate):
    stack = stack_of(battery=BATTERY, site=SITES[1], markets=markets, reserves=POOLED)

    def bids(dull_from):
        frame = FRAME.copy()
        frame.loc[dull_from:, "plant_mw"] *= 0.1
        tables = tables_for(stack, frame, DAYS[0], DAYS[0])
        return plan_day(stack, tables.pop("rows"), 0, **tables).schedule

    original = bids("2025")
    pd.testing.assert_frame_equal(original, bids(f"2024-06-10 {gate}"))
    assert not original.equals(bids("2024-06-10 00:00"))


def test_the_plants_own_forecast_is_used_and_a_plan_settles_as_in_the_backtest():
    stack = stack_of(battery=BATTERY, site=SITES[2])
    frame = HOURLY.assign(plant_forecast_mw=HOURLY["plant_mw"] * 5)
    tables = tables_for(stack, frame, DAYS[0], DAYS[0])
    plan = plan_day(stack, tables.pop("rows"), 0, **tables)
    assert plan.schedule["plant_forecast_mw"].tolist() == pytest.approx(
        frame.loc[DAYS[0], "plant_forecast_mw"].tolist()
    )

    schedule, steps = plan.schedule.assign(step_hours=1.0), traded(stack, frame, DAYS[0], DAYS[0])
    assert steps["undelivered_mwh"].any()
    result = settle_plan(stack, frame, schedule, 0)
    assert result.realised == pytest.approx(steps["profit_eur"].sum())
    assert result.realised <= result.optimum
    assert (
        settle_plan(stack, frame.assign(plant_mw=frame["plant_mw"][:"2024-06-11 12:00"]), schedule, 0) is None
    )


def test_a_limit_without_a_plant_caps_the_battery():
    for markets in (["day-ahead"], ["day-ahead", "afrr"]):
        stack = stack_of(battery=BATTERY, site={"export_limit_mw": 2, "import_limit_mw": 1}, markets=markets)
        steps = traded(stack, FRAME.drop(columns="plant_mw"), *DAYS)
        reserves = steps.reindex(columns=["afrr_up_mw", "afrr_down_mw"], fill_value=0.0)
        assert (net_mw(steps) + reserves["afrr_down_mw"]).max() == pytest.approx(1)
        assert (reserves["afrr_up_mw"] - net_mw(steps)).max() == pytest.approx(2)


def test_the_study_reports_what_the_battery_adds(study):
    outcome = study(HOURLY, strategies=["yesterday"], battery=BATTERY, site=SITES[0], first_day=DAYS[0])
    row = outcome.results.set_index("strategy").loc["yesterday"]
    assert row["profit_eur"] == pytest.approx(row["day_ahead_eur"] + row["plant_eur"])
    assert row["plant_eur"] != 0
    assert "what the battery adds to the plant alone" in render(outcome.report)


@pytest.mark.parametrize(
    ("frame", "site", "words"),
    [
        (HOURLY.assign(plant_mw=1000 * HOURLY["plant_mw"]), SITES[0], "probably in kW. Give it in MW"),
        (HOURLY.assign(plant_mw=4000 * HOURLY["plant_mw"]), {}, "more than any plant"),
        (HOURLY.rename(columns={"plant_mw": "plant_kw"}), SITES[0], "plant_kw is not in MW"),
        (HOURLY.assign(plant_forecast_mw=HOURLY["plant_mw"] / 40), SITES[0], "probably in another unit"),
        (HOURLY.assign(plant_mw=-HOURLY["plant_mw"]), SITES[0], "Give output as positive MW"),
        (HOURLY.drop(columns="plant_mw"), SITES[2], "no plant to charge from"),
        (HOURLY.assign(plant_mw=HOURLY["plant_mw"].drop(HOURLY.index[-30])), {}, "missing on 2024-06-13"),
    ],
)
def test_a_plant_that_cannot_be_right_gets_one_message(study, frame, site, words):
    with pytest.raises(InputError, match=words):
        study(frame, strategies=["yesterday"], site=site)
