"""JSON and XML, written after the services' layouts. Unless a test says otherwise, each holds PRICES."""

import json

import numpy as np
import pandas as pd
import pytest
from entsoe.parsers import parse_prices

from wattworth import InputError, read_series

STARTS = pd.date_range("2024-05-13", periods=24, freq="h", tz="UTC")
PRICES = np.random.default_rng(5).uniform(-20, 200, 24).round(2).tolist()
ISO, SECONDS = list(STARTS.strftime("%FT%TZ")), [int(start.timestamp()) for start in STARTS]
PAIRS = list(zip(ISO, PRICES, strict=True))
FRAME = pd.DataFrame({"time": STARTS, "price_eur_mwh": PRICES})
TOLD = {"as_": "price_eur_mwh"}

ROWS = list(zip(SECONDS, PRICES, strict=True))
INDEXED = FRAME.set_index("time")


def records(time, price, pairs=PAIRS, **constant):
    return [{time: t, price: p, **constant} for t, p in pairs]


AWATTAR = [
    {"start_timestamp": s * 1000, "end_timestamp": (s + 3600) * 1000, "marketprice": p, "unit": "Eur/MWh"}
    for s, p in ROWS
]
NORD_POOL = {
    "deliveryDateCET": "2024-05-13",
    "version": 3,
    "updatedAt": "2024-05-12T11:12:20.6032491Z",
    "deliveryAreas": ["SE3", "FI"],
    "multiAreaEntries": [{"deliveryStart": t, "entryPerArea": {"SE3": 1, "FI": p}} for t, p in PAIRS],
    "blockPriceAggregates": [{"deliveryStart": t, "averagePricePerArea": {"FI": 5}} for t in ISO[::8]],
    "currency": "EUR",
}
TIBBER = {
    "current": {"energy": 9, "startsAt": ISO[3]},
    "today": records("startsAt", "energy", PAIRS[:12], level="NORMAL"),
    "tomorrow": records("startsAt", "energy", PAIRS[12:], level="CHEAP"),
}
ELERING = {
    "ee": records("timestamp", "price", [(s, 1) for s in SECONDS]),
    "fi": records("timestamp", "price", ROWS),
}
CHART = [{"label": "Volume", "data": [1] * 24}, {"label": "Price (EUR/MWh)", "data": PRICES}]
LOCAL = [(time[:16], price) for time, price in PAIRS]
HOURLY = {"time": [time for time, _ in LOCAL], "price": PRICES}
NUMBERED = [{"hour": n, "price": str(price)} for n, price in enumerate(PRICES, 1)]
PER_MWH = {"unit": "EUR/MWh"}
IN_UTC = TOLD | {"timezone": "UTC"}

SHAPES = {
    "records": (records("time", "price_eur_mwh"), {}),
    "aWATTar": ({"object": "list", "data": AWATTAR}, {}),
    "Energy-Charts": (
        {"license_info": "CC", "unix_seconds": SECONDS, "price": PRICES, "unit": "EUR / MWh"},
        {},
    ),
    "Nord Pool": (NORD_POOL, {"column": "FI"}),
    "Elering": ({"success": True, "data": ELERING}, {"column": "fi"}),
    "Energinet": (
        {"total": 24, "records": records("HourUTC", "SpotPriceEUR", LOCAL[::-1], PriceArea="DK1")},
        {},
    ),
    "SMARD": ({"meta_data": {"created": 1715000000000}, "series": [[s * 1000, p] for s, p in ROWS]}, TOLD),
    "today and tomorrow, far down": ({"data": {"viewer": {"homes": [{"priceInfo": TIBBER}]}}}, PER_MWH),
    "electricity beside gas": (
        {"gas": records("from", "price", [(t, 1) for t in ISO]), "electricity": records("from", "price")},
        {"unit": "EUR/MWh"},
    ),
    "named arrays": ({"labels": ISO, "datasets": CHART}, {}),
    "units beside the arrays": ({"timezone": "GMT", "units": {"price": "EUR/MWh"}, "hourly": HOURLY}, {}),
    "a unit beside the records": ({"meta": {"unit": "EUR/MWh"}, "prices": records("t", "value", ROWS)}, {}),
    "keyed by time": ({"result": {"price_eur_mwh": dict(PAIRS)}}, {}),
    "keyed by date and by time": ({"2024-05-13": {t[11:16]: p for t, p in PAIRS}}, IN_UTC),
    "hours within days": ([{"date": "2024-05-13", "mean": 5.5, "hours": NUMBERED}], IN_UTC),
    "rows with their labels": ({"series": [{"columns": ["time", "price_eur_mwh"], "values": PAIRS}]}, {}),
    "rows under a header": ([["Time", "Price (EUR/MWh)"], *PAIRS], {}),
    "pandas, by column": (json.loads(FRAME.to_json(date_format="iso")), {}),
    **{
        f"pandas, {orient}": (json.loads(INDEXED.to_json(orient=orient, date_format="iso")), {})
        for orient in ("columns", "table", "split", "index")
    },
}


def assert_holds_the_prices(frame):
    assert list(frame) == ["price_eur_mwh"]
    assert list(frame.index) == list(STARTS)
    np.testing.assert_allclose(frame["price_eur_mwh"], PRICES)


@pytest.mark.parametrize("shape", SHAPES)
def test_json_of_any_shape(read, shape):
    document, options = SHAPES[shape]
    assert_holds_the_prices(read([json.dumps(document, indent=1)], **options))


def test_json_with_a_record_on_each_line(read):
    assert_holds_the_prices(read([json.dumps(record) for record in SHAPES["records"][0]]))


def test_a_nested_meter_gives_each_flow_and_null_is_a_gap(read):
    meters = [
        {"type": kind, "values": [{"date": t, "value": None if t == ISO[1] else wh} for t in ISO]}
        for kind, wh in (("Production", 900), ("FeedIn", 300), ("Purchased", 100), ("SelfConsumption", 600))
    ]
    frame = read([json.dumps({"energyDetails": {"timeUnit": "HOUR", "unit": "Wh", "meters": meters}})])
    assert frame.iloc[0].to_dict() == {"pv_kwh": 0.9, "export_kwh": 0.3, "import_kwh": 0.1, "load_kwh": 0.7}
    assert frame.iloc[1].isna().all()


@pytest.mark.parametrize(
    "row",
    [
        '<p at="{time}" unit="EUR/MWh" price="{price}"/>',
        '<p><Start>{time}</Start><Price unit="EUR/MWh">{price}</Price></p>',
        "<p><Date>20240513</Date><Hour>{hour}</Hour><price_eur_mwh>{comma}</price_eur_mwh></p>",
    ],
)
def test_xml_of_any_shape(read, row):
    rows = [
        row.format(time=time, price=price, hour=n, comma=str(price).replace(".", ","))
        for n, (time, price) in enumerate(PAIRS, 1)
    ]
    assert_holds_the_prices(read(['<a xmlns="urn:x"><b>', *rows, "</b></a>"], timezone="UTC"))


def test_a_folder_may_hold_json_that_is_no_series(write, tmp_path):
    write([json.dumps(SHAPES["records"][0])], "prices.json")
    path = write(['{"name": "prices", "created": "2024-05-14", "sizes": [1, 2]}'], "package.json")
    assert_holds_the_prices(read_series(tmp_path))
    with pytest.raises(InputError, match=r"package\.json: found no list of times and values"):
        read_series(path)


def series(points, fields, resolution="PT60M", tag="quantity", curve="A03"):
    body = "".join(f"<Point><position>{at}</position><{tag}>{n}</{tag}></Point>" for at, n in points.items())
    return (
        f"<TimeSeries>{fields}<curveType>{curve}</curveType><Period><timeInterval>"
        "<start>2024-05-13T00:00Z</start><end>2024-05-14T00:00Z</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{body}</Period></TimeSeries>"
    )


def auction(points, currency="EUR", area="10YFR-RTE------C", **options):
    fields = f"<in_Domain.mRID>{area}</in_Domain.mRID><currency_Unit.name>{currency}</currency_Unit.name>"
    return series(points, fields, tag="price.amount", **options)


def document(kind, *parts, process="A16"):
    head = f"<type>{kind}</type><process.processType>{process}</process.processType>"
    return [f'<GL_MarketDocument xmlns="urn:iec62325.351:tc57wg16">{head}', *parts, "</GL_MarketDocument>"]


@pytest.mark.filterwarnings("ignore")
def test_entsoes_points_repeat_as_in_its_client_library(read):
    text = document("A44", auction({at: PRICES[at - 1] for at in (1, 2, 7, 20)}))
    frame = read(text)
    assert frame["price_eur_mwh"].to_dict() == parse_prices("".join(text))["60min"].to_dict()
    assert (len(frame), str(frame.index.tz)) == (24, "Europe/Berlin")


def test_a_point_left_out_is_a_gap_unless_the_curve_says_that_it_repeats(read):
    assert read(document("A44", auction({1: 5, 3: 7}, curve="A01")))["price_eur_mwh"].count() == 2


def test_entsoes_currency_areas_and_local_quarter_hours(read):
    assert list(read(document("A44", auction({1: 5}, "PLN")))) == ["price_pln_mwh"]
    both = document("A44", auction({1: 9}, resolution="PT15M"), auction({1: 5}))
    assert read(both)["price_eur_mwh"].tolist() == [5] * 24
    areas = document("A44", auction({1: 5}), auction({1: 6}, area="10YNL----------L"))
    assert read(areas, column="NL")["price_eur_mwh"].tolist() == [6] * 24


def test_entsoes_load_and_generation(read):
    def plants(kind, mw, domain="in"):
        fields = f"<{domain}BiddingZone_Domain.mRID>10YFR-RTE------C</{domain}BiddingZone_Domain.mRID>"
        fields += "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
        return series({1: mw}, fields + f"<MktPSRType><psrType>{kind}</psrType></MktPSRType>" * bool(kind))

    def first(*parts, **options):
        return read(document(*parts, **options)).iloc[0].to_dict()

    green = plants("B16", 1), plants("B18", 2), plants("B19", 3)
    assert first("A65", plants("", 50, "out")) == {"load_mw": 50}
    assert first("A65", plants("", 50, "out"), process="A01") == {"load_forecast_mw": 50}
    assert first("A69", *green, process="A01") == {"solar_forecast_mw": 1, "wind_forecast_mw": 5}
    assert first("A75", *green, plants("B04", 4), plants("B16", 9, "out")) == {
        "solar_mw": 1,
        "wind_mw": 5,
        "fossil_gas_mw": 4,
    }


def feed(*meters):
    def entry(tag, body, own="", related=""):
        links = f'<link rel="self" href="{own}"/><link rel="related" href="{related}"/>'
        return f"<entry>{links}<content><{tag}>{body}</{tag}></content></entry>"

    entries = [entry("LocalTimeParameters", "<dstOffset>3600</dstOffset><tzOffset>-28800</tzOffset>")]
    for n, (commodity, flow, unit, power, seconds, value) in enumerate(meters):
        kind = f"<commodity>{commodity}</commodity><flowDirection>{flow}</flowDirection><uom>{unit}</uom>"
        kind += f"<powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
        readings = "".join(
            f"<IntervalReading><cost>7</cost><timePeriod><duration>{seconds}</duration><start>{start}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>"
            for start in range(SECONDS[0], SECONDS[0] + 86_400, seconds)
        )
        own = f"UsagePoint/{commodity}/MeterReading/{n}"
        entries.insert(0, entry("ReadingType", kind, f"ReadingType/{n}"))
        entries.append(entry("MeterReading", "", own, f"ReadingType/{n}"))
        entries.append(entry("IntervalBlock", readings, f"{own}/IntervalBlock/1"))
    return ['<feed xmlns="http://www.w3.org/2005/Atom">', *entries, "</feed>"]


def test_green_button_follows_its_links_to_direction_scale_and_commodity(read):
    delivered, received = (1, 1, 72, -3, 3600, 1_500_000), (1, 19, 72, 0, 3600, 250)
    gas, daily = (7, 1, 72, 0, 3600, 9), (1, 1, 72, 0, 86_400, 36_000)
    frame = read(feed(gas, delivered, received, daily))
    assert frame.to_dict("list") == {"import_kwh": [1.5] * 24, "export_kwh": [0.25] * 24}
    assert frame.index[0].isoformat() == "2024-05-12T17:00:00-07:00"
    with pytest.raises(InputError, match="no values of electricity"):
        read(feed(gas))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"data": [{"time": "2024-05-13", ', "no whole JSON document: .* line 1 column 34"),
        ('{"error": "Unauthorized"}', "found no list of times and values"),
        ("<a><b>1</b>", "no whole XML document"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            "ENTSO-E's refusal: 'No data'",
        ),
        ("".join(document("A44", auction({25: 1}))), "a point lies outside its period"),
    ],
    ids=range(5),
)
def test_a_broken_document_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read([text])
