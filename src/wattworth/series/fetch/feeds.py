"""The series that the settings ask for: where each comes from, for which days, and where it goes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Protocol
from zoneinfo import ZoneInfo

import httpx

from wattworth.errors import InputError
from wattworth.series.fetch.days import DAY, Days, Values
from wattworth.series.fetch.energy_charts import EnergyCharts
from wattworth.series.fetch.open_meteo import FORECASTS_BEGIN, OpenMeteo
from wattworth.series.fetch.settings import (
    LANDLOCKED,
    MARKET_CLOCK,
    MUCH_OFFSHORE_WIND,
    FetchSettings,
    Forecast,
    Part,
    Place,
    country,
)
from wattworth.series.fetch.store import SeriesFile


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
    """One series. The first of its files says what is missing; the others are copies."""

    title: str
    provider: Provider
    download: Callable[[Days], Values]
    wanted: Days
    files: tuple[SeriesFile, ...]


def feeds(
    settings: FetchSettings, raw: Path, today: date, client: httpx.Client, tell: Callable[[str], None]
) -> list[Feed]:
    """List what to fetch. No service is asked yet."""
    since = settings.since or today
    if since > today:
        raise InputError(f"fetch.since is {since}, which is still to come. Give a day up to {today}.")
    found = []
    if settings.zone:
        market = _market(settings.zone, client, settings, tell)
        found += _market_feeds(market, settings, raw, Days(since, today + DAY, MARKET_CLOCK))
    if settings.places:
        weather = OpenMeteo(client, settings, tell)
        for place in settings.places:
            found += _weather_feeds(weather, place, raw, since, today)
    return [feed for feed in found if feed.wanted.dates]


def _market(zone: str, client: httpx.Client, settings: FetchSettings, tell: Callable[[str], None]) -> Market:
    if settings.service == "energy-charts":
        return EnergyCharts(zone, client, settings, tell)
    from wattworth.series.fetch.entsoe_platform import Entsoe

    return Entsoe(zone, client, settings, tell)


def _market_feeds(market: Market, settings: FetchSettings, raw: Path, days: Days) -> list[Feed]:
    folders = ("market", "homes") if settings.home_prices else ("market",)
    prices = tuple(SeriesFile(raw / folder, "price_eur_mwh", market.zone) for folder in folders)
    found = [Feed(f"{market.zone} prices", market, market.prices, days, prices)]
    for name in dict.fromkeys(settings.forecasts):
        # Both services publish the same auction, but their forecasts may cover different areas.
        file = SeriesFile(raw / "market", f"{name}_forecast_mw", f"{market.zone}_{settings.service}")
        found.append(
            Feed(f"{market.zone} {name} forecast", market, partial(forecast, market, name), days, (file,))
        )
    return found


def _weather_feeds(weather: OpenMeteo, place: Place, raw: Path, since: date, today: date) -> list[Feed]:
    def feed(
        title: str, column: str, download: Callable[[Place, Days], Values], first: date, last: date
    ) -> Feed:
        file = SeriesFile(raw / "homes", column, "_".join(place.point), place.households)
        wanted = Days(first, last, place.timezone)
        return Feed(
            f"{title} at {', '.join(place.point)}", weather, partial(download, place), wanted, (file,)
        )

    # West of the workspace's time zone, its yesterday may not be over yet.
    yesterday = min(today, datetime.now(ZoneInfo(place.timezone)).date()) - DAY
    since_kept = max(since, FORECASTS_BEGIN)
    return [
        feed("Temperature", "temperature_c", weather.temperature, since, yesterday),
        feed("Temperature forecast", "temperature_forecast_c", weather.forecast, since_kept, today + DAY),
    ]


def forecast(market: Market, name: Forecast, days: Days) -> Values:
    """Return a day-ahead forecast in MW. Wind is onshore plus offshore, and missing while either is.

    Where offshore wind is small or absent, it counts as zero before its first value in the reply.
    """
    if name != "wind":
        return market.forecast(name, days)
    onshore = days.on_grid(market.forecast("wind_onshore", days))
    if country(market.zone) in LANDLOCKED or onshore.isna().all():
        return onshore
    offshore = days.on_grid(market.forecast("wind_offshore", days))
    if country(market.zone) not in MUCH_OFFSHORE_WIND:
        offshore = offshore.where(offshore.notna().cummax(), 0.0)
    times = onshore.index.union(offshore.index)  # One part may be in hours and the other in quarter-hours.
    return (onshore.reindex(times, method="ffill") + offshore.reindex(times, method="ffill")).round(3)
