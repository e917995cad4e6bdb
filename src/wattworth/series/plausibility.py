"""Values that no home or market can have. Each is reported with its date, and left as a gap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wattworth.series.columns import AUCTION_PRICE, CAR, DAY_AHEAD_PRICE, HOME_FLOWS
from wattworth.series.log import ReadLog
from wattworth.series.track import Track, Values
from wattworth.series.zones import DAY, HOUR, spell

TYPICAL_HOME_KW = 0.4
"""3,500 kWh a year."""

HIGHEST_HOME_KW = 100.0
"""Over twice what three phases of 63 A carry."""

HIGHEST_PRICE_EUR_MWH = 9999.0
"""The cap of Europe's intraday auctions. The day-ahead auction's is lower, so there 9,999 marks a gap."""

_TYPICAL_PRICE_EUR_MWH = 60.0
_TYPICAL_TARIFF_PER_KWH = 0.5  # Between a tariff in euros and one in kronor.
_PEAK_OVER_QUANTILE = 20
_FEWEST_DAYS = 2
_MOST_CHANGES = 6

_PER_EURO = {
    **dict.fromkeys(["eur", "gbp", "chf"], 1),
    **dict.fromkeys(["usd", "bgn"], 2),
    **dict.fromkeys(["aud", "cad", "nzd", "sgd", "dollar", "pln", "ron"], 5),
    **dict.fromkeys(["dkk", "nok", "sek", "kr"], 12),
    "czk": 30,
    "jpy": 200,
    "huf": 450,
}
"""Generous rates from euros to other currencies. They also allow for the higher caps of dollar markets."""


@dataclass(frozen=True)
class _Scale:
    """How to know a change of unit in one kind of series.

    Attributes:
        typical: The size that the days in the right unit are nearer to.
        factors: The least and the greatest ratio of the medians of the two groups of days.
        least_leap: The least ratio of the lowest day in one group to the highest in the other.
        can_idle: Whether a thousandth of the normal size can be real, as for PV under snow.
    """

    typical: float
    factors: tuple[float, float] = (250, 4000)
    least_leap: float = 40
    can_idle: bool = False


def plausible(track: Track, log: ReadLog, *, with_peaks: bool) -> Track:
    """Return a track without a lasting change of scale, and without values beyond any market or home.

    A home's single peaks are looked for only `with_peaks`, since the prosumers study has its own rule.
    """
    auction = AUCTION_PRICE.fullmatch(track.name)
    if auction and auction["currency"] in _PER_EURO:
        per_euro = _PER_EURO[auction["currency"]]
        sizes = np.abs(track.values)
        track = _in_one_scale(track, sizes, _Scale(_TYPICAL_PRICE_EUR_MWH * per_euro), log)
        highest = HIGHEST_PRICE_EUR_MWH * per_euro - (0.5 if DAY_AHEAD_PRICE.fullmatch(track.name) else 0)
        return _without(track, (sizes > highest) & ~np.isnan(track.values), "market", log)
    if track.name in ("buy_price_per_kwh", "sell_price_per_kwh"):
        return _in_one_scale(
            track, np.abs(track.values), _Scale(_TYPICAL_TARIFF_PER_KWH, (50, 4000), 30), log
        )
    if track.name not in (*HOME_FLOWS, CAR):
        return track
    power_kw = np.abs(track.values)
    power_kw *= HOUR  # In place, which spares a long series two copies.
    power_kw /= np.diff(track.edges)
    can_idle = track.name not in ("load_kwh", "import_kwh")
    track = _in_one_scale(track, power_kw, _Scale(TYPICAL_HOME_KW, can_idle=can_idle), log)
    if not (power_kw > HIGHEST_HOME_KW).any():
        return track
    power_kw = np.where(np.isnan(track.values), 0.0, power_kw)
    if not power_kw.any():
        return track
    high_kw = np.quantile(power_kw[power_kw > 0], 0.95, method="lower")
    if np.median(power_kw[power_kw > 0]) > HIGHEST_HOME_KW:
        start = spell(track.edges[np.argmax(power_kw > HIGHEST_HOME_KW)], track.calendar)
        log.say(
            f"From {start}, {_title(track)} is mostly above {HIGHEST_HOME_KW:.0f} kW, which no home has. "
            "Unless it is a large site, check its unit."
        )
    is_peak = power_kw > max(HIGHEST_HOME_KW, _PEAK_OVER_QUANTILE * high_kw)
    return _without(track, is_peak, "home", log) if with_peaks else track


def _title(track: Track) -> str:
    return f"{track.name} of {track.household}" if track.household else track.name


def _without(track: Track, is_beyond: np.ndarray, owner: str, log: ReadLog) -> Track:
    if not is_beyond.any():
        return track
    rows = np.flatnonzero(is_beyond)
    first = f"{track.values[rows[0]]:,.6g} on {spell(track.edges[rows[0]], track.calendar)}"
    if len(rows) > np.count_nonzero(~np.isnan(track.values)) / 2:
        raise log.error(
            f"most of {_title(track)} is beyond what a {owner} can have, such as {first}. Check its unit: "
            "the label, --unit or --as may name a wrong one."
        )
    later = f", the last on {spell(track.edges[rows[-1]], track.calendar)}" if len(rows) > 1 else ""
    log.count(
        f"Values of {_title(track)} beyond what a {owner} can have ({first}{later}), left as gaps", len(rows)
    )
    return replace(track, values=np.where(is_beyond, np.nan, track.values))


def _in_one_scale(track: Track, sizes: Values, scale: _Scale, log: ReadLog) -> Track:
    """Leave out the days in another unit, as after a change from kWh to Wh.

    Each day's level is the median of its sizes above zero. A change of unit splits the days into two groups
    whose levels lie about a thousand times apart, with no day between them, and in a few long stretches.
    """
    levels = _daily_levels(track, sizes)
    ordered = np.sort(levels.to_numpy())
    if len(ordered) < 2 * _FEWEST_DAYS or ordered[-1] < scale.factors[0] * ordered[0]:
        return track
    leaps = ordered[1:] / ordered[:-1]
    split = int(np.argmax(leaps)) + 1
    low = float(np.median(ordered[:split]))
    high = float(np.median(ordered[split:]))
    is_high = levels >= ordered[split]
    if (
        leaps.max() < scale.least_leap
        or not scale.factors[0] <= high / low <= scale.factors[1]
        or np.count_nonzero(np.diff(is_high)) > _MOST_CHANGES
    ):
        return track

    threshold = np.sqrt(low * high)
    high_is_wrong = threshold > scale.typical
    if high_is_wrong and is_high.mean() > 0.5 and np.count_nonzero(np.diff(is_high)) > 1:
        return track  # A large site that stood still for some days.
    wrong_days = levels.index[is_high == high_is_wrong].to_numpy()
    days = track.edges[:-1] // DAY
    in_wrong_day = np.isin(days, wrong_days)
    # A home that stands empty draws a watt or two, which a meter shows as a few different values.
    is_idle = scale.can_idle or len(np.unique(sizes[in_wrong_day])) < 10
    if not high_is_wrong and (is_idle or len(wrong_days) < _FEWEST_DAYS):
        return track
    is_of_wrong_size = sizes > threshold if high_is_wrong else (sizes > 0) & (sizes < threshold)
    is_near = np.isin(days, [*wrong_days - 1, *wrong_days + 1])
    is_wrong = in_wrong_day | (is_near & is_of_wrong_size)
    rows = np.flatnonzero(is_wrong & is_of_wrong_size)
    is_wrong[: rows[0]] = False
    is_wrong[rows[-1] + 1 :] = False
    start = spell(track.edges[rows[0]], track.calendar)
    end = spell(track.edges[rows[-1] + 1], track.calendar)
    factor = f"{10 ** round(np.log10(high / low)):,} times {'larger' if high_is_wrong else 'smaller'}"
    log.count(
        f"From {start} until {end}, {_title(track)} is about {factor} than otherwise, as in another unit. "
        "Values left as gaps",
        int(is_wrong.sum()),
    )
    return replace(track, values=np.where(is_wrong, np.nan, track.values))


def _daily_levels(track: Track, sizes: Values) -> "pd.Series[float]":
    """Return the median of each day's sizes above zero, from about 24 of them, by the day's number."""
    per_day = len(sizes) * DAY / (track.edges[-1] - track.edges[0])
    stride = max(1, int(per_day // 24))
    sampled = sizes[::stride]
    days = track.edges[:-1][::stride] // DAY
    return pd.Series(sampled[sampled > 0]).groupby(days[sampled > 0]).median()
