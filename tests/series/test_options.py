"""Each option is obeyed or refused, and a message's own advice leads to the right figure."""

import re
import shlex

import pandas as pd
import pytest

from wattworth import InputError, read_series
from wattworth.series import Source, read_dataset, save_dataset

OPPOSITES = {
    "column": ("no such column", "nor this one"),
    "as_": ("import_kwh", "export_kwh"),
    "unit": ("kWh", "Wh"),
    "timezone": ("Europe/Berlin", "Asia/Tokyo"),
    "step": ("30min", "1d"),
    "dates": ("day-first", "month-first"),
    "stamps": ("start", "end"),
    "readings": ("interval", "counter"),
    "decimal": ("point", "comma"),
    "encoding": ("utf-8", "utf-32"),
    "sheet": ("one", "another"),
    "household": ("Ada", "Bo"),
}
ONLY_WHOLE_NUMBERS = ("enphase.csv", "enedis_padded.csv", "sma_inverter.csv")
OF_PRICES = {"as_": ("price_eur_mwh", "exaa_eur_mwh"), "unit": ("EUR/MWh", "ct/kWh")}


def hours(header, row, count=24, start="2024-02-05"):
    times = pd.date_range(start, periods=count, freq="h")
    return [header, *(row.format(time=time, n=number % 7 + 1) for number, time in enumerate(times))]


def flags_as_options(text):
    words = shlex.split(text)
    return {flag[2:].replace("as", "as_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}


def outcome(path, options):
    try:
        frame = read_series(path, **options)
        return list(frame), str(frame.index.tz), pd.util.hash_pandas_object(frame).tolist()
    except InputError:
        return None


def test_the_property_covers_every_option():
    assert set(OPPOSITES) == set(Source.model_fields) - {"path"}


@pytest.mark.parametrize("folder", ["exports", "samples", "layouts"])
def test_opposite_values_of_an_option_never_give_the_same_series(real_data, tmp_path, folder):
    """An option that was passed over would give the same whatever its value."""
    for row in pd.read_csv(real_data(f"{folder}/expected.csv"), keep_default_na=False).itertuples():
        path = real_data(f"{folder}/{row.file}")
        if path.stat().st_size > 50_000:
            if path.suffix != ".csv":
                continue
            lines = path.read_bytes().splitlines(keepends=True)[:110]
            (path := tmp_path / row.file).write_bytes(b"".join(lines))
        known = flags_as_options(row.options)
        for option, values in (OPPOSITES | (OF_PRICES if "price" in row.column else {})).items():
            if option == "decimal" and row.file in ONLY_WHOLE_NUMBERS:
                continue
            first = outcome(path, known | {option: values[1]})
            assert first is None or first != outcome(path, known | {option: values[0]}), (row.file, option)


@pytest.mark.parametrize(
    ("label", "options", "reason"),
    [
        ("Usage (kWh)", {"unit": "Wh"}, "--unit Wh cannot be obeyed, since the file says that .* is in kWh"),
        ("Price (EUR)", {"unit": "SEK/MWh"}, "is in EUR|is in SEK per MWh"),
        ("Price (EUR/MWh)", {"readings": "counter"}, "so no counter. Leave out --readings"),
        ("load_kwh", {"sheet": "May"}, "it is no workbook"),
        ("load_kwh", {"dates": "month-first"}, "leaves the order of day and month open"),
    ],
)
def test_an_option_that_cannot_be_obeyed_is_refused_with_the_reason(read, label, options, reason):
    with pytest.raises(InputError, match=reason):
        read(hours(f"time,{label}", "{time},{n}"), **options)


def test_an_option_that_the_file_confirms_is_accepted(read):
    options = {
        "unit": "kWh",
        "decimal": "point",
        "encoding": "utf-8",
        "stamps": "start",
        "readings": "interval",
    }
    frame = read(hours("time,household,load_kwh", "{time},Ada,{n}"), household="Ada", **options)
    assert frame["load_kwh"].sum() == 90


def test_a_home_that_the_file_names_is_not_silently_kept_under_that_name(read):
    with pytest.raises(InputError, match="the file names its homes itself: 'Ada'"):
        read(hours("time,household,load_kwh", "{time},Ada,{n}"), household="Bo")


def test_an_option_for_several_files_needs_to_fit_only_one(write):
    meter = write(hours("time,Usage", "{time},{n}00"), "meter.csv")
    prices = write(hours("time,price_eur_mwh", "{time},{n}"), "prices.csv")
    frame = read_dataset([Source(path=path, unit="Wh") for path in (meter, prices)], "homes").frame
    assert frame[["load_kwh", "price_eur_mwh"]].sum().tolist() == pytest.approx([9, 90])


def test_a_prepared_dataset_is_shown_in_the_zone_that_is_given(write, tmp_path):
    path = write(hours("time,price_eur_mwh", "{time}Z,{n}"))
    save_dataset(read_dataset([Source(path=path)], "market"), tmp_path / "market.parquet")
    frame = read_dataset([Source(path=tmp_path / "market.parquet")], None, "Asia/Tokyo").frame
    assert frame.index[0].isoformat() == "2024-02-05T09:00:00+09:00"


@pytest.mark.parametrize(
    ("label", "options", "column", "first"),
    [
        ("perKwh", {"unit": "ct/kWh", "as_": "buy_price_per_kwh"}, "buy_price_per_kwh", 0.01),
        ("Price per kWh", {"unit": "ct/kWh"}, "price_eur_mwh", 10),
        ("Price (c/kWh)", {"as_": "price_aud_mwh"}, "price_aud_mwh", 10),
        ("Pris", {"unit": "öre/kWh", "as_": "price_sek_mwh"}, "price_sek_mwh", 10),
        ("Pris (øre/kWh)", {"as_": "price_nok_mwh"}, "price_nok_mwh", 10),
        ("Pris (kr/kWh)", {"unit": "DKK/kWh"}, "price_dkk_mwh", 1000),
        ("Cena (gr/kWh)", {}, "price_pln_mwh", 10),
        ("Preis (Rp./kWh)", {}, "price_chf_mwh", 10),
        ("Price ($/MWh)", {"as_": "price_usd_mwh"}, "price_usd_mwh", 1),
    ],
)
def test_a_vague_unit_of_price_is_completed_by_the_options(read, label, options, column, first):
    assert read(hours(f"time,{label}", "{time},{n}"), **options)[column].iloc[0] == pytest.approx(first)


AUTUMN = [f"27/10/2024;{hour:02}-{hour + 1:02};4" for hour in range(25)]


@pytest.mark.parametrize(
    ("lines", "options", "total"),
    [
        (hours("time,load_kwh", "{time:%d/%m/%Y %H:%M},{n}"), {}, 90),
        (hours("time;load_kwh", "{time};{n}.000"), {}, 90),
        (hours("time,Price", "{time},{n}0"), {}, 900),
        (hours("time,Value", "{time},{n}"), {}, 90),
        (hours("time,Pris (SEK/MWh)", "{time},{n}"), {"as_": "price_eur_mwh"}, 90),
        (hours("time,Usage (kWh)", "{time},{n}"), {"unit": "Wh", "sheet": "May", "dates": "day-first"}, 90),
        (hours("time;Usage (kWh)", "{time};{n},5"), {"decimal": "point"}, 102),
        (hours("time,Price DK1 (EUR/MWh),Price DK2 (EUR/MWh)", "{time},{n},99"), {}, 90),
        (["Dia;Hora;Precio (EUR/MWh)", *AUTUMN], {}, 100),
        (hours("time;Zählerstand Bezug", "{time};50{time.hour:02}"), {"unit": "kWh", "stamps": "start"}, 23),
        (hours("time,Verbrauch Küche (kWh)", "{time},{n}"), {"encoding": "utf-8"}, 90),
    ],
)
def test_following_the_first_advice_of_each_refusal_gives_the_right_figure(tmp_path, lines, options, total):
    path = tmp_path / "data.csv"
    path.write_bytes("\n".join(lines).encode("cp1252"))
    assert outcome(path, options) is None
    for _ in range(3):
        try:
            read_series(path, **options)
        except InputError as error:
            options = followed(str(error), options)
    assert read_series(path, **options).iloc[:, 0].sum() == pytest.approx(total)


def followed(message, options):
    """Do as a message says first. It must not ask for what was given."""
    if found := re.search(r"(?i)leave out --(\w+)", message):
        return {name: value for name, value in options.items() if name != found[1]}
    if found := re.search(r"could be \w+: '([^']+)'.* with --column", message):
        return options | {"column": found[1]}
    flag, value = re.search(r"(?:Give|try) --(\w+)(?::|, such as| with one of)? ([\w/-]+)", message).groups()
    name = flag.replace("as", "as_")
    assert options.get(name) != value
    return options | {name: value}


def test_a_zone_that_was_given_is_not_asked_for(read):
    with pytest.raises(InputError, match="two different values") as refusal:
        read([*hours("time,load_kwh", "{time},{n}"), "2024-02-05 03:00,9"], timezone="Europe/Berlin")
    assert "--timezone" not in str(refusal.value)


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1252", "Päev Põhja (€/MWh)"),
        ("mac_roman", "Börsenpreis Österreich (EUR/MWh)"),
        ("cp1250", "Cena giełdowa (zł/MWh)"),
        ("cp932", "エリアプライス東京(円/kWh)"),
        ("cp1251", "Цена на електроенергията (EUR/MWh)"),
    ],
)
def test_a_code_page_is_known_by_its_words(tmp_path, encoding, label):
    path = tmp_path / "prices.csv"
    path.write_bytes("\n".join(hours(f"time,{label}", "{time},{n}")).encode(encoding))
    assert f"'{label}'" in " ".join(read_series(path).attrs["notes"])


def test_any_refusal_of_a_file_with_a_guessed_code_page_names_the_option(tmp_path):
    (tmp_path / "data.csv").write_bytes("\n".join(hours("time,Größe", "{time},{n}")).encode("cp850"))
    with pytest.raises(InputError, match="If that garbles it, give --encoding"):
        read_series(tmp_path / "data.csv")


def test_hours_that_cannot_be_read_are_not_offered_as_columns(read):
    with pytest.raises(InputError, match="'Slot' seems to give the time of day, but '00~01' is none"):
        read(hours("Date;Slot;price_eur_mwh", "{time:%F};{time:%H}~01;{n}", 48))
