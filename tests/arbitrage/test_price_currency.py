from datetime import date

import pandas as pd
import pytest

from wattworth.arbitrage.cells import MarketBacktest, MarketData
from wattworth.arbitrage.daily import OPERATOR
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study.operation import Actuals

DAY = date(2024, 6, 10)
SWEDEN = ArbitrageSettings.check({"zone": "SE3"})


@pytest.fixture(scope="module")
def euros(market):
    return market.loc["2024-05-01":"2024-06-10", ["price_eur_mwh", "step_hours"]]


@pytest.fixture(scope="module")
def kronor(euros):
    return (euros * [11, 1]).rename(columns={"price_eur_mwh": "price_sek_mwh"})


def planned_and_settled(settings, frame):
    plan = OPERATOR.plan(settings, Dataset(frame), "market", None, DAY, None)
    return plan, OPERATOR.settle(settings, Dataset(frame), "market", plan.schedule, plan.start_level)


def test_prices_in_kronor_give_a_plan_in_kronor(euros, kronor):
    settings = ArbitrageSettings.check({"battery": {"wear_eur_mwh": 9}})
    at_a_rate = ArbitrageSettings.check({"battery": {"wear_eur_mwh": 9}, "economics": {"exchange_rate": 11}})
    euro_plan, euro_result = planned_and_settled(settings, euros)
    plan, result = planned_and_settled(at_a_rate, kronor)
    assert (plan.money_name, plan.schedule.columns[0]) == ("profit_sek", "forecast_sek_mwh")
    assert (plan.money, result.realised) == pytest.approx((11 * euro_plan.money, 11 * euro_result.realised))
    assert OPERATOR.currency(at_a_rate, Dataset(kronor)) == "SEK"


def test_a_record_names_its_prices_in_kronor(kronor):
    settings = ArbitrageSettings.check({"markets": ["day-ahead", "afrr"]})
    assert "afrr_up_bid_sek_mw_h" in OPERATOR.record_columns(settings, Dataset(kronor))
    plan, _ = planned_and_settled(SWEDEN, kronor)
    unfilled = Actuals(trades=pd.DataFrame({"bought_mwh": 0.0, "sold_mwh": 0.0}, plan.schedule.index))
    assert OPERATOR.settle(SWEDEN, Dataset(kronor), "market", plan.schedule, 0.0, unfilled).realised == 0


def test_an_own_forecast_keeps_its_name_and_a_fuel_its_currency(kronor):
    frame = kronor.assign(my_forecast_sek_mwh=kronor["price_sek_mwh"], gas_eur_mwh=30.0)
    settings = ArbitrageSettings.check({"forecast": {"champion": "column:my_forecast_sek_mwh"}})
    model = OPERATOR.train(settings, Dataset(frame), "market", date(2024, 6, 9)).load()
    plan = OPERATOR.plan(settings, Dataset(frame), "market", model, DAY, None)
    assert plan.schedule["forecast_sek_mwh"].tolist() == kronor.loc[str(DAY), "price_sek_mwh"].tolist()


@pytest.mark.parametrize("column", ["exaa_eur_mwh", "fcr_eur_mw_h", "my_forecast_eur_mwh", "ida1_nok_mwh"])
def test_another_price_in_another_currency_is_refused(kronor, column):
    with pytest.raises(InputError, match=f"prices are in SEK, but {column} is in .*Convert it and name it"):
        MarketData.read(SWEDEN, Dataset(kronor.assign(**{column: 1.0})))


def test_nobody_bids_in_euros_on_a_forecast_in_kronor(euros):
    settings = ArbitrageSettings.check({"strategies": ["column:tip_sek_mwh"]})
    with pytest.raises(InputError, match="prices are in EUR, but tip_sek_mwh is in SEK"):
        MarketData.read(settings, Dataset(euros.assign(tip_sek_mwh=1.0)))


def test_a_time_of_publication_names_the_column_as_the_user_does(kronor):
    settings = ArbitrageSettings.check({"forecast": {"known_at": {"exaa_sek_mwh": "12:30"}}})
    assert OPERATOR.baseline(SWEDEN, data := Dataset(kronor.assign(exaa_sek_mwh=1.0)), "market") == "exaa"
    assert OPERATOR.baseline(settings, data, "market") == "similar-days"


def test_kronor_without_a_zone_point_to_swedens(kronor):
    without, with_zone = (MarketBacktest.of(each, Dataset(kronor)) for each in (ArbitrageSettings(), SWEDEN))
    assert "in SEK, the currency of SE1, SE2, SE3 and SE4" in without.scope.notes[-1]
    assert "SEK" not in " ".join(with_zone.scope.notes)
