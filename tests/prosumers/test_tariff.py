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


def bill_of_a_day(load_kwh, minutes, zone, **tariff):
    time = pd.date_range("2025-06-02", periods=24 * 60 // minutes, freq=f"{minutes}min", tz=zone)
    buy, _ = Tariff.check({"sell_per_kwh": 0} | tariff).prices(pd.DataFrame(index=time), minutes / 60)
    return float((buy * load_kwh(time)).sum())


@pytest.mark.parametrize(("from_hour", "bill"), [(21.5, 8.10), (21 + 10 / 60, 8.0 + 0.2 / 6)])
def test_a_period_that_starts_within_a_step_holds_for_its_part_of_it(from_hour, bill):
    night = {"from_hour": from_hour, "to_hour": 5, "buy_per_kwh": 0.2}
    found = bill_of_a_day(lambda time: 1.0, 60, "Europe/Berlin", buy_per_kwh=0.4, periods=[night])
    assert found == pytest.approx(bill)


def test_periods_keep_the_tariffs_clock_in_summer():
    tariff = {"buy_per_kwh": 0.3, "periods": [{"from_hour": 0.5, "to_hour": 7.5, "buy_per_kwh": 0.1}]}

    def breakfast(time):
        return 0.25 + 1.75 * ((time.hour == 8) & (time.minute == 0))

    assert bill_of_a_day(breakfast, 30, "Europe/London", **tariff) == pytest.approx(3.425)
    assert bill_of_a_day(breakfast, 30, "Europe/London", **tariff, timezone="UTC") == pytest.approx(3.075)
    with pytest.raises(InputError, match="readings' times have no zone"):
        bill_of_a_day(breakfast, 30, None, **tariff, timezone="UTC")


KRONOR = pd.DataFrame({"price_sek_mwh": 550.0}, index=FRIDAY_NIGHT)


def test_spot_prices_in_kronor_give_a_tariff_in_kronor():
    tariff = Tariff(tax=0.25, fee_per_kwh=0.8)
    assert tariff.money(KRONOR.columns) == "SEK"
    assert tariff.prices(KRONOR)[0] == pytest.approx(0.55 * 1.25 + 0.8)
    with pytest.raises(InputError, match="price_sek_mwh is in SEK"):
        Tariff(fee_per_kwh=0.8, currency="EUR").money(KRONOR.columns)


@pytest.mark.parametrize("given", [{}, {"fee_per_kwh": 0.07}, {"currency": "SEK"}])
def test_the_default_fee_in_euros_is_not_taken_for_kronor(given):
    with pytest.raises(InputError, match=r"default of 0\.07 euros"):
        Tariff.check(given).money(KRONOR.columns)


def test_defaults_in_euros_are_named_where_they_are_taken_for_kronor():
    confirmed = Tariff(fee_per_kwh=0.07, currency="SEK")
    assert confirmed.money(KRONOR.columns) == "SEK"
    keys = [doubt.split()[0] for doubt in confirmed.doubts(KRONOR)]
    assert keys == ["tariff.fee_per_kwh", "tariff.margin_per_kwh"]
    assert Tariff(fee_per_kwh=0.8, margin_per_kwh=0).doubts(KRONOR) == []


def test_a_selling_price_far_above_the_buying_price_is_probably_in_cents():
    frame = pd.DataFrame(index=FRIDAY_NIGHT)
    (doubt,) = Tariff(buy_per_kwh=0.3, sell_per_kwh=8).doubts(frame)
    assert "probably in cents. If so, give 0.08" in doubt
    assert Tariff(buy_per_kwh=0.3, sell_per_kwh=0.57).doubts(frame) == []
