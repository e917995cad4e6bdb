import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wattworth import InputError, read_series
from wattworth.series import limits

ZONE = "Europe/Berlin"
TIMES = {
    "iso": lambda time: time.isoformat(),
    "utc": lambda time: f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%M:%S}.000Z",
    "local": lambda time: f"{time:%Y-%m-%d %H:%M}",
    "german": lambda time: f"{time:%d.%m.%Y %H:%M:%S}",
    "short": lambda time: f"{time.day}/{time.month}/{time:%y} {time.hour}:{time:%M}",
    "american": lambda time: f"{time:%m/%d/%Y %I:%M %p}",
    "named": lambda time: f"{time:%b %d, %Y %H:%M}",
    "compact": lambda time: f"{time:%Y%m%d%H%M}",
    "range": lambda time: f"{time:%d.%m.%Y %H:%M} - {time + pd.Timedelta('1h'):%d.%m.%Y %H:%M}",
    "seconds": lambda time: str(int(time.timestamp())),
    "milliseconds": lambda time: str(int(time.timestamp()) * 1000),
}
NUMBERS = {
    "plain": lambda value: f"{value:.2f}",
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "english": lambda value: f"{value:,.2f}",
    "german": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    "french": lambda value: f"{value:,.2f}".translate(str.maketrans(",.-", "\u00a0,−")),
    "exponent": lambda value: f"{value:.7E}",
}


@settings(max_examples=250)
@given(
    start=st.sampled_from(["2024-01-13", "2024-03-30 20:00", "2024-10-26 22:00", "2023-12-31 21:00"]),
    cents=st.lists(st.integers(-50_000, 400_000), min_size=12, max_size=30),
    gap=st.none() | st.integers(8, 10),
    time=st.sampled_from(list(TIMES)),
    number=st.sampled_from(list(NUMBERS)),
    separator=st.sampled_from([",", ";", "\t", "|"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    above=st.sampled_from([[], ["Börse: Preise", ""], ["# made on 2024-11-01"]]),
    header=st.sampled_from(
        [("time", "price_eur_mwh"), (" TIME ", "Price_EUR_MWh"), ("Datum", "Preis [€/MWh]")]
    ),
    newline=st.sampled_from(["\n", "\r\n"]),
    newest_first=st.booleans(),
)
def test_any_series_in_any_spelling_reads_back_the_same(
    tmp_path_factory,
    start,
    cents,
    gap,
    time,
    number,
    separator,
    encoding,
    above,
    header,
    newline,
    newest_first,
):
    times = pd.date_range(start, periods=len(cents), freq="h", tz=ZONE, unit="us")
    prices = np.where(np.arange(len(cents)) == gap, np.nan, np.array(cents) / 100)
    rows = [
        (TIMES[time](t), "" if np.isnan(p) else NUMBERS[number](p))
        for t, p in zip(times, prices, strict=True)
    ]
    table = [header, *(rows[::-1] if newest_first else rows)]
    lines = [separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in table]
    path = tmp_path_factory.getbasetemp() / "spelled.csv"
    path.write_bytes(newline.join([*above, *lines, ""]).encode(encoding))

    frame = read_series(path, timezone=ZONE)

    assert frame.index.equals(times)
    np.testing.assert_allclose(frame["price_eur_mwh"], prices, atol=1e-9)


@pytest.mark.parametrize("suffix", ["csv.gz", "zip", "parquet", "xlsx"])
def test_every_format_gives_the_same_series(tmp_path, suffix):
    table = pd.DataFrame(
        {"time": pd.date_range("2024-01-01", periods=4, freq="15min"), "load_kwh": [1.234, 0, 2, 1]}
    )
    path = tmp_path / f"meter.{suffix}"
    {"parquet": table.to_parquet, "xlsx": table.to_excel}.get(suffix, table.to_csv)(path, index=False)
    assert read_series(path)["load_kwh"].to_dict() == table.set_index("time")["load_kwh"].to_dict()


def test_a_footer_empty_rows_and_a_repeated_header_are_passed_over(read):
    frame = read("time;load_kwh\n2024-01-01 00:00;1\n;\ntime;load_kwh\n\n2024-01-01 01:00;2\nSum;3\n")
    assert frame["load_kwh"].tolist() == [1, 2]
    assert any(note.endswith("repeated headers, left out: 2.") for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "It is empty"),
        (b"time,load_kwh\n", "found no rows with a time and a value"),
        (b"<!DOCTYPE html><p>Log in", "it is HTML, not a table"),
        (b"\x1f\x8b\x08 cut off", "damaged or locked archive"),
        (b"PAR1 cut off", "damaged Parquet"),
        (bytes(range(1, 256)) * 9, "found no rows"),
        (
            b"time,load_kwh\n2024-01-01 00:00,1\n2024-01-01 01:00,1,5\n",
            "line 3: '5' stands beyond the last of the 2",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(tmp_path, content, message):
    (tmp_path / "bad.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.csv.*{message}"):
        read_series(tmp_path / "bad.csv")


def test_archives_past_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SMALL_ARCHIVE_BYTES", 1 << 20)
    (tmp_path / "a.gz").write_bytes(gzip.compress(bytes(2 << 20)))
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(2 << 20))
    for name in ("a.gz", "a.zip"):
        with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
            read_series(tmp_path / name)


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="in steps of 1 min makes more than 100 rows"):
        read("time,load_kwh\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n", step="1min")
