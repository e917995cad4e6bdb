"""Any change to what is unknown at an origin leaves its forecast and its schedule as they were."""

import numpy as np
import pandas as pd
import pytest

from wattworth.prosumers.pipelines import BUILT_IN

DECIDED = [
    "forecast_kwh",
    "forecast_p10_kwh",
    "forecast_p90_kwh",
    "pv_forecast_kwh",
    "charge_kwh",
    "discharge_kwh",
]
PEEKER = "def forecast(past, future):\n    return future.sum(axis=1) + past.sum(axis=None)\n"


def scrambled(frame, since, columns):
    changed, later = frame.copy(), frame.index >= pd.Timestamp(since, tz=frame.index.tz)
    changed.loc[later, columns] *= np.random.default_rng(1).uniform(2, 4, (later.sum(), len(columns)))
    return changed


def assert_same_decisions(first, second, until=None):
    one, other = (outcome.tables["schedules.parquet"] for outcome in (first, second))
    rows = one.index if until is None else one["origin"] <= pd.Timestamp(until, tz="Europe/Berlin")
    pd.testing.assert_frame_equal(one.loc[rows, DECIDED], other.loc[rows, DECIDED], check_exact=True)
    assert not np.isclose(first.results["cost"], second.results["cost"]).any()


def test_no_pipeline_reads_load_pv_temperature_or_unpublished_prices(study, readings, plugin):
    home, neighbour = readings(12), readings(12, "b", seed=1)
    changed = [
        scrambled(
            scrambled(frame, "2024-05-10 12:00", ["load_kwh", "pv_kwh", "temperature_c"]),
            "2024-05-11",
            ["price_eur_mwh"],
        )
        for frame in (home, neighbour)
    ]
    # The variants of boosting-l1 and their ensembles only recombine parts that are here already.
    pipelines = [*(name for name in BUILT_IN if "-l1-" not in name), plugin(PEEKER)]
    settings = {"pipelines": pipelines, "households": ["a"], "first_origin": "2024-05-10T12:00", "origins": 1}
    first, second = study([home, neighbour], **settings), study(changed, **settings)

    assert first.results["pipeline"].tolist() == pipelines
    assert_same_decisions(first, second)


def test_published_settings_still_hide_the_load(study, readings):
    frame = readings(12)
    settings = {"first_origin": "2024-05-10", "origins": 1, "pv_known": True, "temperature_known": True}
    first, second = (
        study(each, pipelines=["naive", "boosting", "quantile"], **settings)
        for each in (frame, scrambled(frame, "2024-05-10", ["load_kwh"]))
    )
    assert_same_decisions(first, second)


@pytest.mark.parametrize("every", ["1d", "12h"])
def test_stack_and_auto_learn_only_from_horizons_that_are_over(study, readings, every):
    frame, members = readings(), ["naive", "median", "zero"]
    moment = pd.Timestamp("2024-05-03") + 10 * pd.Timedelta(every.replace("d", "D"))
    settings = {
        "pipelines": ["stack", "choice"],
        "ensembles": {
            "stack": {"combine": "stack", "members": members, "regressor": "tree"},
            "choice": {"combine": "auto", "members": members, "recent_origins": 1},
        },
        "first_origin": "2024-05-03",
        "origins": 12,
        "origin_every": every,
    }
    first, second = study(frame, **settings), study(scrambled(frame, moment, ["load_kwh"]), **settings)
    assert_same_decisions(first, second, until=moment)


def test_prices_count_once_they_are_published(study, readings):
    frame = readings()
    dearer = scrambled(frame, "2024-05-11", ["price_eur_mwh"])
    first, second = (
        study(each, first_origin="2024-05-10T15:00", origins=1).tables["schedules.parquet"]
        for each in (frame, dearer)
    )
    assert not np.allclose(first["charge_kwh"], second["charge_kwh"])


@pytest.mark.parametrize(("publication_hour", "is_known"), [(13, True), (14, False)])
def test_tomorrows_prices_are_known_from_the_publication_hour(readings, home_of, publication_hour, is_known):
    home = home_of(readings(4), tariff={"publication_hour": publication_hour})
    view = home.view(home.horizon(pd.Timestamp("2024-05-02 13:00")))
    tomorrow = slice(48, 61)
    expected = home.buy[tomorrow] if is_known else home.buy[24:37]
    assert view.buy[tomorrow].tolist() == expected.tolist()
