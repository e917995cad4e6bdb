"""A real home's year with a car, and with its hardware: python benchmarks/home_hardware.py [PART ...]

The home is that of enphase_2023_2024.csv, under German spot prices of its own dates, with the default
battery.
"""

import sys
from dataclasses import replace
from functools import cache

import pandas as pd
from threadpoolctl import threadpool_limits

from real_data import real_data
from wattworth import read_series
from wattworth.prosumers.car.sessions import attach_cars
from wattworth.prosumers.car.settings import Car
from wattworth.prosumers.continuous.account import Account, days_with_car
from wattworth.prosumers.continuous.controls import NO_BATTERY, PERFECT
from wattworth.prosumers.continuous.forecasts import (
    EVE,
    YearForecasts,
    days_to_run,
    forecast_year,
    read_forecasts,
)
from wattworth.prosumers.control.decision import Equipment
from wattworth.prosumers.control.following import Outlooks
from wattworth.prosumers.control.horizon import Horizon
from wattworth.prosumers.control.policy import Policy
from wattworth.prosumers.homes.home import Home
from wattworth.prosumers.homes.households import prepare
from wattworth.prosumers.settings import SELF_CONSUMPTION, Conditions
from wattworth.series.reading import from_frame

CAPACITY_KWH = 10
DRIVERS = ("BAR_2_Plass14", "BAR_Plass113", "BOD_02H0505", "OSL_S_KT112", "OSL_T_26", "TRO_R_AdO3-2")
"""Of each of six sites, the first driver with over 380 days, over 1,500 kWh and no overlapping sessions."""


@cache
def year():
    """Return the home's table, its days, and their forecasts from the eve."""
    readings = read_series(real_data("homes/enphase_2023_2024.csv"))
    prices = read_series(real_data("market/de_lu_2019_2025.csv"))["price_eur_mwh"]
    data = from_frame(readings.assign(price_eur_mwh=prices), "homes")
    ((name, table),) = prepare(data, Conditions().tariff, None).tables.items()
    days = pd.DataFrame({"day": days_to_run([Home.of(table, Conditions())], 365, 7)})
    settings = YearForecasts(pipeline="quantile", households=(name,), made_at=(EVE,), refit_days=28)
    return table, days["day"], forecast_year(settings, table, days).tables[EVE]


def laid_out(sessions=None, **conditions):
    table, days, forecasts = year()
    home = Home.of(table, Conditions.check(conditions))
    return days_with_car(home, home.rows_of(days), list(read_forecasts(home, forecasts)), sessions)


def car():
    """Savings are against a home without a battery whose car charges at once."""
    for driver in DRIVERS:
        settings = Car(sessions=real_data("homes/car_sessions_norway.csv"), driver=driver)
        days = laid_out(attach_cars(settings, {"home": year()[0]}).sessions["home"])
        at_once = days.with_car_at_once(Equipment.of(days.home))
        unplanned = Account.of(at_once, NO_BATTERY, 0)
        best = unplanned.bill - Account.of(days, PERFECT, CAPACITY_KWH).bill
        accounts = {
            "together": Account.of(days, "follow", CAPACITY_KWH),
            "smart car beside self-consumption": Account.of(days, SELF_CONSUMPTION, CAPACITY_KWH),
            "car at once beside follow": Account.of(at_once, "follow", CAPACITY_KWH),
        }
        alone = Account.of(days, NO_BATTERY, 0)
        apart = replace(days, home=alone.flows.home, sessions=None)
        accounts["smart car beside follow, which does not expect it"] = Account.of(
            apart, "follow", CAPACITY_KWH
        )
        shares = "; ".join(
            f"{name} {(unplanned.bill - each.bill) / best:.3f}" for name, each in accounts.items()
        )
        short_kwh = unplanned.car.sum() - accounts["together"].car.sum()
        yield (
            f"{driver}, {unplanned.car.sum():,.0f} kWh",
            f"smart charging alone saves {unplanned.bill - alone.bill:.0f} €; of the best joint {best:.0f} "
            f"€: {shares}; {abs(short_kwh):.3f} kWh short",
        )


def hardware():
    for conditions in ({}, {"battery": {"standby_w": 30}}, {"inverter_kw": 3}):
        days = laid_out(**conditions)
        saving = Account.of(days, NO_BATTERY, 0).bill - Account.of(days, "follow", CAPACITY_KWH).bill
        yield f"Saving under `follow`, with {conditions or 'the defaults'}", f"{saving:.0f} €"


def levels():
    """Hand the inverter only the levels for charging from the grid and for covering the home, or all four."""
    days = laid_out()
    equipment = Equipment.of(days.home)
    real = Horizon.real(days.home, days.rows)
    four = Outlooks(days.home, days.forecasts).policy(equipment)
    two = Policy(four.thresholds.copy())
    two.thresholds[:, 2:] = CAPACITY_KWH
    for name, policy in (("two", two), ("four", four)):
        done = equipment.carry_out(real, policy, equipment.battery.floor)
        bill = equipment.settle(real, done.charge - done.discharge).cost
        yield f"Saving with {name} levels", f"{equipment.settle_without_battery(real).cost - bill:.0f} €"


PARTS = {part.__name__: part for part in (car, hardware, levels)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    print("| What | Measured |\n|---|---|")
    with threadpool_limits(1):
        for name in sys.argv[1:] or PARTS:
            for row in PARTS[name]():
                print(f"| {' | '.join(row)} |", flush=True)
