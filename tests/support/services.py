"""A local server that answers as Energy-Charts, ENTSO-E and Open-Meteo do."""

import json
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

TOKEN = "0a1b-not-for-logs"
NO_CONTENT = (404, "no content available", {})
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_PARTS = {None: "load", "B16": "solar", "B18": "wind_offshore", "B19": "wind_onshore"}
_NO_DATA = (
    "<Acknowledgement_MarketDocument><Reason><code>999</code>"
    "<text>No matching data found for Data item</text></Reason></Acknowledgement_MarketDocument>"
)


def value_at(time):
    """The figure that every service gives for a time."""
    return float(time.tz_convert("UTC").day * 100 + time.tz_convert("UTC").hour)


class Services:
    """`published_until` ends all data. `faults` are replies, "hang" or "trickle", to give first.

    `always` holds the reply to every request for a path. `figures` holds, for a series such as "price",
    "exaa" or "wind_offshore", a function to use in place of `value_at`; its None is a gap.
    """

    def __init__(self):
        self.published_until = pd.Timestamp("2100", tz="UTC")
        self.holes, self.faults, self.requests = [], [], []
        self.always, self.figures = {}, {"exaa": lambda time: value_at(time) + 0.5}
        self.closing = Event()

    def series(self, name, first, last):
        times = pd.date_range(pd.Timestamp(first), pd.Timestamp(last), freq="h")
        times = times if times.tz else times.tz_localize("UTC")
        figure = self.figures.get(name, value_at)
        return {t: figure(t) for t in times if t < self.published_until and t.date() not in self.holes}

    def reply(self, path, query):
        self.requests.append((path, query))
        if self.faults:
            return self.faults.pop(0)
        if path in self.always:
            return self.always[path]
        return {"/entsoe": self.entsoe, "/archive": self.open_meteo, "/previous": self.open_meteo}.get(
            path, self.energy_charts
        )(query)

    def open_meteo(self, query):
        hourly = {}
        for name in query["hourly"].split(","):
            series = self.series(
                name.split("_previous")[0], query["start_date"], f"{query['end_date']} 23:00"
            )
            factor = 3.6 if name.startswith("wind") and query.get("wind_speed_unit") != "ms" else 1
            hourly["time"] = [int(t.timestamp()) for t in series]
            hourly[name] = [value and value * factor for value in series.values()]
        return 200, json.dumps({"hourly": hourly}), {}

    def energy_charts(self, query):
        series = self.series(query.get("production_type", "price"), query["start"], query["end"])
        if all(value is None for value in series.values()):
            return NO_CONTENT
        name = "price" if "bzn" in query else "forecast_values"
        body = {"unix_seconds": [int(t.timestamp()) for t in series], name: list(series.values())}
        return 200, json.dumps(body | {"deprecated": False}), {}

    def entsoe(self, query):
        if query.get("securityToken") != TOKEN:
            return 401, f"<html><title>Unauthorized: {query.get('securityToken')}</title></html>", {}
        sequence, is_price = query.get(_SEQUENCE, "1"), query["documentType"] == "A44"
        name = {"1": "price", "2": "exaa"}[sequence] if is_price else _PARTS[query.get("psrType")]
        end = pd.Timestamp(query["periodEnd"]) - pd.Timedelta("1h")
        series = {t: v for t, v in self.series(name, query["periodStart"], end).items() if v is not None}
        if not series or int(query.get("offset", 0)):
            return 200, _NO_DATA, {}
        tag, first, hour = "price.amount" if is_price else "quantity", min(series), pd.Timedelta("1h")
        points = "".join(
            f"<Point><position>{(t - first) // hour + 1}</position><{tag}>{value}</{tag}></Point>"
            for t, value in series.items()
        )
        span = f"<start>{first:%FT%RZ}</start><end>{max(series) + hour:%FT%RZ}</end>"
        body = (
            "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>A01</curveType>"
            f"<{_SEQUENCE}>{sequence}</{_SEQUENCE}>"
            f"<MktPSRType><psrType>{query.get('psrType', 'B16')}</psrType></MktPSRType>"
            f"<Period><timeInterval>{span}</timeInterval><resolution>PT60M</resolution>{points}</Period>"
            "</TimeSeries>"
        )
        return 200, f"<Publication_MarketDocument>{body}</Publication_MarketDocument>", {}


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
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        root = services.root = f"http://127.0.0.1:{server.server_port}"
        variables = {
            "ENERGY_CHARTS_URL": root,
            "ENTSOE_ENDPOINT_URL": f"{root}/entsoe",
            "OPEN_METEO_ARCHIVE_URL": f"{root}/archive",
            "OPEN_METEO_PREVIOUS_RUNS_URL": f"{root}/previous",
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
