"""What a report and a plan say about the zone: what was assumed of it, and where the settings defy it."""

import pandas as pd

from wattworth.arbitrage.market import times_of
from wattworth.arbitrage.markets import DAY_AHEAD, RECORDS
from wattworth.arbitrage.price_currency import EURO
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.zones import NO_ZONE, ZONES, Zone, hours_ahead
from wattworth.report.formats import listed


def zone_notes(settings: ArbitrageSettings, market: pd.DataFrame, currency: str) -> list[str]:
    """Say whose days, gate and holidays count, where the user may expect others."""
    return [*_clock_notes(settings, market), *_currency_notes(settings.bidding_zone, currency)]


def _currency_notes(zone: Zone, currency: str) -> list[str]:
    """Prices in another zone's own currency suggest that the zone is wrong."""
    others = [other.name for other in ZONES.values() if other.currency == currency]
    if zone.name == NO_ZONE or currency in (EURO, zone.currency) or not others:
        return []
    return [
        f"The prices are in {currency}, the currency of {listed(others)}. If they are from there, set zone."
    ]


def _clock_notes(settings: ArbitrageSettings, market: pd.DataFrame) -> list[str]:
    zone = settings.bidding_zone
    if zone.name == NO_ZONE:
        if settings.zone == NO_ZONE:
            return []
        return [
            f"No known bidding zone keeps {settings.timezone}, so the days and the gate at "
            f"{settings.gate_hour:02}:00 are those of that clock. For a European auction, set zone."
        ]
    if zone.gate_hour is None:
        return [
            f"Bids in {zone.name} are taken to be due at {settings.gate_hour:02}:00, by forecast.gate_hour."
        ]
    if settings.zone is None and settings.timezone is None:
        return ["No zone is set, so the days, the gate and the holidays are Germany's."]
    if times_of(market).tz is None:
        return ["The data's times have no time zone, so they are taken to be on the auction's own clock."]
    if settings.timezone and any(hours_ahead(settings.timezone, zone.clock)):
        return [
            f"The auction sells Central European days, so days and times are those of {zone.clock}, not of "
            f"{settings.timezone}. Bids are due at {settings.gate_hour:02}:00 on that clock."
        ]
    return []


def zone_caveats(settings: ArbitrageSettings) -> list[str]:
    """Say what the settings allow and the zone's real auctions do not."""
    zone = ZONES.get(settings.bidding_zone.name)
    if zone is None:
        return []
    caveats = []
    if zone.gate_hour and settings.gate_hour > zone.gate_hour and DAY_AHEAD in settings.markets:
        caveats.append(
            f"forecast.gate_hour puts the gate at {settings.gate_hour:02}:00 Central European Time, but the "
            f"auction closes at {zone.gate_hour:02}:00. Such bids would come too late."
        )
    if lacking := [RECORDS[name].title for name in settings.markets if name not in zone.markets]:
        caveats.append(
            f"The battery trades {listed(lacking)} by Germany's rules, which do not hold in the country of "
            f"{settings.timezone}. Set zone to the one that your prices come from."
        )
    return caveats
