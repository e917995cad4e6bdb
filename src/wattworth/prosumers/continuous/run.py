"""A year without a break: the level is carried over, under each control and for each size of battery."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from wattworth.prosumers.continuous.replanning import outlooks, replan, surprises
from wattworth.prosumers.decision import Equipment
from wattworth.prosumers.forecasting.forecasters import PipelineRun, Training
from wattworth.prosumers.homes.home import DAY, Floats, Home, Positions
from wattworth.prosumers.homes.origins import obstacle, scorable_span
from wattworth.prosumers.scoring.backtest import forecast_with, usable_view
from wattworth.prosumers.settings import Control
from wattworth.storage.planning import plan
from wattworth.storage.settlement import Settlement
from wattworth.study import CellResult

NO_BATTERY, OWNER, PERFECT = "no battery", "as the owner ran it", "perfect foresight"

_SURPRISE_DAYS = 28


class ContinuousRun(PipelineRun):
    """The continuous run of one household."""

    controls: tuple[Control, ...] = Field(description="How the battery is run.")
    sizes_kwh: tuple[float, ...] = Field(description="Capacities to run, in kWh.")
    days: int = Field(description="Most days to run, the latest of the data.")
    refit_days: int = Field(description="Days between fits of the pipeline.")


@dataclass(frozen=True)
class _Day:
    """A day's steps, and the net load that was expected of them at midnight."""

    steps: slice
    net_load: Floats


def run_continuously(settings: ContinuousRun, homes: pd.DataFrame) -> CellResult:
    """Return the `accounts` of each size and control, and the `daily` bills of the battery's own size.

    Every battery starts at its floor, and what it holds at the end counts for nothing.
    """
    training = Training(settings, homes)
    home = training.forecast_homes[0]
    days = _days(settings, home)
    if not days:
        return CellResult(
            notes=(f"{home.name} has no continuous run: no day has readings and enough history.",)
        )
    rows = np.flatnonzero(home.clock.normalize().isin(days))  # Over a day left out, the level stays.
    equipments = {size: Equipment.of(settings, size) for size in settings.sizes_kwh}
    forecasts = (
        list(_forecasts(settings, training, days)) if {"schedule", "replan"} & {*settings.controls} else []
    )
    batteries, own_size = list(equipments.values()), settings.battery.capacity_kwh
    controls: dict[str, Callable[[], Iterable[Floats]]] = {
        "schedule": lambda: [_scheduled(home, forecasts, each) for each in batteries],
        "replan": lambda: _replanned(home, forecasts, batteries),
        "self-consumption": lambda: [_self_consumption(home, rows, each) for each in batteries],
    }
    flows: dict[tuple[float, str], Floats] = {
        (size, name): flow
        for name in dict.fromkeys(settings.controls)
        for size, flow in zip(equipments, controls[name](), strict=True)
    }
    if settings.battery.max_cycles is None:  # A daily cap would tie the whole year into one large programme.
        flows[own_size, PERFECT] = _perfect(home, rows, equipments[own_size])

    own = equipments[own_size]
    settled = {(0.0, NO_BATTERY): own.idle(home, rows, home.net_load)}
    if np.isfinite(home.owner_net[rows]).all():
        settled[np.nan, OWNER] = own.idle(home, rows, home.owner_net)
    settled |= {
        key: equipments[key[0]].settle(home, rows, flow, home.net_load[rows]) for key, flow in flows.items()
    }

    gross = bool(homes.loc[homes["household"] == home.name, "gross"].all())
    load_kwh = float(home.load[rows].sum()) if gross else np.nan
    accounts = pd.DataFrame([_account(*key, account, load_kwh) for key, account in settled.items()])
    accounts = accounts.assign(household=home.name, days=len(days), first_day=days[0], last_day=days[-1])
    bills = {control: account.bill for (size, control), account in settled.items() if size in (0, own_size)}
    daily = pd.DataFrame(bills).groupby(home.clock[rows].normalize().rename("day")).sum()
    metrics = {f"bill_{name}".replace(" ", "_").replace("-", "_"): float(sum(daily[name])) for name in daily}
    return CellResult({**metrics, "days": len(days)}, {"accounts": accounts, "daily": daily.reset_index()})


def _days(settings: ContinuousRun, home: Home) -> list[pd.Timestamp]:
    """List the days that can be forecast and scored, among the latest `settings.days`."""
    if (span := scorable_span(home)) is None:
        return []
    midnights = pd.date_range(
        end=span[1].floor("D") - DAY, periods=min(settings.days, (span[1] - span[0]).days)
    )
    return [day for day in midnights if obstacle(home, day, settings.days_needed) is None]


def _forecasts(settings: ContinuousRun, training: Training, days: Sequence[pd.Timestamp]) -> Iterator[_Day]:
    """Forecast each day with a model that is fitted anew every `refit_days`."""
    home = training.forecast_homes[0]
    fitted_on, model = days[0], training.fit(days[0])
    for day in days:
        if (day - fitted_on).days >= settings.refit_days:
            fitted_on, model = day, training.fit(day)
        if (view := usable_view(home, day, settings.days_needed)) is not None:
            yield _Day(view.horizon, forecast_with(model, view).net_load)


def _self_consumption(home: Home, rows: Positions, equipment: Equipment) -> Floats:
    """Store every surplus and cover every shortfall, as an inverter does by itself."""
    done = equipment.follow(home, rows, -home.net_load[rows])
    return done.charge - done.discharge


def _perfect(home: Home, rows: Positions, equipment: Equipment) -> Floats:
    buy, sell, net_load = home.buy[rows], home.sell[rows], home.net_load[rows]
    best = plan(
        equipment.battery, buy, home.step_hours, sell_prices=sell, net_load=net_load, site=equipment.site
    )
    return best.charge - best.discharge


def _scheduled(home: Home, days: Sequence[_Day], equipment: Equipment) -> Floats:
    """Fix each day's flows at midnight, when all its prices are published."""
    flows, level = [], equipment.battery.floor
    for day in days:
        schedule = equipment.decide(home, day.steps, day.net_load, level)
        done, _ = equipment.carry_out(home, day.steps, schedule, level)
        flows.append(done.charge - done.discharge)
        level = float(done.level[-1])
    return np.concatenate(flows)


def _replanned(home: Home, days: Sequence[_Day], equipments: Sequence[Equipment]) -> Floats:
    """Plan anew at every step. Return a row of flows for each size."""
    if len(equipments) > 1 and home.conditions.fuse_kw is not None:
        return np.vstack([_replanned(home, days, [equipment]) for equipment in equipments])
    scales = np.array([each.battery.capacity / equipments[0].battery.capacity for each in equipments])
    flows, levels, past_surprises = [], equipments[0].battery.floor * scales, np.zeros(0)
    for day in days:
        ahead = outlooks(home, day.steps, day.net_load, past_surprises)
        flow, levels = replan(equipments[0], scales, home, day.steps, ahead, levels)
        flows.append(flow)
        latest = surprises(day.net_load, home.net_load[day.steps])
        past_surprises = np.append(past_surprises, latest)[-_SURPRISE_DAYS * home.day :]
    return np.hstack(flows)


def _account(size_kwh: float, control: str, settlement: Settlement, load_kwh: float) -> dict[str, object]:
    imported = float(settlement.imported.sum())
    return {
        "capacity_kwh": size_kwh,
        "control": control,
        "bill": float(settlement.bill.sum()),
        "wear": float(settlement.wear.sum()),
        "import_kwh": imported,
        "export_kwh": float(settlement.exported.sum()),
        "self_sufficiency": max(1 - imported / load_kwh, 0.0) if load_kwh > 0 else np.nan,
        "cycles": np.nan if control == OWNER else settlement.cycles,
    }
