"""A local server that answers as Energy-Charts, ENTSO-E, Open-Meteo, regelleistung.net and PVGIS do.

It refuses what their documents say that they refuse.
"""

import io
import json
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from threading import Event, Thread
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import xlsxwriter

TOKEN = "0a1b-not-for-logs"
WEATHER_KEY = "weather-key"
NO_CONTENT = (404, "no content available", {})
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_PARTS = {None: "load", "B16": "solar", "B18": "wind_offshore", "B19": "wind_onshore"}
_HOUR = pd.Timedelta("1h")
_MARKET_CLOCK = "Europe/Berlin"
_REQUESTS_A_MINUTE = {"energy-charts": 2, "entsoe": 400, "open-meteo": 600}


def acknowledgement(reason):
    return (
        "<Acknowledgement_MarketDocument><Reason><code>999</code>"
        f"<text>{reason}</text></Reason></Acknowledgement_MarketDocument>"
    )


def value_at(time):
    """The figure that every service gives for a time."""
    return float(time.tz_convert("UTC").day * 100 + time.tz_convert("UTC").hour)


class Services:
    """What the services have, and how they misbehave.

    Attributes:
        published_until: Ends all data.
        late: Ends the data of one service, such as "energy-charts", or of one series, such as "fcr".
        holes: Days in UTC that no service has.
        figures: For a series, a function of the time to use in place of `value_at`; its None is a gap. The
            series are "price", "exaa", "ida1", "ida2", "load", "solar", "wind_onshore", "wind_offshore",
            "fcr", "afrr_up_average" and its like, and Open-Meteo's variables.
        faults: Replies, "hang" or "trickle", to give first.
        always: The reply to every request for a path, or to a service by its name.
        first_open_month: From this day on, regelleistung.net has no monthly files yet.
        seconds: A clock for the limits on requests a minute. They hold once a test sets and advances it.
    """

    def __init__(self):
        self.published_until = pd.Timestamp("2100", tz="UTC")
        self.late = {}
        self.holes = []
        self.figures = {"exaa": lambda time: value_at(time) + 0.5}
        self.faults = []
        self.always = {}
        self.first_open_month = "2100-01-01"
        self.seconds = None
        self.requests = []
        self.closing = Event()
        self._admitted = defaultdict(list)

    def series(self, service, name, first, last):
        times = pd.date_range(pd.Timestamp(first), pd.Timestamp(last), freq="h")
        times = times if times.tz else times.tz_localize("UTC")
        until = min(self.late.get(key, self.published_until) for key in (service, name, None))
        figure = self.figures.get(name, value_at)
        return {time: figure(time) for time in times[times < until] if time.date() not in self.holes}

    def reply(self, path, query):
        self.requests.append((path, query))
        service = {
            "entsoe": "entsoe",
            "archive": "open-meteo",
            "previous": "open-meteo",
            "regelleistung": "regelleistung",
            "pvgis": "pvgis",
        }.get(path.split("/")[1], "energy-charts")
        if self.faults:
            return self.faults.pop(0)
        if fault := self.always.get(path) or self.always.get(service):
            return fault
        if self._is_too_often(service):
            return 429, '{"reason": "Minutely API request limit exceeded."}', {}
        if service == "regelleistung":
            return self.regelleistung(path.removeprefix("/regelleistung/tenders/"), query)
        return getattr(self, service.replace("-", "_"))(query)

    def _is_too_often(self, service):
        if self.seconds is None or service not in _REQUESTS_A_MINUTE:
            return False
        recent = [moment for moment in self._admitted[service] if moment > self.seconds - 60]
        if len(recent) >= _REQUESTS_A_MINUTE[service]:
            return True
        self._admitted[service] = [*recent, self.seconds]
        return False

    def open_meteo(self, query):
        if query.get("apikey", WEATHER_KEY) != WEATHER_KEY:
            return 400, '{"error": true, "reason": "The supplied API key is invalid."}', {}
        hourly = {}
        for name in query["hourly"].split(","):
            variable = name.split("_previous")[0]
            series = self.series("open-meteo", variable, query["start_date"], f"{query['end_date']} 23:00")
            factor = 3.6 if name.startswith("wind") and query.get("wind_speed_unit") != "ms" else 1
            hourly["time"] = [int(t.timestamp()) for t in series]
            hourly[name] = [value and value * factor for value in series.values()]
        return 200, json.dumps({"hourly": hourly}), {}

    def energy_charts(self, query):
        series = self.series(
            "energy-charts", query.get("production_type", "price"), query["start"], query["end"]
        )
        if all(value is None for value in series.values()):
            return NO_CONTENT
        name = "price" if "bzn" in query else "forecast_values"
        body = {"unix_seconds": [int(t.timestamp()) for t in series], name: list(series.values())}
        return 200, json.dumps(body | {"deprecated": False}), {}

    def entsoe(self, query):
        """Prices may span a year, in pages of 100 days. Load and generation may span a month in UTC."""
        if query.get("securityToken") != TOKEN:
            return 401, f"<html><title>Unauthorized: {query.get('securityToken')}</title></html>", {}
        start = pd.Timestamp(query["periodStart"])
        end = pd.Timestamp(query["periodEnd"])
        is_price = query["documentType"] == "A44"
        if end > start + pd.DateOffset(months=12 if is_price else 1):
            limit = "P1Y" if is_price else "P1M"
            return 400, acknowledgement(f"The time interval is larger than the maximum period {limit}"), {}
        sequence = query.get(_SEQUENCE, "1")
        contract = query.get("contract_MarketAgreement.type", "A01")
        if not is_price:
            name = _PARTS[query.get("psrType")]
        else:
            name = f"ida{sequence}" if contract == "A07" else {"1": "price", "2": "exaa"}[sequence]
        series = self.series("entsoe", name, start, end - _HOUR)
        known = [(time, value) for time, value in series.items() if value is not None]
        days = [dict(day) for _, day in groupby(known, lambda pair: pair[0].tz_convert(_MARKET_CLOCK).date())]
        page = days[int(query.get("offset", 0)) :][:100]
        if not page:
            return 200, acknowledgement("No matching data found for Data item"), {}
        fields = (
            "<currency_Unit.name>EUR</currency_Unit.name><curveType>A01</curveType>"
            f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
            f"<{_SEQUENCE}>{sequence}</{_SEQUENCE}>"
            f"<MktPSRType><psrType>{query.get('psrType', 'B16')}</psrType></MktPSRType>"
        )
        tag = "price.amount" if is_price else "quantity"
        body = "".join(f"<TimeSeries>{fields}{_period(day, tag)}</TimeSeries>" for day in page)
        return 200, f"<Publication_MarketDocument>{body}</Publication_MarketDocument>", {}

    def regelleistung(self, endpoint, query):
        """Files are listed for a month at a time. A day without results has a workbook of bare headings."""
        if endpoint == "results/aggregated":
            return 200, self._results(query["productType"], query["deliveryDate"], query["deliveryDate"]), {}
        if endpoint.startswith("files/RESULT_OVERVIEW_CAPACITY_MARKET_"):
            return 200, self._results(*endpoint.removesuffix(".xlsx").split("_")[-3:]), {}
        if endpoint != "files":
            return 404, "", {}
        if query["from"][:7] != query["to"][:7]:
            return 400, '{"message": "The range is longer than a month."}', {}
        month = pd.Period(query["from"], "M")
        span = f"{query['productTypes']}_{month.start_time:%F}_{month.end_time:%F}"
        files = [
            {"fileName": f"{title}_{market}_MARKET_{span}.xlsx", "fileType": kind, "market": market}
            | {"dateRangeType": "MONTH"}
            for title, kind in (("DEMAND_OVERVIEW", "DEMANDS"), ("RESULT_OVERVIEW", "RESULTS"))
            for market in ("ENERGY", "CAPACITY")
        ]
        return 200, json.dumps(files if query["from"] < self.first_open_month else []), {}

    def _results(self, product, first, last):
        """A block's price per hour is the figure at its start. Austria's is 1 higher than Germany's."""
        countries = {"GERMANY": 0, "AUSTRIA": 1}
        if product == "FCR":
            header = ["PRODUCT_TYPE", "TENDER_NUMBER", "PRODUCTNAME"]
            header += [f"{country}_SETTLEMENTCAPACITY_PRICE_[EUR/MW]" for country in countries]
            products = {"NEGPOS": ["fcr"]}
        else:
            header = ["TYPE_OF_RESERVES", "PRODUCT"]
            prices = ("AVERAGE", "MARGINAL")
            header += [
                f"{each}_{price}_CAPACITY_PRICE_[(EUR/MW)/h]" for each in countries for price in prices
            ]
            sides = {"POS": "up", "NEG": "down"}
            products = {
                code: [f"afrr_{side}_{price.lower()}" for price in prices] for code, side in sides.items()
            }
        until = min(
            self.late.get(key, self.published_until) for key in ("regelleistung", product.lower(), None)
        )
        rows = [["DATE_FROM", "DATE_TO", *header]]
        for day in pd.date_range(first, last):
            edges = pd.date_range(day, periods=7, freq="4h").tz_localize(_MARKET_CLOCK)
            if edges[0] >= until or day.date() in self.holes:
                continue
            for code, names in products.items():
                for block in range(6):
                    hours = (edges[block + 1] - edges[block]) / _HOUR if product == "FCR" else 1
                    figures = [self.figures.get(name, value_at)(edges[block]) for name in names]
                    cells = [(figure + more) * hours for more in countries.values() for figure in figures]
                    tender = [1] if product == "FCR" else []
                    label = f"{code}_{4 * block:02}_{4 * block + 4:02}"
                    rows.append([day.date(), day.date(), product, *tender, label, *cells])
        return _workbook(rows)

    def pvgis(self, query):
        if float(query["lat"]) == float(query["lon"]) == 0:
            return (
                400,
                '{"message": "Location over the sea. Please, select another location", "status": 400}',
                {},
            )
        lines = [
            f"Latitude (decimal degrees): {query['lat']}",
            f"Longitude (decimal degrees): {query['lon']}",
        ]
        lines += ["Elevation (m): 50.0", "Irradiance Time Offset (h): 0.0", "month,year"]
        lines += [f"{month},2019" for month in range(1, 13)]
        lines.append("time(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP")
        for day in pd.date_range("2019-01-01", "2019-12-31").strftime("%Y%m%d"):
            light = [max(0, 400 - 80 * abs(hour - 11)) for hour in range(24)]
            lines += [
                f"{day}:{hour:02}00,10,70,{sun},0,{sun},300,2,0,99000" for hour, sun in enumerate(light)
            ]
        return 200, "\r\n".join([*lines, "", "PVGIS (c) European Union, 2001-2025"]), {}


def _period(values, tag):
    first = min(values)
    points = "".join(
        f"<Point><position>{(time - first) // _HOUR + 1}</position><{tag}>{value}</{tag}></Point>"
        for time, value in values.items()
    )
    span = f"<start>{first:%FT%RZ}</start><end>{max(values) + _HOUR:%FT%RZ}</end>"
    return f"<Period><timeInterval>{span}</timeInterval><resolution>PT60M</resolution>{points}</Period>"


def _workbook(rows):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "default_date_format": "dd.mm.yyyy"}) as workbook:
        sheet = workbook.add_worksheet("001")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return content.getvalue()


@contextmanager
def running(monkeypatch):
    """Start the server, and point every client at it."""
    services = Services()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            address = urlsplit(self.path)
            reply = services.reply(address.path, dict(parse_qsl(address.query)))
            if reply == "hang":
                services.closing.wait()
                return
            if reply == "trickle":
                with suppress(ConnectionError):
                    self.wfile.write(b"HTTP/1.0 200 OK\r\nServer: ")
                    while not services.closing.wait(0.05):
                        self.wfile.write(b"z")
                return
            status, body, headers = reply
            self.send_response(status)
            for name, value in (headers | {"Connection": "close"}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        root = services.root = f"http://127.0.0.1:{server.server_port}"
        variables = {
            "ENERGY_CHARTS_URL": root,
            "ENTSOE_ENDPOINT_URL": f"{root}/entsoe",
            "OPEN_METEO_ARCHIVE_URL": f"{root}/archive",
            "OPEN_METEO_PREVIOUS_RUNS_URL": f"{root}/previous",
            "REGELLEISTUNG_URL": f"{root}/regelleistung",
            "PVGIS_URL": f"{root}/pvgis",
            "ENTSOE_API_KEY": TOKEN,
            "OPEN_METEO_API_KEY": "",
            "no_proxy": "127.0.0.1",
        }
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield services
        finally:
            services.closing.set()
            server.shutdown()
