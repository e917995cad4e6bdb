import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def peaked(priced):
    """Return a function that makes days on which 1 MWh is bought at 0 and sold at each of some peaks."""

    def frame(*days, start="2023-05-01"):
        prices = np.zeros((len(days), 24))
        for row, peaks in zip(prices, days, strict=True):
            row[6 : 6 + 4 * len(peaks) : 4] = peaks
        return priced(prices.ravel(), start=start)

    return frame


@pytest.fixture(scope="session")
def hindsight(study, lossless):
    """Return a function that studies the optimum of 1 MW and 1 MWh, without interest or upkeep.

    The battery costs 100,000 € and lasts ten years.
    """

    def outcome(frame, economics=None, battery=None, **values):
        costs = {"investment_eur_kwh": 100, "investment_eur_kw": 0, "upkeep_eur_kw_year": 0, "interest": 0}
        costs |= {"calendar_life_years": 10} | (economics or {})
        values = {"strategies": ["optimum"], "reserves": {"step_mw": 0, "fcr_share": 1}} | values
        return study(frame, battery=lossless | (battery or {}), economics=costs, **values)

    return outcome


@pytest.fixture(scope="session")
def mean_flows():
    """Return a function that picks the mean case's cash flows from an outcome."""

    def pick(outcome) -> pd.DataFrame:
        return outcome.tables["cash_flows.csv"].query("case == 'mean'").set_index("year")

    return pick
