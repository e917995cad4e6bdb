import pandas as pd
import pytest

from wattworth.report.formats import listed_years, money, rounded_money
from wattworth.report.headings import heading, table_in_words


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("npv_eur", "NPV (€)"),
        ("npv_sek_low", "NPV low (SEK)"),
        ("profit_eur_year", "profit (€ a year)"),
        ("battery.capacity_mwh", "battery capacity (MWh)"),
        ("mae_eur_mwh", "MAE (€/MWh)"),
        ("buy_price_per_kwh", "buy price per kWh"),
        ("bill_per_year", "bill per year"),
        ("error, 6 days (MW)", "error, 6 days (MW)"),
    ],
)
def test_a_columns_name_becomes_words_and_units(name, words):
    assert heading(name) == words


def test_shares_are_shown_in_per_cent():
    table = table_in_words(pd.DataFrame({"share_of_optimum": [0.896], "gap_eur": [0.5]}))
    assert table.rows() == [["89.6%", "0.500"]]


def test_money_has_its_currency_and_no_negative_zero():
    assert [money(-1250.4), money(-0.2, "sek"), money(3.456, "", 2)] == ["−1,250 €", "0 SEK", "3.46"]
    assert [rounded_money(22.84e6), rounded_money(-620_000, "SEK")] == ["22.8 M€", "−0.62 MSEK"]


def test_years_in_a_row_are_named_by_their_ends():
    assert listed_years([2025, 2019, 2022, 2023, 2024]) == "2019 and 2022 to 2025"
    assert listed_years([2024, 2025]) == "2024 and 2025"
