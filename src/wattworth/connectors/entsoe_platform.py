"""Prices and forecasts from ENTSO-E's Transparency Platform, through entsoe-py.

The library words the queries, and `series.documents` reads the replies. The library never sees the token,
which it would log and put into its errors: its requests go through `Service`, which adds the token.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus

import httpx
import numpy as np
from entsoe import EntsoeRawClient
from entsoe.exceptions import NoMatchingDataError

from wattworth.connectors.days import Days, Values, nothing, values_of
from wattworth.connectors.errors import ServiceError
from wattworth.connectors.service import ENTSOE_TOKEN, Service, Session, address
from wattworth.connectors.settings import ENTSOE_AREAS, Part
from wattworth.errors import InputError
from wattworth.series.documents import CONTRACT, Period, in_one_step, parse_xml, periods
from wattworth.series.zones import SECOND

_BAN_SECONDS = 600
_PRODUCTION_TYPES = {"solar": "B16", "wind_offshore": "B18", "wind_onshore": "B19"}
_NO_DATA = ("No matching data found", "is not valid for this area")
_COUPLED_SEQUENCE = 1
_EXAA_SEQUENCE = 2
_DAY_AHEAD_CONTRACT = "A01"
_INTRADAY_CONTRACT = "A07"
_AREAS_WITH_TWO_AUCTIONS = ("DE_LU", "AT")
_SERIES_PER_REPLY = 100
_LAST_OFFSET = 4800


@dataclass
class _Requests:
    """Stands in for the library's `requests.Session`."""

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
        return httpx.Response(HTTPStatus.OK, text=reply.text, request=httpx.Request("GET", self.address))


class Entsoe:
    """A zone's prices and forecasts."""

    name = "ENTSO-E"
    price_days = 90  # A reply holds at most 100 documents, and a day of prices is one.
    forecast_days = 27  # A query may span a month in UTC, and February's 28 days touch 29 of those.

    def __init__(self, zone: str, session: Session, most_attempts: float = math.inf) -> None:
        if not ENTSOE_TOKEN.read():
            raise InputError(
                f"ENTSO-E needs a token. Put yours into the environment variable {ENTSOE_TOKEN.variable}, "
                "or set fetch.service to energy-charts, which needs none, and do without fetch.exaa and the "
                "intraday auctions in fetch.markets."
            )
        self.zone = zone
        self._service = Service(self.name, session, lambda reason: _BAN_SECONDS, ENTSOE_TOKEN, most_attempts)
        requests = _Requests(
            self._service, address("ENTSOE_ENDPOINT_URL", "https://web-api.tp.entsoe.eu/api")
        )
        self._queries = EntsoeRawClient(api_key="withheld", session=requests)

    def prices(self, days: Days) -> Values:
        return self._day_ahead_auction(_COUPLED_SEQUENCE, days)

    def exaa_prices(self, days: Days) -> Values:
        """Return the prices of EXAA's auction at 10:15, each day in the finest step that it has."""
        return self._day_ahead_auction(_EXAA_SEQUENCE, days)

    def intraday_prices(self, auction: int, days: Days) -> Values:
        """Return the prices of the first or the second intraday auction. Only some zones publish them."""
        query = partial(self._queries.query_intraday_prices, sequence=auction)
        return self._auction(query, _INTRADAY_CONTRACT, auction, days)

    def forecast(self, part: Part, days: Days) -> Values:
        query = self._queries.query_load_forecast
        if part != "load":
            query = partial(self._queries.query_wind_and_solar_forecast, psr_type=_PRODUCTION_TYPES[part])
        found = self._ask(query, days)
        # A kind of plant may have a second series, of what it consumes.
        generated = [each for each in found if "outBiddingZone_Domain.mRID" not in each.fields]
        return self._values(generated or found, days)

    def remarks(self) -> list[str]:
        return ["Data from the ENTSO-E Transparency Platform, under its terms of use."]

    def _day_ahead_auction(self, sequence: int, days: Days) -> Values:
        is_numbered = sequence == _EXAA_SEQUENCE or ENTSOE_AREAS[self.zone] in _AREAS_WITH_TWO_AUCTIONS
        query = partial(self._queries.query_day_ahead_prices, sequence=sequence if is_numbered else None)
        return self._auction(query, _DAY_AHEAD_CONTRACT, sequence, days)

    def _auction(self, query: Callable[..., str], contract: str, sequence: int, days: Days) -> Values:
        """Ask page by page, and keep one auction's prices, since a reply may also hold another's."""
        found: list[Period] = []
        for offset in range(0, _LAST_OFFSET + 1, _SERIES_PER_REPLY):
            page = self._ask(partial(query, offset=offset), days)
            found += page
            if len(page) < _SERIES_PER_REPLY:
                break
        for currency in {each.fields.get("currency_Unit.name", "EUR") for each in found} - {"EUR"}:
            raise ServiceError(
                f"ENTSO-E gives these prices in {self._service.quoted(currency)}, not in euros. Choose a "
                "later fetch.since, or the service energy-charts."
            )
        own = [
            period
            for period in found
            if period.sequence == str(sequence) and period.fields.get(CONTRACT, contract) == contract
        ]
        return self._values(own, days)

    def _ask(self, query: Callable[..., str], days: Days) -> list[Period]:
        with self._service.decoding():
            try:
                reply = query(ENTSOE_AREAS[self.zone], start=days.start, end=days.last_minute.ceil("h"))
            except NoMatchingDataError:
                return []
            return periods(parse_xml(reply))

    def _values(self, found: list[Period], days: Days) -> Values:
        if not (kept := in_one_step(found)):
            return nothing()
        with self._service.decoding():
            seconds = np.concatenate([each.starts for each in kept]) // SECOND
            return days.within(values_of(seconds, np.concatenate([each.values for each in kept])))
