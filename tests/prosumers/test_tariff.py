import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.tariff import BUY, SELL, SPOT, Tariff

FRIDAY_NIGHT = pd.DatetimeIndex(
    ["2024-05-03 21:45", "2024-05-03 22:00", "2024-05-04 06:00", "2024-05-04 07:00"]
)


def prices(columns, **tariff):
    buy, sell = Tariff.check(tariff).prices(pd.DataFrame(columns, index=FRIDAY_NIGHT))
    return pytest.approx(buy.tolist()), pytest.approx(sell.tolist())


def test_the_spot_price_gets_tax_and_fees():
    assert prices({SPOT: [110, 0, -100, 50]}) == ([0.202, 0.07, -0.05, 0.13], [0.1, -0.01, -0.11, 0.04])


def test_the_files_own_prices_come_before_the_spot_price_and_fixed_ones_before_both():
    columns = {SPOT: 100, BUY: 0.4, SELL: 0.05}
    assert prices(columns) == ([0.4] * 4, [0.05] * 4)
    assert prices(columns, buy_per_kwh=0.25) == ([0.25] * 4, [0.05] * 4)


def test_periods_run_past_midnight_and_the_later_wins():
    night = {"from_hour": 22, "to_hour": 7, "buy_per_kwh": 0.2}
    weekend = {"from_hour": 0, "to_hour": 7, "days": "weekends", "buy_per_kwh": 0.1, "sell_per_kwh": 0}
    found = prices({}, buy_per_kwh=0.3, sell_per_kwh=0.08, periods=[night, weekend])
    assert found == ([0.3, 0.2, 0.1, 0.3], [0.08, 0.08, 0, 0.08])


def test_a_buying_price_alone_is_refused():
    with pytest.raises(InputError, match="no selling price"):
        Tariff(buy_per_kwh=0.3).kind(pd.Index([]))


def test_periods_need_a_price_for_the_other_hours():
    with pytest.raises(InputError, match="periods need buy_per_kwh"):
        Tariff.check({"periods": [{"from_hour": 22, "to_hour": 7, "buy_per_kwh": 0.2}]})


def test_grid_fees_come_on_top_of_spot_by_quarter_hour_and_month():
    usual = {"from_hour": 0, "to_hour": 24, "per_kwh": 0.09}
    low = {"from_hour": 21.75, "to_hour": 6.25, "months": [5], "per_kwh": 0.01}
    winter = {"from_hour": 0, "to_hour": 24, "months": [1, 12], "per_kwh": 5}
    spot = {"tax": 0, "fee_per_kwh": 0, "grid_fees": [usual, low, winter]}
    assert prices({SPOT: 100}, **spot) == ([0.11, 0.11, 0.11, 0.19], [0.09] * 4)
    hours = Tariff.check(spot).prices(pd.DataFrame({SPOT: 100}, index=FRIDAY_NIGHT[1:]), step_hours=1)[0]
    assert hours.tolist() == pytest.approx([0.11, 0.17, 0.19])


def test_feed_in_is_unpaid_while_the_spot_price_is_negative():
    tariff = {"buy_per_kwh": 0.3, "sell_per_kwh": 0.08, "unpaid_at_negative_prices": True}
    assert prices({SPOT: [5, 0, -0.01, -90]}, **tariff)[1] == [0.08, 0.08, 0, 0]
    with pytest.raises(InputError, match="needs the column price_eur_mwh"):
        Tariff.check(tariff).kind(pd.Index([]))


def test_the_spot_price_can_be_chosen_over_the_files_own():
    assert prices({SPOT: 100, BUY: 0.4, SELL: 0.05}, buy_at_spot=True) == ([0.19] * 4, [0.09] * 4)
