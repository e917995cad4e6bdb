"""Prices and forecasts from ENTSO-E's Transparency Platform, through entsoe-py.

The library words the queries and parses the documents. It never sees the token, which it would log and
put into its errors: its requests go through `Service`, which adds the token.
"""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus
from typing import Any
from xml.etree import ElementTree

import httpx
import numpy as np
import pandas as pd
from entsoe import EntsoePandasClient, EntsoeRawClient
from entsoe.exceptions import NoMatchingDataError
from entsoe.parsers import parse_prices

from wattworth.errors import InputError
from wattworth.series.fetch import ServiceError
from wattworth.series.fetch.days import Days, Values, merged, nothing, values_of
from wattworth.series.fetch.service import ApiKey, Service, Session, address
from wattworth.series.fetch.settings import ENTSOE_AREAS, MARKET_CLOCK, Part

TOKEN = ApiKey("ENTSOE_API_KEY", "securityToken")

_BAN_SECONDS = 600
_PRODUCTION_TYPES = {"solar": "B16", "wind_offshore": "B18", "wind_onshore": "B19"}
_NO_DATA = ("No matching data found", "is not valid for this area")
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_EXAA = 2


@dataclass
class _Requests:
    """Stands in for the library's `requests.Session`, and hands it only whole documents in euros."""

    service: Service
    address: str
    headers: dict[str, str] = field(default_factory=dict)

    def get(self, params: Mapping[str, object], **_: object) -> httpx.Response:
        reply = self.service.get(self.address, {name: str(value) for name, value in params.items()})
        acknowledged = "Acknowledgement_MarketDocument" in reply.text
        if acknowledged and any(words in reply.reason for words in _NO_DATA):
            raise NoMatchingDataError
        if acknowledged or reply.status != HTTPStatus.OK:
            raise self.service.refusal(reply)
        # The library would take half a document, and repeat its last value to the end of the day.
        document = ElementTree.fromstring(reply.text.strip())
        if not document.tag.endswith("_MarketDocument"):
            raise ValueError("it is no market document")
        text = reply.text
        if params["documentType"] == "A44":
            text = _one_auction(text, str(params.get(_SEQUENCE, 1)))
        if "<TimeSeries" not in text:
            raise NoMatchingDataError
        for currency in document.iterfind(".//{*}currency_Unit.name"):
            if currency.text != "EUR":
                raise ServiceError(
                    f"ENTSO-E gives these prices in {self.service.quoted(currency.text or '')}, not in "
                    "euros. Choose a later fetch.since, or the service energy-charts."
                )
        return httpx.Response(HTTPStatus.OK, text=text, request=httpx.Request("GET", self.address))


def _one_auction(document: str, sequence: str) -> str:
    """Drop the prices of other auctions, which the library would mix in. The coupled one is sequence 1."""

    def kept(series: re.Match[str]) -> str:
        own = re.search(rf"<{re.escape(_SEQUENCE)}>\s*(\d+)", series[0])
        return series[0] if (own[1] if own else "1") == sequence else ""

    return re.sub(r"<TimeSeries\b.*?</TimeSeries>", kept, document, flags=re.S)


class Entsoe:
    """A zone's prices and forecasts."""

    name = "ENTSO-E"
    longest_days = 90  # A reply holds at most 100 documents, and a day of prices is one.

    def __init__(self, zone: str, session: Session) -> None:
        if not TOKEN.read():
            raise InputError(
                f"ENTSO-E needs a token. Put yours into the environment variable {TOKEN.variable}, or set "
                "fetch.service to energy-charts, which needs none, and do without fetch.exaa."
            )
        self.zone = zone
        self._service = Service(self.name, session, lambda reason: _BAN_SECONDS, TOKEN)
        requests = _Requests(
            self._service, address("ENTSOE_ENDPOINT_URL", "https://web-api.tp.entsoe.eu/api")
        )
        self._library = EntsoePandasClient(api_key="withheld", session=requests)
        self._documents = EntsoeRawClient(api_key="withheld", session=requests)

    def prices(self, days: Days) -> Values:
        return self._ask(self._library.query_day_ahead_prices, days)

    def exaa_prices(self, days: Days) -> Values:
        """Return the prices of EXAA's auction at 10:15, each day in the finest step that it has."""
        with self._service.decoding(), warnings.catch_warnings(action="ignore"):
            area, end = ENTSOE_AREAS[self.zone], days.last_minute.ceil("h")
            try:
                document = self._documents.query_day_ahead_prices(area, days.start, end, sequence=_EXAA)
            except NoMatchingDataError:
                return nothing()
            by_step = parse_prices(document)
            return merged(_values(by_step["15min"]), _values(by_step["60min"]), MARKET_CLOCK)

    def forecast(self, part: Part, days: Days) -> Values:
        if part == "load":
            return self._ask(self._library.query_load_forecast, days)
        query = partial(self._library.query_wind_and_solar_forecast, psr_type=_PRODUCTION_TYPES[part])
        return self._ask(query, days)

    def remarks(self) -> list[str]:
        return ["Data from the ENTSO-E Transparency Platform, under its terms of use."]

    def _ask(self, query: Callable[..., Any], days: Days) -> Values:
        with self._service.decoding(), warnings.catch_warnings(action="ignore"):
            try:
                table = query(ENTSOE_AREAS[self.zone], start=days.start, end=days.last_minute.ceil("h"))
            except NoMatchingDataError:
                return nothing()
            return _values(pd.DataFrame(table).iloc[:, 0])


def _values(column: "pd.Series[float]") -> Values:
    seconds = pd.DatetimeIndex(column.index).as_unit("s").astype("int64")
    return values_of(seconds.to_numpy(), np.asarray(column, np.float64))
