"""Read a column of times as they are written, before any time zone is applied."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.options import Options
from wattworth.series.reader.spelling import STAMP, DateParts, full_year, is_date, read_clock, read_date
from wattworth.series.reader.table import Column
from wattworth.series.zones import DAY, HOUR, SECOND, Times

NONE = np.iinfo(np.int64).min
"""Stands for a time that could not be read, or an offset that a row does not state."""

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<offset>Z|[-+]\d\d:\d\d)?")
_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_SPREADSHEET_DAYS_TO_1970 = 25_569
_RECENT_UNIX_SECONDS = 1.5e9


@dataclass(frozen=True)
class Stamps:
    """Each row's time on the file's clock, with its offset from UTC and its length where it states them."""

    clock: Times
    offsets: Times | None = None
    lengths: Times | None = None
    has_hour_24: bool = False

    def take(self, rows: np.ndarray | slice) -> "Stamps":
        """Return the stamps of some rows."""
        offsets, lengths = (None if each is None else each[rows] for each in (self.offsets, self.lengths))
        return replace(self, clock=self.clock[rows], offsets=offsets, lengths=lengths)

    def on_days(self, midnights: Times) -> "Stamps":
        """Add dates to times of day."""
        return replace(
            self, clock=np.where((self.clock == NONE) | (midnights == NONE), NONE, self.clock + midnights)
        )


@dataclass(frozen=True)
class DateReader:
    """Reads times. `portals_order` says whether the file's portal writes the day or the month first."""

    options: Options
    portals_order: str | None
    log: ReadLog

    def read(self, column: Column, *, has_clock_beside: bool = False) -> Stamps:
        """Return a column's times, with `NONE` for cells that hold none."""
        if pa.types.is_timestamp(column.cells.type):
            return _typed(column.cells)
        if not any(map(is_date, column.sample)):
            return _counted(column)
        if (quick := _iso(column)) is not None:
            return quick
        parts = pc.extract_regex(column.text, STAMP)
        dates, clocks, ends = (
            pc.fill_null(pc.struct_field(parts, name), "") for name in ("date", "clock", "end")
        )
        stamps = read_clocks(clocks)
        if pc.any(pc.not_equal(ends, "")).as_py():
            stamps = replace(stamps, lengths=lengths_until(stamps.clock, times_of_day(ends)))
        return stamps.on_days(self._midnights(dates, has_clock_beside or bool(np.ptp(stamps.clock))))

    def _midnights(self, cells: pa.Array, has_clock: bool) -> Times:
        encoded = cells.dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        dates = [read_date(text) if text else None for text in texts]
        unsettled = {
            text: each for text, each in zip(texts, dates, strict=True) if each and not each.is_settled
        }
        order = self._order(unsettled, has_clock) if unsettled else "year-first"
        return np.array([_midnight(each, order) for each in dates], np.int64).take(
            np.asarray(encoded.indices)
        )

    def _order(self, dates: dict[str, DateParts], has_clock: bool) -> str:
        """Find the order of day and month: the only one that gives dates, or that gives adjoining days."""
        if self.options.source.dates:
            self.options.obey("dates")
            return self.options.source.dates
        readings = {order: np.array([_midnight(each, order) for each in dates.values()]) for order in _PLACES}
        faults = {order: int((days == NONE).sum()) for order, days in readings.items()}
        orders = [order for order in _PLACES if faults[order] == min(faults.values())]
        spans = {
            order: np.ptp(readings[order][readings[order] != NONE])
            for order in orders
            if faults[order] < len(dates)
        }
        adjoining = [order for order, span in spans.items() if 8 * span < max(spans.values())]
        orders = adjoining if has_clock and adjoining else orders
        orders = [order for order in orders if order != "year-first"] or orders
        example = next(iter(dates))
        if len(orders) > 1 and not np.array_equal(readings[orders[0]], readings[orders[1]]):
            customary = self.portals_order or ("day-first" if "." in example else None)
            if customary is None:
                differing = list(dates)[int(np.argmax(readings[orders[0]] != readings[orders[1]]))]
                raise self.log.error(
                    f"the date {quoted(differing)} could have the day or the month first. "
                    "Give --dates day-first or --dates month-first."
                )
            orders = [customary]
        self.log.say(f"Dates have the {orders[0].replace('-', ' ')}.")
        return orders[0]


def _midnight(parts: DateParts | None, order: str) -> int:
    if parts is None:
        return NONE
    year, month, day = (
        parts.numbers[place] for place in _PLACES["year-first" if parts.is_settled else order]
    )
    try:
        return (date(full_year(year), month, day) - date(1970, 1, 1)).days * DAY
    except ValueError:
        return NONE


def read_clocks(cells: pa.Array) -> Stamps:
    """Read times of day. `00:00-01:00` is an offset, unless so many differ that they are ends of ranges."""
    encoded = cells.dictionary_encode()
    codes = np.asarray(encoded.indices)
    clocks = [read_clock(re.sub(r"\s*[-–]\s*", "-", text)) for text in encoded.dictionary.to_pylist()]
    times = np.array([each.time if each else NONE for each in clocks], np.int64)
    offsets = np.array(
        [NONE if each is None or each.offset is None else each.offset for each in clocks], np.int64
    )
    stated = offsets != NONE
    has_hour_24 = bool((times == DAY).any() and not (times == 0).any())
    if len(set(offsets[stated & (offsets < 0)])) > 3:
        return Stamps(times[codes], None, lengths_until(times, np.where(stated, -offsets, NONE))[codes])
    return Stamps(times[codes], offsets[codes] if stated.any() else None, None, has_hour_24)


def times_of_day(cells: pa.Array) -> Times:
    """Read the time of day from cells that may also hold a date."""
    return read_clocks(pc.coalesce(pc.struct_field(pc.extract_regex(cells, STAMP), "clock"), cells)).clock


def has_clock(column: Column) -> bool:
    """Tell whether a column's times differ in more than their date."""
    if not any(map(is_date, column.sample)):
        return any(not re.fullmatch(r"\d{5}|\d{8}", cell) for cell in column.sample)
    for stamp in filter(None, (re.match(STAMP, cell) for cell in column.sample[:5] if is_date(cell))):
        if (clock := read_clock(stamp["clock"])) and clock.time > 0:
            return True  # Most columns show it at once.
    cells = pa.concat_arrays(
        [pa.array(column.sample), column.cells.slice(0, 100).cast(pa.string()).drop_null()]
    )
    return bool((times_of_day(pc.utf8_trim_whitespace(cells)) > 0).any())


def lengths_until(starts: Times, ends: Times) -> Times:
    """Return the lengths of ranges, or 0 where a clock change or an inclusive end makes one doubtful."""
    lengths = np.where((starts == NONE) | (ends == NONE), 0, (ends % DAY - starts % DAY) % DAY)
    return np.where((lengths <= HOUR) & (HOUR % np.maximum(lengths, 1) == 0), lengths, 0)


def _typed(cells: pa.Array) -> Stamps:
    if cells.type == pa.timestamp("us") and not cells.null_count:
        return Stamps(np.asarray(cells.view(pa.int64())))
    index = pd.DatetimeIndex(cells.to_pandas()).as_unit("us")
    clock = index.tz_localize(None).to_numpy().view(np.int64)
    return Stamps(
        clock, None if index.tz is None else clock - index.tz_convert(None).to_numpy().view(np.int64)
    )


def _counted(column: Column) -> Stamps:
    """Read seconds or finer since 1970, or a spreadsheet's days."""
    digits = pc.if_else(pc.match_substring_regex(column.text, r"^\d+([.,]\d+)?$"), column.text, None)
    numbers = np.asarray(
        pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
    )
    known = ~np.isnan(numbers)
    median = np.nanmedian(numbers)
    are_days = median < 1e5
    if are_days:
        times = np.round((numbers[known] - _SPREADSHEET_DAYS_TO_1970) * 86_400) * SECOND
    else:
        ticks_per_second = 1000 ** round(np.log10(median / _RECENT_UNIX_SECONDS) / 3)
        times = numbers[known] * SECOND / ticks_per_second
    clock = np.full(len(numbers), NONE)
    clock[known] = np.clip(np.round(times), -2e17, 2e17)
    return Stamps(clock, None if are_days else np.zeros(len(clock), np.int64))


def _iso(column: Column) -> Stamps | None:
    """Read quickly a column that is ISO 8601 throughout."""
    found = _ISO.fullmatch(column.sample[0])
    try:
        typed = column.cells.cast(pa.timestamp("us", "UTC" if found["offset"] else None)) if found else None
    except pa.ArrowException:
        return None
    if found is None or typed is None or typed.null_count:
        return None
    times = np.asarray(typed.cast(pa.int64()))
    if not found["offset"]:
        return Stamps(times)
    endings = pc.binary_slice(column.cells.view(pa.large_binary()), -6, None).dictionary_encode()
    clocks = [
        read_clock("0:00" + re.sub(r".*(?=[-+Z])", "", text.decode()))
        for text in endings.dictionary.to_pylist()
    ]
    offsets = np.array([(each.offset if each else 0) or 0 for each in clocks], np.int64)[
        np.asarray(endings.indices)
    ]
    return Stamps(times + offsets, offsets)
