"""A study small enough to work by hand: each cell multiplies a day's prices by a battery's size."""

import os
import signal
from pathlib import Path

import pandas as pd
from sklearn.linear_model import LinearRegression

from wattworth.errors import InputError
from wattworth.report import Chart, Report, Section
from wattworth.series.dataset import Dataset
from wattworth.settings import Settings
from wattworth.study import Cell, CellResult, FittedModel, Objective, Outcome, Study, StudySettings
from wattworth.tasks.graph import by_name, compute, task


class Pack(Settings):
    size_mwh: float = 1.0
    losses: float = 0.0


class ToySettings(StudySettings):
    days: tuple[int, ...] = (1, 2, 3)
    pack: Pack = Pack(losses=0.5)
    title: str = "toy"
    fault: str = ""
    with_model: bool = False


class DaySettings(Settings):
    pack: Pack
    fault: str
    with_model: bool


def earn(settings, prices):
    if settings.fault == "bug":
        raise ZeroDivisionError("no battery")
    if settings.fault == "input":
        raise InputError("Too little history.")
    if settings.fault.startswith("die") and not Path(settings.fault[3:]).is_file():
        if settings.fault[3:]:
            Path(settings.fault[3:]).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    model = None
    if settings.with_model:
        inputs = prices.reset_index(drop=True)
        model = FittedModel.of(LinearRegression().fit(inputs, 2 * inputs["price_eur_mwh"]), inputs)
    profit = prices["price_eur_mwh"].sum() * settings.pack.size_mwh * (1 - settings.pack.losses)
    return CellResult({"profit_eur": profit}, {"prices": prices}, model, ("A note.",))


def check(settings, data):
    if 0 in settings.days:
        raise InputError("There is no day 0.")
    return len(settings.days)


def cell(settings, data, day):
    own = DaySettings(pack=settings.pack, fault=settings.fault * (day == 2), with_model=settings.with_model)
    return Cell(f"day {day}", earn, own, {"prices": data.frame[data.frame.index.day == day]})


@task("earn {day}")
def earn_a_day(settings, data, *, day):
    return compute(cell(settings, data, day))


def toy(settings, data):
    return conclude.submit(settings, [earn_a_day.submit(settings, data, day=day) for day in settings.days])


@task("conclude")
def conclude(settings, days):
    results = by_name(days, needed=True)
    table = pd.DataFrame([{"cell": name, **result.metrics} for name, result in results.items()])
    chart = Chart(settings.title, "Profit.", lambda figure: figure.subplots().plot(table["profit_eur"]))
    total = table["profit_eur"].sum()
    report = Report(settings.title, f"It earns {total:.0f} €.", [Section("Profit", [chart])])
    return Outcome(table, table, {"profit_eur": total}, report)


STUDY = Study(
    "toy",
    "market",
    ToySettings,
    {"pack": {"size_mwh": 3}},
    check,
    [Objective("profit_eur", "{:.0f} €", True)],
)


def prices(synthetic=False):
    """Prices that sum to 10, 20 and 30 on the first three days of March."""
    time = pd.date_range("2024-03-01", periods=6, freq="12h", tz="Europe/Berlin", name="time")
    frame = pd.DataFrame({"price_eur_mwh": [4.0, 6, 8, 12, 12, 18]}, index=time)
    return Dataset(frame, ("Read as hourly prices.",), synthetic)
