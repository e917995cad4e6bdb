from datetime import date

import numpy as np
import pandas as pd
import pytest

from stacks import MARKETS, POOLED, all_markets
from wattworth.arbitrage.daily import OPERATOR
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.series.dataset import Dataset

pytestmark = pytest.mark.xdist_group("stack-look-ahead")

DAY = "2024-03-31"
FRAME = all_markets("2024-01-28", "2024-04-01")
FRAME["exaa_eur_mwh"] = FRAME["price_eur_mwh"] + np.random.default_rng(0).normal(
    0, 9, len(FRAME) // 4
).repeat(4)
SETTINGS = {
    "markets": MARKETS,
    "reserves": POOLED,
    "first_day": "2024-03-30",
    "strategies": ["column:exaa_eur_mwh"],
}
GATES = {  # The bids of each gate, and the day's columns that are known by then.
    "fcr": ("fcr_(bid|offered)", "^$"),
    "afrr": ("afrr_.*_(bid|offered)", "^$"),
    "day-ahead": ("^(bought|sold)", "fcr|afrr|load|exaa"),
    "intraday": ("intraday_(bought|sold|forecast)", "fcr|afrr|load|exaa|price"),
}


def with_another_future(known):
    """Scale each hour of what a gate does not know by its own factor."""
    factors = np.random.default_rng(1).uniform(0.3, 2, len(FRAME) // 4).repeat(4)
    changed = FRAME.copy()
    for column in FRAME.columns.drop("step_hours"):
        first = "2024-04-01" if column in FRAME.filter(regex=known) else DAY
        changed.loc[first:, column] = (FRAME[column] * factors)[first:]
    return changed


@pytest.fixture(scope="module")
def traded(study, schedule):
    return lambda frame: schedule(study(frame, **SETTINGS), SETTINGS["strategies"][0])


@pytest.fixture(scope="module")
def original(traded):
    return traded(FRAME)


@pytest.mark.parametrize("gate", GATES)
def test_bids_do_not_depend_on_what_comes_out_after_their_gate(traded, original, gate):
    bids, known = GATES[gate]
    before, after = (steps.filter(regex=bids) for steps in (original, traded(with_another_future(known))))
    assert before.loc[DAY].filter(regex="_mwh?$").any(axis=None)
    pd.testing.assert_frame_equal(before[:DAY], after[:DAY], check_exact=True)
    assert not before.loc["2024-04-01"].equals(after.loc["2024-04-01"])


def test_a_days_plan_is_what_the_backtest_bids(original):
    settings = ArbitrageSettings.check(SETTINGS | {"forecast": {"champion": SETTINGS["strategies"][0]}})
    data, level = Dataset(FRAME), original.loc["2024-03-30", "level_mwh"].iloc[-1]
    model = OPERATOR.train(settings, data, "market", date(2024, 3, 29)).load()
    plan = OPERATOR.plan(settings, data, "market", model, date.fromisoformat(DAY), level)
    assert plan.schedule.shape == (92, 16)
    np.testing.assert_allclose(plan.schedule, original.loc[DAY, plan.schedule.columns], atol=1e-6)
    result = OPERATOR.settle(settings, data, "market", plan.schedule, level)
    assert result.realised == pytest.approx(original.loc[DAY, "profit_eur"].sum())
