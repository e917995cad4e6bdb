"""The series that the settings ask for: where each comes from, for which days, and where it goes."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol
from zoneinfo import ZoneInfo

from wattworth.connectors import open_meteo, regelleistung
from wattworth.connectors.days import DAY, Days, Span, Values, runs
from wattworth.connectors.energy_charts import EnergyCharts
from wattworth.connectors.open_meteo import FORECASTS_BEGIN, OpenMeteo
from wattworth.connectors.service import ENTSOE_TOKEN, Session
from wattworth.connectors.settings import (
    LANDLOCKED,
    MARKET_CLOCK,
    MUCH_OFFSHORE_WIND,
    ONLY_AT_ENTSOE,
    RESERVE_COUNTRIES,
    Part,
    PublishedAt,
    Scope,
    StudyNeeds,
    country,
)
from wattworth.connectors.store import SeriesFile
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.connectors.entsoe_platform import Entsoe

INTRADAY_AUCTIONS = {"intraday": 1, "intraday-2": 2}
"""The number of each intraday auction, by its name in the settings."""

INTRADAY_AUCTIONS_BEGIN = date(2024, 6, 14)

_ATTEMPTS_OF_A_STAND_IN = 2


@dataclass(frozen=True)
class Request:
    """What one fetch is to do. The arguments of `fetch` explain the fields."""

    raw: Path
    today: date
    only: Scope | None
    needs: StudyNeeds
    retry_holes: bool
    published_at: PublishedAt | None


class Provider(Protocol):
    """Who serves a series, and on what terms."""

    name: str

    def remarks(self) -> list[str]: ...


class Market(Provider, Protocol):
    """A zone's data at one service. A reply may lack days, or hold more than were asked for.

    `price_days` and `forecast_days` are the most days that one request may span.
    """

    zone: str
    price_days: int
    forecast_days: int

    def prices(self, days: Days) -> Values:
        """Return day-ahead prices in EUR/MWh."""

    def forecast(self, part: Part, days: Days) -> Values:
        """Return a day-ahead forecast in MW."""


@dataclass(frozen=True)
class Route:
    """How to get a series from one provider. `spans` groups the missing days into requests."""

    provider: Provider
    download: Callable[[Days], Values]
    spans: Callable[[Collection[date]], list[Span]]


@dataclass(frozen=True)
class Feed:
    """One series. The first of its files says what is missing; the others are copies.

    If it is `rechecked`, later replies correct its stored values. A forecast is not: it stays as it first
    came, since a revision may know what happened after the gate. The `stand_in` is asked for the days that
    the `route` does not bring.
    """

    title: str
    route: Route
    wanted: Days
    files: tuple[SeriesFile, ...]
    rechecked: bool = False
    stand_in: Route | None = None

    @property
    def column(self) -> str:
        return self.files[0].column

    def save(self, values: Values) -> None:
        for file in self.files:
            file.write(values)


def feeds(session: Session, request: Request) -> list[Feed]:
    """List what to fetch, prices first. No service is asked yet."""
    settings = session.settings
    today = request.today
    since = settings.since or today
    if since > today:
        raise InputError(f"fetch.since is {since}, which is still to come. Give a day up to {today}.")
    for_market = request.only != "homes"
    for_homes = request.only != "market"
    found: list[Feed] = []
    if settings.zone and (for_market or settings.home_prices):
        zone = _ZoneFeeds(settings.zone, session, request, Days(since, today + DAY, MARKET_CLOCK))
        found.append(zone.prices())
        if for_market:
            found += [*zone.other_auctions(), *zone.forecasts(), *zone.reserves()]
    if (settings.points and for_market) or (settings.places and for_homes):
        weather = OpenMeteo(session)
        if for_market:
            found += _zone_weather(session, weather, request.raw / "market", since, today)
        if for_homes:
            found += _home_weather(session, weather, request.raw / "homes", since, today)
    return [feed for feed in found if feed.wanted.dates]


def _route(provider: Provider, download: Callable[[Days], Values], longest_days: int) -> Route:
    return Route(provider, download, partial(runs, longest=longest_days))


def _entsoe(zone: str, session: Session, most_attempts: float = math.inf) -> "Entsoe":
    from wattworth.connectors.entsoe_platform import Entsoe  # Its library is slow to import.

    return Entsoe(zone, session, most_attempts)


class _ZoneFeeds:
    """Makes the feeds of a bidding zone. All that come from one service share one client."""

    def __init__(self, zone: str, session: Session, request: Request, days: Days) -> None:
        self.zone = zone
        self.session = session
        self.request = request
        self.days = days
        self.settings = session.settings
        self.entsoe = cache(partial(_entsoe, zone, session))
        self.market: Market = (
            self.entsoe() if self.settings.service == "entsoe" else EnergyCharts(zone, session)
        )
        self.other_markets = request.needs.markets if self.settings.markets is None else self.settings.markets

    def prices(self) -> Feed:
        folders = ("market", "homes") if self.settings.home_prices else ("market",)
        files = tuple(SeriesFile(self.request.raw / folder, "price_eur_mwh", self.zone) for folder in folders)
        route = _route(self.market, self.market.prices, self.market.price_days)
        other = self._other_price_service()
        stand_in = _route(other, other.prices, other.price_days) if other else None
        return Feed(f"{self.zone} prices", route, self.days, files, rechecked=True, stand_in=stand_in)

    def other_auctions(self) -> Iterator[Feed]:
        """Yield the auctions for energy that only ENTSO-E has."""
        if self.settings.wants_exaa:
            route = _route(self.entsoe(), self.entsoe().exaa_prices, self.entsoe().price_days)
            yield Feed(
                f"{self.zone} EXAA prices", route, self.days, self._file("exaa_eur_mwh"), rechecked=True
            )
        numbers = [number for name, number in INTRADAY_AUCTIONS.items() if name in self.other_markets]
        if numbers and self.settings.markets is None and not ENTSOE_TOKEN.read():
            self.session.note(
                f"Intraday prices are not fetched: they need a token in {ENTSOE_TOKEN.variable}."
            )
            return
        for number in numbers:
            route = _route(
                self.entsoe(), partial(self.entsoe().intraday_prices, number), self.entsoe().price_days
            )
            title = f"{self.zone} prices of intraday auction {number}"
            days = self._days_from(INTRADAY_AUCTIONS_BEGIN)
            yield Feed(title, route, days, self._file(f"ida{number}_eur_mwh"), rechecked=True)

    def forecasts(self) -> Iterator[Feed]:
        market = self.market
        for name in dict.fromkeys(self.settings.forecasts):
            if name == "weather":
                continue
            # Both services publish the same auction, but their forecasts may cover different areas.
            area = f"{self.zone}_{self.settings.service}"
            file = SeriesFile(self.request.raw / "market", f"{name}_forecast_mw", area)
            download = (
                partial(_wind, market, file, self.session)
                if name == "wind"
                else partial(market.forecast, name)
            )
            may_lack_offshore = name == "wind" and country(self.zone) not in LANDLOCKED | MUCH_OFFSHORE_WIND
            route = _route(market, download, market.forecast_days)
            yield Feed(f"{self.zone} {name} forecast", route, self.days, (file,), rechecked=may_lack_offshore)

    def reserves(self) -> Iterator[Feed]:
        wanted = [
            reserve
            for reserve in regelleistung.RESERVES
            if reserve.market in self.other_markets and self.zone in RESERVE_COUNTRIES[reserve.market]
        ]
        if not wanted:
            return
        service = regelleistung.Regelleistung(self.zone, self.session, self.request.today)
        days = self._days_from(regelleistung.BLOCKS_BEGIN)
        for reserve in wanted:
            for column in reserve.columns:
                route = Route(service, partial(service.prices, reserve, column), service.spans)
                yield Feed(f"{self.zone} {reserve.product} prices", route, days, self._file(column))

    def _other_price_service(self) -> Market | None:
        if self.settings.service == "energy-charts":
            return _entsoe(self.zone, self.session, _ATTEMPTS_OF_A_STAND_IN) if ENTSOE_TOKEN.read() else None
        if self.zone in ONLY_AT_ENTSOE:
            return None
        return EnergyCharts(self.zone, self.session, _ATTEMPTS_OF_A_STAND_IN)

    def _file(self, column: str) -> tuple[SeriesFile]:
        return (SeriesFile(self.request.raw / "market", column, self.zone),)

    def _days_from(self, earliest: date) -> Days:
        return Days(max(self.days.first, earliest), self.days.last, MARKET_CLOCK)


def _wind(market: Market, file: SeriesFile, session: Session, days: Days) -> Values:
    """Return the wind forecast in MW: onshore plus offshore, and missing while either is.

    Where offshore wind is small or absent, it counts as zero before its first value in the reply. A stored
    day then gives way only if it was stored without its offshore part.
    """
    onshore = days.on_grid(market.forecast("wind_onshore", days))
    if country(market.zone) in LANDLOCKED or onshore.isna().all():
        return onshore
    offshore = days.on_grid(market.forecast("wind_offshore", days))
    times = onshore.index.union(offshore.index)  # One part may be in hours and the other in quarter-hours.
    onshore = onshore.reindex(times, method="ffill")
    offshore = offshore.reindex(times, method="ffill")
    if country(market.zone) in MUCH_OFFSHORE_WIND:
        return (onshore + offshore).round(3)
    has_begun = offshore.notna().cummax()
    stored = file.read().reindex(times)
    total = (onshore + offshore.where(has_begun, 0.0)).round(3)
    if (~has_begun & onshore.notna() & stored.isna()).any():
        session.note(f"{market.name} has no offshore wind forecast for {market.zone}, so it counts as zero.")
    nearer_to_onshore = (stored - total).abs() - (stored - onshore.round(3)).abs()
    lacks_offshore = nearer_to_onshore.groupby(days.day_of(total)).transform("sum") > 0
    return total.where((lacks_offshore & total.notna()) | stored.isna(), stored)


def _zone_weather(
    session: Session, weather: OpenMeteo, folder: Path, since: date, today: date
) -> Iterator[Feed]:
    days = Days(max(since, FORECASTS_BEGIN), today + DAY, MARKET_CLOCK)
    for spot in session.settings.points:
        for column, variable in open_meteo.FOR_MARKETS.items():
            file = SeriesFile(folder, column.format(spot.name), "_".join(spot.point))
            download = partial(weather.forecast, spot, variable, tuple(open_meteo.FOR_MARKETS.values()))
            route = _route(weather, download, weather.longest_days)
            yield Feed(f"{session.settings.zone} weather forecast", route, days, (file,))


def _home_weather(
    session: Session, weather: OpenMeteo, folder: Path, since: date, today: date
) -> Iterator[Feed]:
    for place in session.settings.places:
        file = partial(SeriesFile, folder, area="_".join(place.point), households=place.households)
        at = ", ".join(place.point)
        # West of the workspace's time zone, its yesterday may not be over yet.
        yesterday = min(today, session.now().astimezone(ZoneInfo(place.timezone)).date()) - DAY
        past = Days(since, yesterday, place.timezone)
        archive = _route(weather, partial(weather.temperature, place), weather.longest_days)
        yield Feed(f"Temperature at {at}", archive, past, (file("temperature_c"),))
        days = Days(max(since, FORECASTS_BEGIN), today + DAY, place.timezone)
        for column, variable in open_meteo.FOR_HOMES.items():
            download = partial(weather.forecast, place, variable, tuple(open_meteo.FOR_HOMES.values()))
            route = _route(weather, download, weather.longest_days)
            yield Feed(f"Weather forecast at {at}", route, days, (file(column),))
