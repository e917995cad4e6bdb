import pytest

from toy_study import STUDY, ToySettings
from wattworth.errors import InputError
from wattworth.runner.job import parse_sweep, with_preset
from wattworth.runner.overrides import parse, replace


def typed(key, text, settings=None):
    return replace(settings or ToySettings(), {key: parse(ToySettings, key, text)})


def test_setting_one_nested_value_keeps_its_neighbours():
    assert typed("pack.size_mwh", "2").pack.model_dump() == {"size_mwh": 2, "losses": 0.5}
    assert typed("pack.size_mwh", "2", ToySettings(pack={"losses": 0.1})).pack.losses == 0.1


@pytest.mark.parametrize(("text", "days"), [("6, 12", (6, 12)), ("[6,12]", (6, 12)), ("6", (6,)), ("", ())])
def test_lists_may_be_typed_with_or_without_brackets(text, days):
    assert typed("days", text).days == days


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("pack.size", "2", "Did you mean 'pack.size_mwh'"),
        ("size_mwh", "2", "Did you mean 'pack.size_mwh'"),
        ("pack.size_mwh", "big", "pack.size_mwh: got 'big'"),
        ("pack.size_mwh", "0,5", "pack.size_mwh: got '0,5'"),
        ("pack.size_mwh", ".nan", "finite"),
        ("pack", "{size", "cannot read"),
        ("timezone", "Mars/Olympus", "no time zone"),
    ],
)
def test_a_bad_key_or_value_is_named(key, text, message):
    with pytest.raises(InputError, match=message):
        typed(key, text)


def test_the_preset_replaces_a_section_whole_and_leaves_the_others():
    settings = with_preset(STUDY, ToySettings(pack={"losses": 0.1}, days=[2]), "published")
    assert (settings.pack.size_mwh, settings.pack.losses, settings.days) == (3, 0, (2,))


def test_semicolons_part_swept_lists():
    axes = [("pack.size_mwh", "1, 2.5"), ("days", "1,2; 3")]
    assert parse_sweep(STUDY, axes) == {"pack.size_mwh": [1, 2.5], "days": [["1", "2"], ["3"]]}
