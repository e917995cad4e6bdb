"""Files that are too large or too deep get a refusal that names the limit, and any bytes get an answer."""

import gzip
import io
import json
import random
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from wattworth import InputError, read_series
from wattworth.cli import main
from wattworth.series import limits
from wattworth.series.log import ReadLog
from wattworth.series.reader.containers import text as delimited
from wattworth.workspace.params import read_params

ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
CENTURY = (
    "<A_MarketDocument><TimeSeries><curveType>A03</curveType><Period><timeInterval>"
    "<start>2000-01-01T00:00Z</start><end>2100-01-01T00:00Z</end></timeInterval>"
    "<resolution>PT1M</resolution></Period></TimeSeries></A_MarketDocument>"
)
TOO_MUCH = {
    "columns": (lambda: "time" + ",a" * 100_000 + "\n2024-01-01" + ",1" * 100_000, "16,384 columns"),
    "one line": (lambda: "1," * 3_000_000, "longer than 4 MiB"),
    "one cell": (lambda: "time,a\n2024-01-01," + "1" * 200_000, "131,072 characters"),
    "tables": (lambda: "".join(f"time,a{n}\n2024-01-01,1\n" for n in range(2000)), "1,000 tables"),
    "deep JSON": (lambda: "[" * 5000 + "]" * 5000, "nested more than 50 deep"),
    "fairly deep JSON": (lambda: '{"a":' * 60 + "1" + "}" * 60, "nested more than 50 deep"),
    "long JSON": (lambda: "[[" + "0," * 10_000_001 + "0]]", "10,000,000 values"),
    "wide JSON": (
        lambda: json.dumps([{"time": "2024-01-01", f"a{n}": 1} for n in range(20_000)]),
        "16,384 columns",
    ),
    "empty elements": (lambda: "<a>" + "<b/>" * 10_000_001 + "</a>", "10,000,000 values"),
    "deep XML": (lambda: "<a>" * 5000 + "</a>" * 5000, "nested more than 50 deep"),
    "entities": (lambda: f'<!DOCTYPE a [<!ENTITY e0 "x">{ENTITIES}]><a>&e9;</a>', "XML entities"),
    "repeating points": (lambda: CENTURY, "10,000,000 values"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_by_the_name_of_its_limit(write, capsys, name):
    text, limit = TOO_MUCH[name]
    assert main(["read", str(write([text()]))]) == 2
    message = capsys.readouterr().err
    assert limit in message
    assert "limit" in message


def test_xml_cannot_draw_in_another_file(write):
    other = write(["42"], "other.txt")
    rows = "".join(f"<p><time>2024-01-01 0{n}:00</time><load_kwh>&x;</load_kwh></p>" for n in range(3))
    with pytest.raises(InputError, match="declares XML entities"):
        read_series(write([f'<!DOCTYPE a [<!ENTITY x SYSTEM "{other.as_uri()}">]><a>{rows}</a>']))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit of address space")
def test_a_small_gzip_of_many_rows_is_refused_under_a_cap_of_memory(tmp_path):
    import resource

    path = tmp_path / "rows.csv.gz"
    path.write_bytes(gzip.compress(b"time,a\n" + b"1,1\n" * 16_000_000, 1))
    result = subprocess.run(
        [sys.executable, "-m", "wattworth", "read", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9)),
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "its 16,000,001 rows need about" in result.stderr
    assert "the limit of memory" in result.stderr


def test_short_rows_that_would_be_padded_beyond_the_memory_are_refused(read, monkeypatch):
    monkeypatch.setattr(limits, "memory_left", lambda: 1 << 30)
    with pytest.raises(InputError, match="limit of memory leaves 1,024 MiB"):
        read(["time" + ",a" * 10_000, *["2024-01-01,1"] * 10_000])


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("data: " + "[" * 5000 + "]" * 5000, "nested more than 50 deep"),
        ("".join(f"{' ' * n}a:\n" for n in range(600)), "nested more than 50 deep"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "more than 50 deep"),
        (
            "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "more than 100,000 values",
        ),
        ("data: &a {market: *a}", "more than 100,000 values"),
        ("#" * 300_000, "larger than 256 KiB"),
    ],
    ids=["brackets", "indents", "chained aliases", "multiplying aliases", "circle", "size"],
)
def test_parameters_past_a_limit_are_refused(write, text, limit):
    with pytest.raises(InputError, match=rf"params\.yaml.*{limit}, the limit"):
        read_params(write([text], "params.yaml"))


def test_parameters_may_use_aliases(write):
    platform, _ = read_params(write(["data:", "  market: &own [a.csv]", "  homes: *own"], "params.yaml"))
    assert platform.data.homes == platform.data.market


def sound_files():
    times = pd.date_range("2024-10-26 22:00", periods=26, freq="h")
    iso, numbers = list(times.strftime("%FT%TZ")), [f"{n}.5" for n in range(26)]
    table = pd.DataFrame({"time": times, "load_kwh": range(26)})
    texts = [
        table.to_csv(index=False),
        "Datum;Zeit;Typ;Verbrauch (kWh)\n" + "".join(f"{t:%d.%m.%Y;%R};Strom;1,5\n" for t in times) * 2,
        "Date,HE,Load (MW)\n" + "".join(f"2024-10-27,{n},{n}\n" for n in range(1, 26)),
        "Title 13.05.2024\n\nTime,PV (W)\n" + "".join(f"{n:02}:00,{n}\n" for n in range(24)),
        "entity_id,type,unit," + ",".join(iso) + "\nsensor.a,grid_return,kWh," + ",".join(numbers),
        "Day," + ",".join(map(str, range(1, 25))) + "\n2024-05-13," + ",".join(numbers[:24]),
        "200,1,E1,1,E1,,7,kWh,60,\n300,20240513," + ",".join(numbers[:24]) + ",V,,,\n400,1,2,N,,\n900",
        "DATE_FROM,DATE_TO,PRODUCT_TYPE,PRODUCTNAME,DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW]\n"
        + "".join(f"2024-10-27,2024-10-27,FCR,NEGPOS_{n:02}_{n + 4:02},8\n" for n in range(0, 24, 4)),
        json.dumps({"unit": "kW", "data": [{"time": t, "load": {"value": 1}} for t in iso[:6]]}),
        json.dumps(
            {"time": iso[:3], "sets": [{"name": "PV (W)", "data": [1, None, 3]}], "rows": [[iso[0], 1]]}
        ),
        json.dumps({"start": iso[0], "step": "PT1H", "unit": "kW", "load": list(range(24))}),
        "Date,Hour,Quarter,Load (MW)\n" + "".join(f"{t:%F,%H},{q},5\n" for t in times for q in range(1, 5)),
        CENTURY.replace("2100-01-01", "2000-01-02")
        .replace(
            "PT1M</resolution>",
            "PT60M</resolution><Point><position>1</position><quantity>5</quantity></Point>",
        )
        .replace("<curveType>", "<currency_Unit.name>EUR</currency_Unit.name><curveType>"),
        "<feed><ReadingType><uom>72</uom><powerOfTenMultiplier>0</powerOfTenMultiplier></ReadingType>"
        "<IntervalBlock><IntervalReading><timePeriod><duration>3600</duration><start>1715558400</start>"
        "</timePeriod><value>5</value></IntervalReading></IntervalBlock></feed>",
    ]
    workbook, archive = io.BytesIO(), io.BytesIO()
    table.to_excel(workbook, index=False)
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr(zipfile.ZipInfo("a.csv"), texts[0])
    packed = [
        workbook.getvalue(),
        archive.getvalue(),
        gzip.compress(texts[0].encode(), mtime=0),
        table.to_parquet(),
    ]
    return [text.encode() for text in texts] + packed


SNIPPETS = [
    *(bytes([char]) for char in b'\n\r\t\0,;"-:.09[]{}<> \xff'),
    *(b"24:00", b"1e999", b"9999", b"99999999999999999999", b"null", b"[]", b"{}", b'""', b"2024-02-30"),
    *(b"time", b"kWh", b"gas", b"household", b"\\ud800", "٣²é".encode()),
]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        size = chance.choice([0, 1, 1, 4, 30, 3000])
        data[at : at + size] = chance.choice(
            [
                b"",
                chance.choice(SNIPPETS),
                chance.choice(SNIPPETS),
                data[other : other + 40],
                chance.randbytes(size % 50),
            ]
        )
    return bytes(data)


@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_give_a_series_or_an_input_error(tmp_path, seed):
    chance, files, outcomes = random.Random(seed), sound_files(), set()
    for _ in range(100):
        (path := tmp_path / "file").write_bytes(damaged(chance.choice(files), chance))
        options = chance.choice([{}, {"timezone": "Europe/Berlin"}, {"as_": "load_kw", "step": "1h"}])
        try:
            frame = read_series(path, **options)
        except InputError:
            outcomes.add("refused")
        else:
            assert len(frame)
            assert "household" in frame or (frame.index.is_monotonic_increasing and frame.index.is_unique)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_the_quick_way_for_long_plain_tables_gives_what_the_usual_way_does(tmp_path, monkeypatch, zone):
    def outcome(plain_from_bytes):
        monkeypatch.setattr(delimited, "PLAIN_FROM_BYTES", plain_from_bytes)
        try:
            frame = read_series(path)
        except InputError as error:
            return str(error)
        return frame.to_csv(), frame.attrs["notes"]

    times = pd.date_range("2024-10-26 22:00", periods=26, freq="h", tz=zone)
    table = pd.DataFrame({"time": times, "household": "007", "load_kwh": 1.25, "PV (W)": [None, 250] * 13})
    sound, chance, path = table.to_csv(index=False).encode(), random.Random(0), tmp_path / "file"
    for data in (sound, *(damaged(sound, chance) for _ in range(60))):
        path.write_bytes(data)
        assert outcome(0) == outcome(10**9)
    monkeypatch.setattr(delimited, "PLAIN_FROM_BYTES", 0)
    assert delimited.read_plain(sound, ReadLog()) is not None
