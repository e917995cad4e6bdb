from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from in_process import outcome_of
from wattworth.prosumers.experiment import Experiment
from wattworth.prosumers.settings import ProsumerSettings
from wattworth.prosumers.study import STUDY
from wattworth.report import Chart, render
from wattworth.series.dataset import STEP, Dataset


def _readings(days=20, name="a", *, start="2024-05-01", minutes=60, zone="Europe/Berlin", seed=0):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    time = pd.date_range(start, end, freq=f"{minutes}min", tz=zone, inclusive="left", name="time")
    random, hour, hours = np.random.default_rng(seed), np.asarray(time.hour + time.minute / 60), minutes / 60

    def around(peak, width):
        return np.exp(-(((hour - peak) / width) ** 2))

    columns = {
        "household": name,
        "load_kwh": hours * (0.3 + around(19, 2)) * random.lognormal(0, 0.4, len(time)),
        "pv_kwh": hours * 3 * around(13, 2.5).round(2) * random.uniform(0.3, 1, len(time)),
        "price_eur_mwh": 60 + 150 * around(19, 3) + random.normal(0, 25, len(time)),
        "temperature_c": 12 + 6 * around(15, 5) + random.normal(0, 1, len(time)),
        STEP: hours,
    }
    return pd.DataFrame(columns, index=time)


def _dataset(frames):
    return Dataset(frames if isinstance(frames, pd.DataFrame) else pd.concat(frames))


@pytest.fixture(scope="session")
def readings():
    """Return a function that makes up one home's rows, with PV, spot prices and an evening peak."""
    return _readings


@pytest.fixture(scope="session")
def home_of():
    """Return a function from one home's rows and some settings to its `Home`."""

    def build(frame, **settings):
        return next(iter(Experiment.of(ProsumerSettings.check(settings), _dataset(frame)).homes.values()))

    return build


@pytest.fixture(scope="session")
def study():
    """Return a function that runs the study on some homes' rows; by default `median` at two origins."""

    def run(frames, spot=None, **changes):
        settings = ProsumerSettings.check({"pipelines": ["median"], "origins": 2, "controls": []} | changes)
        data = replace(_dataset(frames), spot=spot)
        return outcome_of(STUDY, settings, data)

    return run


@pytest.fixture
def plugin(tmp_path, monkeypatch, request):
    """Return a function that saves a forecaster's source in the working folder, and gives its import path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def save(source):
        module = f"forecaster_{abs(hash((request.node.nodeid, source)))}"
        (tmp_path / f"{module}.py").write_text(source)
        return f"{module}:forecast"

    return save


@pytest.fixture(scope="session")
def output_file(tmp_path_factory):
    """Return a file of output per kWp: half a kW from 10:00 to 14:00 UTC on every day of 2019."""
    time = pd.date_range("2019", "2020", freq="h", tz="UTC", inclusive="left", name="time")
    path = tmp_path_factory.mktemp("pv") / "output.csv"
    pd.DataFrame({"pv_kwh": 0.5 * time.hour.isin(range(10, 14))}, time).to_csv(path)
    return path


@pytest.fixture(scope="session")
def spot_prices():
    """Return a function that makes a history of spot prices, from one price for each year."""

    def build(by_year, column="price_eur_mwh"):
        first, stop = str(min(by_year)), str(max(by_year) + 1)
        time = pd.date_range(first, stop, freq="h", tz="Europe/Berlin", inclusive="left", name="time")
        return pd.DataFrame({column: time.year.map(by_year).astype(float), STEP: 1.0}, time)

    return build


@pytest.fixture(scope="session")
def text_of():
    """Return a function that renders a report with only its first figure, since the others take seconds."""

    def text(report):
        sections = [
            replace(each, blocks=[block for block in each.blocks if not isinstance(block, Chart)])
            for each in report.sections
        ]
        return render(replace(report, sections=sections))

    return text
