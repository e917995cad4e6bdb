"""One table through all the stages, to its tracks."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from wattworth.errors import InputError
from wattworth.series.dataset import FILLED
from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.plausibility import plausible
from wattworth.series.reader import portals, vocabulary
from wattworth.series.reader.blocks import stacked
from wattworth.series.reader.candidates import Candidate, candidates
from wattworth.series.reader.choice import Chooser
from wattworth.series.reader.clocks import RowTimes, timeline
from wattworth.series.reader.dates import DateReader
from wattworth.series.reader.directions import Parts, name_of, with_directions
from wattworth.series.reader.intervals import TrackMaker
from wattworth.series.reader.layouts import one_row_per_time
from wattworth.series.reader.naming import Named, Namer
from wattworth.series.reader.numbers import NumberReader
from wattworth.series.reader.options import Options
from wattworth.series.reader.portals import Portal
from wattworth.series.reader.table import Column, RawTable
from wattworth.series.reader.timing import Timing, find_timing
from wattworth.series.source import Source
from wattworth.series.track import Track, Values, add_parts, even_edges
from wattworth.series.units import Unit, adds_up, find_unit, fold
from wattworth.series.zones import DAY, HOUR


@dataclass(frozen=True)
class Purpose:
    """What the files are read for. `verbatim` keeps an unknown source's columns as they are.

    `beside_prices` says that another file has a market's prices in the product's own layout.
    """

    timezone: str | None = None
    for_homes: bool = False
    verbatim: bool = False
    beside_prices: bool = False


def read_tracks(table: RawTable, options: Options, purpose: Purpose, log: ReadLog) -> list[Track]:
    """Return the series of a table, in tidy units."""
    source = options.source
    portal = portals.recognise(table)
    if portal.name:
        log.say(f"Source: {portal.name}.")
    namer = _namer(table, portal, source, log)
    table = stacked(one_row_per_time(portals.labelled(table, portal), log), log)
    table, timing = find_timing(table, DateReader(options, portal.dates, log), log)
    if portal.stamps == "within":
        timing = replace(timing, stamps=replace(timing.stamps, clock=timing.stamps.clock // HOUR * HOUR))

    chosen = _choose(table, timing, namer, options, purpose)
    _account_for_unit([named for parts in chosen for named in parts], namer, options)
    values = {named: each for parts in chosen for named, each in parts.items()}
    has_value = np.zeros(len(table.lines), bool)
    for named, each in values.items():
        has_value[named.candidate.rows] |= ~np.isnan(each)

    at_end = _marks_ends(timing, source.stamps or portal.stamps, chosen, log)
    given_zone = source.timezone or purpose.timezone
    times = timeline(
        timing, has_value, portal.zone, given_zone or portal.default_zone, at_end=at_end, log=log
    )
    log.say(_clock_in_words(times, given_zone))
    times = replace(times, zone=given_zone or times.zone)
    options.obey("timezone")

    maker = TrackMaker(values, times, timing.stamps.lengths, table.lines, at_end, portal, options, log)
    tracks = [track for parts in chosen for track in _tracks_of(parts, maker, purpose)]
    _describe([list(parts) for parts in chosen], log)
    return _with_household(tracks, options)


def _choose(table: RawTable, timing: Timing, namer: Namer, options: Options, purpose: Purpose) -> list[Parts]:
    """Return the series to read, with their values."""
    source = options.source
    portal = namer.portal
    log = namer.log
    decimal = portal.decimal if table.separator == ";" or portal.decimal == "point" else None
    numbers = _numbers(NumberReader(table, options, decimal, log))
    found = [_with_unit_of_cells(each) for each in candidates(table, timing.stamps.clock, log)]
    if purpose.verbatim and found and not (portal.name or source.as_ or source.column):
        return [{Named(each, each.label, None, each.household): numbers(each)} for each in found]
    is_foreign = not source.as_ and _is_titled_foreign(table, log.file)
    chooser = Chooser(options, namer, purpose.for_homes, purpose.beside_prices, is_foreign, log)
    return with_directions(chooser.choose(found, numbers), source, log)


def _account_for_unit(chosen: list[Named], namer: Namer, options: Options) -> None:
    """Judge `--unit` by the outcome: it is obeyed if a series is read in that unit."""
    if options.source.unit is None or namer.unit is None:
        return
    if any(named.unit and named.unit.agrees_with(namer.unit) for named in chosen):
        options.obey("unit")
        return
    measure = namer.unit.measure
    nearest = max(chosen, key=lambda named: bool(named.unit and named.unit.measure == measure))
    label = quoted(nearest.candidate.label)
    options.decline(
        "unit",
        f"the file says that {label} is in {nearest.unit.symbol}"
        if nearest.unit
        else f"{label} is not converted",
    )


def _clock_in_words(times: RowTimes, given_zone: str | None) -> str:
    if times.exact and given_zone not in (None, times.zone):
        return f"The file or its source places its times, as in {times.zone}. They are shown in {given_zone}."
    if times.exact:
        return f"Times are in {times.zone}."
    where = f" It is that of {times.zone}, but runs on when the clocks there change." if times.zone else ""
    return f"Times are a local clock without daylight saving.{where}"


def _tracks_of(parts: Parts, maker: TrackMaker, purpose: Purpose) -> list[Track]:
    """Return the sum of a column's parts, and the tracks that mark where a counter was filled in."""
    made = [track for named in parts for track in maker.tracks(named)]
    measured = [track for track in made if track.name != FILLED]
    if not purpose.verbatim:
        measured = [plausible(track, maker.log, with_peaks=not purpose.for_homes) for track in measured]
    total = add_parts(measured)
    if maker.step:
        total = total.moved(even_edges(total.edges[0], total.edges[-1], maker.step, total.calendar))
        maker.options.obey("step")
    phase = vocabulary.PHASE.search(fold(next(iter(parts)).candidate.label)) if len(parts) == 1 else None
    total = replace(total, phase=phase[0] if phase and adds_up(total.name) else "")
    return [total, *(track for track in made if track.name == FILLED)]


def _with_household(tracks: list[Track], options: Options) -> list[Track]:
    household = options.source.household
    if any(track.household in (None, household) for track in tracks):
        options.obey("household")
    else:
        own = listing((quoted(track.household) for track in tracks), 3)
        options.decline("household", f"the file names its homes itself: {own}")
    return [replace(track, household=track.household or household) for track in tracks]


def _namer(table: RawTable, portal: Portal, source: Source, log: ReadLog) -> Namer:
    unit = find_unit(f"[{source.unit}]") or find_unit(source.unit) if source.unit else None
    if source.unit and (unit is None or unit.measure in ("other", "money")):
        raise log.error(f"{quoted(source.unit)} is no unit. Give one such as W, kWh, MW, EUR/MWh or ct/kWh.")
    unit = unit or _unit_above(table)
    header = f"{fold(log.file)}|{portals.header(table)}"
    capacity = re.search(portal.capacity, header) if portal.capacity else None
    all_forecasts = bool(portal.forecasts and re.search(portal.forecasts, header))
    title = " ".join([log.file.rpartition("/")[2], *table.preamble[:3000].splitlines()[:-1]])
    return Namer(portal, unit, all_forecasts, float(capacity[1]) if capacity else None, title, log)


def _is_titled_foreign(table: RawTable, file: str) -> bool:
    """Tell whether the file's name, its title or a line such as `Commodity: Gas` is of another commodity."""
    lines = re.findall(
        r"(?im)^(?:commodity|service|fuel|medium|sparte|(?:meter |service )?type)\b.*", table.preamble[:3000]
    )
    title, _, below = table.preamble[:3000].partition("\n")
    if (
        "\n" in below
        and re.search("consum|usage|verbr", fold(title))
        and vocabulary.is_other_commodity(title)
    ):
        return True
    return vocabulary.is_other_commodity(" ".join(lines) or file.rpartition("/")[2].replace("-", " "))


def _unit_above(table: RawTable) -> Unit | None:
    """Return the unit that a title or a line such as `UOM: kWh` gives to columns that state none."""
    above = table.preamble[:3000]
    if any(find_unit(f"{each.label} {each.below}") for each in table.columns):
        return None
    if (title := find_unit(above)) and title.measure == "price":
        return title
    stated = set(re.findall(r"(?<!\S)[kKM]?W[hH]?(?!\S)", above))
    is_declared = re.search(r"\b(uom|units?|unite|einheit|eenheid)\b", fold(above))
    return find_unit(stated.pop()) if is_declared and len(stated) == 1 else None


def _with_unit_of_cells(candidate: Candidate) -> Candidate:
    """Let cells such as `1.2 kWh` give the unit, which `NumberReader` takes from the first of them."""
    if candidate.key or not any(re.search(r"[^-+\d\s.,eE']", cell) for cell in candidate.column.sample):
        return candidate
    symbols = (re.sub(r"[-+\d.,()−]", "", str(cell)).strip() for cell in candidate.column.text[:1000])
    unit: Unit | None = next(filter(None, map(find_unit, filter(None, symbols))), None)
    return (
        candidate
        if unit is None or (unit.measure == "money" and candidate.unit)
        else replace(candidate, unit=unit)
    )


def _numbers(reader: NumberReader) -> Callable[[Candidate], Values]:
    """Read each column once. Where it also holds other series' text, read only a series' own rows."""

    @cache
    def whole(column: Column) -> Values:
        return reader.read(column)

    def of(candidate: Candidate) -> Values:
        try:
            return whole(candidate.column)[candidate.rows]
        except InputError:
            if not candidate.key or isinstance(candidate.rows, slice):
                raise
        own = replace(reader.table, columns=[candidate.column]).take(candidate.rows)
        return replace(reader, table=own).read(own.columns[0])

    return of


def _marks_ends(timing: Timing, told: str | None, chosen: list[Parts], log: ReadLog) -> bool:
    """Times mark ends if they cover whole days only when read so. Hours must be a meter's, and local."""
    marks = told or timing.marks
    clock = timing.stamps.clock
    if marks is None and (first := clock.min()) < (last := clock.max()):
        step = clock[clock > first].min() - first
        is_metered = any(adds_up(name_of(parts)) for parts in chosen)
        is_local = timing.stamps.offsets is None and "utc" not in fold(timing.label)
        covers_days = first % DAY == step and last % DAY == 0
        if covers_days and (step < HOUR or (step == HOUR and is_metered and is_local)):
            marks = "end"
    if marks == "end":
        log.say(
            "Times mark the end of each interval, and are moved to its start; --stamps start undoes that."
        )
    return marks == "end"


def _describe(chosen: list[list[Named]], log: ReadLog) -> None:
    if plain := {
        parts[0].name: None for parts in chosen if parts[0].name.lower() == parts[0].candidate.label.lower()
    }:
        log.say(f"Columns: {listing(plain)}.")
    origins: dict[str, list[str]] = {}
    for parts in (each for each in chosen if each[0].name not in plain):
        unit = f" in {parts[0].unit.symbol}" if parts[0].unit else ""
        origins.setdefault(parts[0].name, []).append(
            " + ".join(quoted(each.candidate.label) for each in parts) + unit
        )
    for name, labels in origins.items():
        log.say(f"{name} is from {listing(labels, 3)}.")
