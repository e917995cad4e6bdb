"""The series that the settings ask for: where each comes from, for which days, and where it goes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast
from zoneinfo import ZoneInfo

from wattworth.connectors import Scope, open_meteo
from wattworth.connectors.days import DAY, Days, Values
from wattworth.connectors.energy_charts import EnergyCharts
from wattworth.connectors.open_meteo import FORECASTS_BEGIN, OpenMeteo
from wattworth.connectors.service import Session
from wattworth.connectors.settings import LANDLOCKED, MARKET_CLOCK, MUCH_OFFSHORE_WIND, Part, country
from wattworth.connectors.store import SeriesFile
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.connectors.entsoe_platform import Entsoe


class Provider(Protocol):
    """Who serves a series, how many days at a time, and on what terms."""

    name: str
    longest_days: int

    def remarks(self) -> list[str]: ...


class Market(Provider, Protocol):
    """A zone's data at one service. A reply may lack days, or hold more than were asked for."""

    zone: str

    def prices(self, days: Days) -> Values:
        """Return day-ahead prices in EUR/MWh."""

    def forecast(self, part: Part, days: Days) -> Values:
        """Return a day-ahead forecast in MW."""


@dataclass(frozen=True)
class Feed:
    """One series. The first of its files says what is missing; the others are copies.

    If it is `rechecked`, later replies correct its stored values. A forecast is not: it stays as it first
    came, since a revision may know what happened after the gate.
    """

    title: str
    provider: Provider
    download: Callable[[Days], Values]
    wanted: Days
    files: tuple[SeriesFile, ...]
    rechecked: bool = False

    @property
    def column(self) -> str:
        return self.files[0].column

    def save(self, values: Values) -> None:
        for file in self.files:
            file.write(values)


def feeds(session: Session, raw: Path, today: date, only: Scope | None) -> list[Feed]:
    """List what to fetch, prices first. No service is asked yet."""
    settings = session.settings
    since = settings.since or today
    if since > today:
        raise InputError(f"fetch.since is {since}, which is still to come. Give a day up to {today}.")
    found: list[Feed] = []
    if settings.zone and (only != "homes" or settings.home_prices):
        market = (EnergyCharts if settings.service == "energy-charts" else _entsoe)(settings.zone, session)
        days = Days(since, today + DAY, MARKET_CLOCK)
        folders = ("market", "homes") if settings.home_prices else ("market",)
        files = tuple(SeriesFile(raw / folder, "price_eur_mwh", market.zone) for folder in folders)
        found.append(Feed(f"{market.zone} prices", market, market.prices, days, files, rechecked=True))
        if only != "homes":
            found += _bidding_inputs(session, market, raw / "market", days)
    if (settings.points and only != "homes") or (settings.places and only != "market"):
        weather = OpenMeteo(session)
        if only != "homes":
            found += _zone_weather(session, weather, raw / "market", since, today)
        if only != "market":
            found += _home_weather(session, weather, raw / "homes", since, today)
    return [feed for feed in found if feed.wanted.dates]


def _entsoe(zone: str, session: Session) -> "Entsoe":
    from wattworth.connectors.entsoe_platform import Entsoe

    return Entsoe(zone, session)


def _bidding_inputs(session: Session, market: Market, folder: Path, days: Days) -> Iterator[Feed]:
    settings, zone = session.settings, market.zone
    if settings.wants_exaa:
        entsoe = cast("Entsoe", market) if settings.service == "entsoe" else _entsoe(zone, session)
        file = SeriesFile(folder, "exaa_eur_mwh", zone)
        yield Feed(f"{zone} EXAA prices", entsoe, entsoe.exaa_prices, days, (file,), rechecked=True)
    for name in dict.fromkeys(settings.forecasts):
        # Both services publish the same auction, but their forecasts may cover different areas.
        file = SeriesFile(folder, f"{name}_forecast_mw", f"{zone}_{settings.service}")
        title = f"{zone} {name} forecast"
        if name == "wind":
            may_lack_offshore = country(zone) not in LANDLOCKED | MUCH_OFFSHORE_WIND
            yield Feed(title, market, partial(_wind, market, file, session), days, (file,), may_lack_offshore)
        elif name != "weather":
            yield Feed(title, market, partial(market.forecast, name), days, (file,))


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
    onshore, offshore = (part.reindex(times, method="ffill") for part in (onshore, offshore))
    if country(market.zone) in MUCH_OFFSHORE_WIND:
        return (onshore + offshore).round(3)
    has_begun, stored = offshore.notna().cummax(), file.read().reindex(times)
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
            yield Feed(f"{session.settings.zone} weather forecast", weather, download, days, (file,))


def _home_weather(
    session: Session, weather: OpenMeteo, folder: Path, since: date, today: date
) -> Iterator[Feed]:
    for place in session.settings.places:
        file = partial(SeriesFile, folder, area="_".join(place.point), households=place.households)
        at = ", ".join(place.point)
        # West of the workspace's time zone, its yesterday may not be over yet.
        yesterday = min(today, session.now().astimezone(ZoneInfo(place.timezone)).date()) - DAY
        past, measured = Days(since, yesterday, place.timezone), partial(weather.temperature, place)
        yield Feed(f"Temperature at {at}", weather, measured, past, (file("temperature_c"),))
        days = Days(max(since, FORECASTS_BEGIN), today + DAY, place.timezone)
        for column, variable in open_meteo.FOR_HOMES.items():
            download = partial(weather.forecast, place, variable, tuple(open_meteo.FOR_HOMES.values()))
            yield Feed(f"Weather forecast at {at}", weather, download, days, (file(column),))
