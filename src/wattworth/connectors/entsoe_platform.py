"""Prices and forecasts from ENTSO-E's Transparency Platform, through entsoe-py.

The library words the queries, and `series.documents` reads the replies. The library never sees the token,
which it would log and put into its errors: its requests go through `Service`, which adds the token.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from http import HTTPStatus

import httpx
import numpy as np
from entsoe import EntsoeRawClient
from entsoe.exceptions import NoMatchingDataError

from wattworth.connectors import ServiceError
from wattworth.connectors.days import Days, Values, nothing, values_of
from wattworth.connectors.service import ApiKey, Service, Session, address
from wattworth.connectors.settings import ENTSOE_AREAS, Part
from wattworth.errors import InputError
from wattworth.series.documents import Period, in_one_step, parse_xml, periods
from wattworth.series.zones import SECOND

TOKEN = ApiKey("ENTSOE_API_KEY", "securityToken")

_BAN_SECONDS = 600
_PRODUCTION_TYPES = {"solar": "B16", "wind_offshore": "B18", "wind_onshore": "B19"}
_NO_DATA = ("No matching data found", "is not valid for this area")
_COUPLED, _EXAA = 1, 2
_AREAS_WITH_TWO_AUCTIONS = ("DE_LU", "AT")
_SERIES_PER_REPLY, _LAST_OFFSET = 100, 4800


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
        self._queries = EntsoeRawClient(api_key="withheld", session=requests)

    def prices(self, days: Days) -> Values:
        return self._auction(_COUPLED, days)

    def exaa_prices(self, days: Days) -> Values:
        """Return the prices of EXAA's auction at 10:15, each day in the finest step that it has."""
        return self._auction(_EXAA, days)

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

    def _auction(self, sequence: int, days: Days) -> Values:
        is_numbered = sequence == _EXAA or ENTSOE_AREAS[self.zone] in _AREAS_WITH_TWO_AUCTIONS
        query = partial(self._queries.query_day_ahead_prices, sequence=sequence if is_numbered else None)
        found: list[Period] = []
        for offset in range(0, _LAST_OFFSET + 1, _SERIES_PER_REPLY):
            found += (page := self._ask(partial(query, offset=offset), days))
            if len(page) < _SERIES_PER_REPLY:
                break
        for currency in {each.fields.get("currency_Unit.name", "EUR") for each in found} - {"EUR"}:
            raise ServiceError(
                f"ENTSO-E gives these prices in {self._service.quoted(currency)}, not in euros. Choose a "
                "later fetch.since, or the service energy-charts."
            )
        return self._values([each for each in found if each.sequence == str(sequence)], days)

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
