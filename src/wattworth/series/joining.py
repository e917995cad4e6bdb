"""Join the tracks of several files into one table on one grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from wattworth.series.columns import (
    CAR,
    DAY_AHEAD_PRICE,
    HOME_FLOWS,
    INTRADAY_PRICE,
    day_ahead_column,
)
from wattworth.series.dataset import FILLED, STEP
from wattworth.series.log import ReadLog, listing
from wattworth.series.track import Track, add_parts, extended, pinned, rebin
from wattworth.series.zones import DAY, HOUR, Times

_CLOSING_PRICES = ("gas_eur_mwh", "co2_eur_t")  # Their files have dates, which need no zone of their own.
_DAYS_PAST_THE_METER = 3
_FEWEST_TO_CONTRADICT = 6


def join(tracks: Sequence[Track], timezone: str | None, lone_home: str | None, log: ReadLog) -> pd.DataFrame:
    """Return the frame of a `Dataset`. `lone_home` names the home of flows that belong to no other.

    Each home keeps its meter's steps, and a market those of its price, or the finer ones of an intraday
    auction where it has one. Series without a household, such as prices and temperature, go to every home.
    """
    tracks = _phases_added(tracks, log)
    tracks = _with_homes(tracks, lone_home, log)
    if timezone is None:
        tracks = _without_need_of_a_zone(tracks, log)
    tracks = _on_one_clock(tracks, timezone, log)
    by_home: dict[str | None, list[Track]] = defaultdict(list)
    for track in tracks:
        by_home[track.household].append(track)
    zone = (timezone or _common_zone(tracks)) if tracks[0].exact else None
    shared = by_home.pop(None, [])
    if not by_home:
        return _table(shared, [], zone, log)
    shared = _merged(shared, log)
    homes = [
        _table(by_home[home], shared, zone, log).assign(household=home) for home in sorted(map(str, by_home))
    ]
    frame = pd.concat(homes) if len(homes) > 1 else homes[0]
    return frame[["household", *frame.columns.drop(["household", STEP]), STEP]]


def spot_history(tracks: Sequence[Track], timezone: str | None) -> pd.DataFrame | None:
    """Return all the day-ahead prices on their own steps, whether or not a home has readings then."""
    name = day_ahead_column(track.name for track in tracks)
    if name is None:
        return None
    prices = _named(tracks, name)
    home = min(track.household or "" for track in prices)
    pieces = [replace(track, household=None) for track in prices if (track.household or "") == home]
    if timezone is None and any(piece.exact for piece in pieces):
        pieces = [piece for piece in pieces if piece.exact or piece.zone]
    return join(pieces, timezone, None, ReadLog())


def _phases_added(tracks: Sequence[Track], log: ReadLog) -> list[Track]:
    """Add up the phases of a meter that writes a file for each."""
    by_flow: dict[tuple[str | None, str], dict[str, list[Track]]] = defaultdict(lambda: defaultdict(list))
    for track in (each for each in tracks if each.phase):
        by_flow[track.household, track.name][track.phase].append(track)
    added = [
        each for each in tracks if len(by_flow.get((each.household, each.name), ())) < 2 or not each.phase
    ]
    for (_, name), phases in by_flow.items():
        if len(phases) > 1:
            log.say(f"{name} is the sum of {len(phases)} phases.")
            added.append(add_parts([_one_track(pieces, log) for pieces in phases.values()]))
    return added


def _common_zone(tracks: Sequence[Track]) -> str | None:
    return next((each.zone for each in sorted(tracks, key=_rank) if each.zone != "UTC"), "UTC")


def _rank(track: Track) -> int:
    """Order tracks by their claim to give a table its steps: a home's flows, the price, the demand."""
    leaders = (*HOME_FLOWS, "price", "demand_mw")
    name = "price" if DAY_AHEAD_PRICE.fullmatch(track.name) else track.name
    return leaders.index(name) if name in leaders else len(leaders)


def _with_homes(tracks: Sequence[Track], lone_home: str | None, log: ReadLog) -> list[Track]:
    """Give flows without a household to the only home, or to one home per file if the files contradict."""
    homeless = [each for each in tracks if each.household is None and _is_a_flow(each)]
    homes = {each.household for each in tracks if each.household and each.name in HOME_FLOWS}
    if not homeless:
        return list(tracks)
    pairs = (pair for name in HOME_FLOWS for pair in combinations(_named(homeless, name), 2))
    if len(homes) > 1 or any(_contradict(*pair) for pair in pairs):
        log.say("Files without a household are each read as a home, named after the file.")
        stems = {each.file: PurePosixPath(each.file).name.split(".")[0] for each in homeless}
        names = stems if len(set(stems.values())) == len(stems) else {file: file for file in stems}
        return [replace(each, household=each.household or names.get(each.file)) for each in tracks]
    home = next(iter(homes), lone_home)
    return [replace(each, household=each.household or home) if _is_a_flow(each) else each for each in tracks]


def _named(tracks: Sequence[Track], name: str) -> list[Track]:
    return [track for track in tracks if track.name == name]


def _is_a_flow(track: Track) -> bool:
    return track.name in (*HOME_FLOWS, CAR, FILLED)


def _contradict(one: Track, other: Track) -> bool:
    """Tell whether two tracks differ in most of what they share, so cannot be of the same thing."""
    if one.edges[0] >= other.edges[-1] or other.edges[0] >= one.edges[-1]:
        return False
    coarser, finer = sorted((one, other), key=lambda track: len(track.values) / np.ptp(track.edges))
    rebinned = finer.on(coarser.edges)
    shared = ~np.isnan(coarser.values) & ~np.isnan(rebinned) & ((coarser.values != 0) | (rebinned != 0))
    differing = ~np.isclose(coarser.values[shared], rebinned[shared], rtol=0.02, atol=0.005)
    return bool(shared.sum() >= _FEWEST_TO_CONTRADICT and differing.mean() > 0.5)


def _on_one_clock(tracks: list[Track], timezone: str | None, log: ReadLog) -> list[Track]:
    """Place local clocks in their zone, if any other track has exact times."""
    exact = [track for track in tracks if track.exact]
    if not exact:
        return tracks
    zones = {(each.household, each.name): each.zone for each in exact if each.zone != "UTC"}
    placed = []
    for track in tracks:
        if not track.exact:
            zone = track.zone or timezone or zones.get((track.household, track.name))
            if zone is None and track.name in _CLOSING_PRICES:
                zone = _common_zone(exact)
            if zone is None:
                raise log.error(
                    f"{track.file} has local times without a zone, so cannot be joined with {exact[0].file}. "
                    "Give its --timezone, such as Europe/Berlin."
                )
            log.say(f"The local times of {track.file} are placed in {zone}.")
            track = pinned(track, zone)
        placed.append(track)
    return placed


def _without_need_of_a_zone(tracks: list[Track], log: ReadLog) -> list[Track]:
    """Spare a home's files a zone where only one kind has exact times, and the two need not be aligned.

    That is so for a series of other days than the readings, which adds only an empty column. It is also so
    for a file of prices beside a meter file that has its own.
    """
    flows = list(filter(_is_a_flow, tracks))
    if len({flow.exact for flow in flows}) != 1:
        return tracks
    meter = flows[0]
    start = min(flow.edges[0] for flow in flows) - DAY
    end = max(flow.edges[-1] for flow in flows) + (_DAYS_PAST_THE_METER + 1) * DAY
    price_files = {track.file for track in tracks if DAY_AHEAD_PRICE.fullmatch(track.name)}
    has_own_prices = all(flow.file in price_files for flow in flows)
    kept = []
    for track in tracks:
        local = track if meter.exact else meter
        if track.exact == meter.exact or local.zone:
            kept.append(track)
        elif has_own_prices and track.file in price_files:
            log.say(f"The readings keep their own prices, and those of {track.file} are kept beside them.")
        elif track.edges[-1] < start or track.edges[0] > end:
            kept.append(replace(track, exact=meter.exact, zone=meter.zone))
        else:
            kept.append(track)
    return kept


def _merged(tracks: Sequence[Track], log: ReadLog) -> list[Track]:
    by_name: dict[str, list[Track]] = defaultdict(list)
    for track in tracks:
        by_name[track.name].append(track)
    return [pieces[0] if len(pieces) == 1 else _one_track(pieces, log) for pieces in by_name.values()]


def _one_track(pieces: list[Track], log: ReadLog) -> Track:
    """Lay one series' pieces over each other. Where they overlap, the one that reaches further counts."""
    pieces = sorted(pieces, key=lambda piece: piece.edges[-1])
    edges = pieces[0].edges
    for piece in pieces[1:]:
        bridged = extended(edges, edges[0], piece.edges[0], piece.calendar)
        edges = np.concatenate([bridged[bridged < piece.edges[0]], piece.edges])
    edges = extended(edges, min(piece.edges[0] for piece in pieces), edges[-1], pieces[0].calendar)
    values = np.full(len(edges) - 1, np.nan)
    name = pieces[0].name
    for number, piece in enumerate(pieces):
        first = np.searchsorted(edges, piece.edges[0], "right") - 1
        stop = np.searchsorted(edges, piece.edges[-1])
        old = values[first:stop]
        new = _values_on(piece, edges[first : stop + 1])
        if name == FILLED:
            old[:] = np.fmax(old, new)
            continue
        differing = ~np.isnan(old) & ~np.isnan(new) & ~np.isclose(old, new)
        if differing.any() and (
            rival := next((each for each in pieces[:number] if _contradict(each, piece)), None)
        ):
            raise log.error(
                f"{listing([rival.file, piece.file])} give different {name} for the same times. Leave one "
                "out, or say with --as what each holds."
            )
        log.count(f"Values of {name} replaced by those of a file that reaches further", int(differing.sum()))
        old[:] = np.where(np.isnan(new), old, new)
    return replace(pieces[-1], edges=edges, values=values)


def _values_on(track: Track, edges: Times) -> np.ndarray:
    if track.name == FILLED:
        return (rebin(track.edges, track.values, edges, adds=False, known_share=1e-9) > 0).astype(float)
    return track.on(edges)


def _grid(lead: Track, own: list[Track], shared: list[Track], log: ReadLog) -> Times:
    """Return the edges of a table: the leading track's, continued over the span of the others.

    A home's table spans its readings, and up to three more days of other files' prices and forecasts.
    """
    if lead.name in HOME_FLOWS:
        metered = [each for each in own if each.name in HOME_FLOWS]
        last_reading = max(each.edges[-1] for each in metered)
        horizon = last_reading + _DAYS_PAST_THE_METER * DAY
        ends = [
            each.edges[-1] if each.file == lead.file else min(each.edges[-1], horizon)
            for each in (*own, *shared)
        ]
        return extended(lead.edges, min(each.edges[0] for each in metered), max(ends), lead.calendar)
    start = min(each.edges[0] for each in own)
    end = max(each.edges[-1] for each in own)
    edges = extended(lead.edges, start, end, lead.calendar)
    for auction in (each for each in own if INTRADAY_PRICE.fullmatch(each.name)):
        finer = np.union1d(edges, auction.edges)
        if len(finer) > len(edges):
            log.say(f"{lead.name} repeats in the finer steps of {auction.name}.")
            edges = finer
    return edges


def _table(own: list[Track], shared: list[Track], zone: str | None, log: ReadLog) -> pd.DataFrame:
    """Return one home's table, or a market's. The `shared` tracks fill the gaps of its `own`."""
    tracks = _merged(own, log)
    lead = min(tracks, key=lambda track: (_rank(track), track.name == FILLED))
    edges = _grid(lead, tracks, shared, log)
    columns: dict[str, np.ndarray] = {}
    moved = []
    for track in (*tracks, *shared):
        values = _values_on(track, edges)
        columns[track.name] = (
            np.where(np.isnan(columns[track.name]), values, columns[track.name])
            if track.name in columns
            else values
        )
        if track is not lead and track.name != FILLED and _step(track.edges) != _step(edges):
            moved.append(track.name)
    if moved:
        log.say(f"Brought to the steps of the table: {listing(moved)}.")
    index = pd.DatetimeIndex(edges[:-1].view("M8[us]"), name="time")
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    return pd.DataFrame({**columns, STEP: np.diff(edges) / HOUR}, index=index, copy=False)


def _step(edges: Times) -> int:
    return int(edges[-1] - edges[-2])
