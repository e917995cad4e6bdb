import pandas as pd
import pytest

from wattworth.errors import InputError
from wattworth.prosumers.homes.holidays import on_holiday

DAYS = pd.DatetimeIndex(["2024-01-06 23:00", "2024-02-24 00:00", "2024-10-03 12:00", "2025-01-02 00:00"])


@pytest.mark.parametrize(
    ("place", "marks"),
    [(None, [0, 0, 0, 0]), ("EE", [0, 1, 0, 0]), ("DE", [0, 0, 1, 0]), ("de-bw", [1, 0, 1, 0])],
)
def test_a_country_and_a_region_have_their_own_holidays(place, marks):
    assert on_holiday(DAYS, place).tolist() == marks


@pytest.mark.parametrize(("place", "cure"), [("Estonia", "such as EE"), ("DE-XX", "regions are BB, BE")])
def test_an_unknown_place_is_refused(place, cure):
    with pytest.raises(InputError, match=cure):
        on_holiday(DAYS, place)


def test_a_recipe_learns_the_load_of_holidays(study, readings):
    frame = readings(21, start="2024-04-30")
    is_holiday = frame.index.day.isin([1, 9, 20])  # May Day, Ascension and Whit Monday.
    frame["load_kwh"] = 0.5 + 2.0 * is_holiday
    settings = {"pipelines": ["own"], "recipes": {"own": {"regressor": "tree"}}, "first_origin": "2024-05-20"}
    told, untold = (
        study(frame, **settings, holidays=place).results["mae_kwh"].item() for place in ("DE", None)
    )
    assert told == 0
    assert untold > 1
