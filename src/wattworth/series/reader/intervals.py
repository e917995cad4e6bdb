"""From one series' rows to a track: order, duplicates, steps and gaps, states and counters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from wattworth.series import counters
from wattworth.series.dataset import FILLED
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.clocks import RowTimes
from wattworth.series.reader.dates import NONE
from wattworth.series.reader.naming import Named
from wattworth.series.reader.options import Options
from wattworth.series.reader.portals import Portal
from wattworth.series.reader.steps import snapped, step_lengths
from wattworth.series.reader.vocabulary import COUNTER_WORDS, own_name
from wattworth.series.source import parse_step
from wattworth.series.track import Track, Values, even_edges, fill_edges, rebin
from wattworth.series.units import convert, fold
from wattworth.series.zones import (
    HOUR,
    MINUTE,
    Times,
    spell,
    spell_step,
)

STEP_OF_UNEVEN_ROWS = 15 * MINUTE
_KNOWN_SHARE_OF_A_STATE = 0.9
_FEWEST_FOR_A_STEP = 12
_TOTAL_OVER_HIGHEST = 3


@dataclass(frozen=True)
class Rows:
    """A series in order of time, each time once."""

    times: Times
    values: Values
    lengths: Times | None


@dataclass(frozen=True)
class TrackMaker:
    """Makes the tracks of one table.

    Attributes:
        series: The values of each series that is read.
        stated_lengths: The length of each row's interval, where the file says it.
        lines: Each row's line in the file.
        at_end: Whether times mark the ends of intervals.
    """

    series: Mapping[Named, Values]
    timeline: RowTimes
    stated_lengths: Times | None
    lines: Times
    at_end: bool
    portal: Portal
    options: Options
    log: ReadLog

    @property
    def holds_states(self) -> bool:
        """Whether a row is written only when a value changes."""
        return self.portal.states

    @property
    def step(self) -> int | None:
        """The step that the user asks for, in microseconds."""
        text = self.options.source.step
        return None if text is None else parse_step(text) // timedelta(microseconds=1)

    @property
    def readings(self) -> str | None:
        """Whether energies are those of a "counter" or of an "interval", if the user or the portal says."""
        return self.options.source.readings or self.portal.readings

    def tracks(self, named: Named) -> list[Track]:
        """Return the series' track and, if a counter's silences were filled in, one that marks them."""
        rows = self._at_its_own_step(named, self._ordered(named))
        times = rows.times
        lengths = step_lengths(rows.times, rows.lengths, self._calendar)
        if lengths is None and not self.holds_states and (grid := snapped(times)) is not None:
            self.log.say("Times that are a few seconds off their step are rounded to it.")
            times = grid
            lengths = step_lengths(grid)
        is_counter = self._is_counter(named, rows) or (self._stands_still(named, rows) and self._has_counter)
        if self.options.source.readings == ("counter" if is_counter else "interval"):
            self.options.obey("readings")
        if is_counter:
            self._account_for_stamps("end", "a counter's reading is the total up to its time")
            if (
                rows.lengths is not None
                and lengths is not None
                and "start" not in fold(named.candidate.label)
            ):
                self.log.say("A counter's reading beside a span of time is that at the span's end.")
                times = times + lengths
                lengths = np.append(lengths[1:], lengths[-1])
            return self._from_counter(named, replace(rows, times=times, lengths=lengths))
        if len(times) == 1 and lengths is None:
            lengths = self._length_of_a_lone_row()
        if lengths is None or (self.holds_states and np.ptp(np.diff(times, append=times[-1] + lengths[-1]))):
            self._account_for_stamps("start", "its rows keep no step, so each value holds from its time on")
            return [self._from_states(named, rows)]
        self.options.obey("stamps")
        return [self._from_intervals(named, times, lengths, rows.values)]

    def _account_for_stamps(self, only_meaning: str, reason: str) -> None:
        if self.options.source.stamps == only_meaning:
            self.options.obey("stamps")
        else:
            self.options.decline("stamps", reason)

    def _at_its_own_step(self, named: Named, rows: Rows) -> Rows:
        """Leave out the empty rows between the hourly values in a table of quarter-hours."""
        if self.holds_states or named.unit is None:
            return rows
        known = ~np.isnan(rows.values)
        if not _FEWEST_FOR_A_STEP <= known.sum() <= (len(known) + 1) / 2:
            return rows
        distances = np.diff(rows.times[known])
        step = int(distances.min())
        is_coarser = step in (30 * MINUTE, HOUR) and step > np.diff(rows.times).min()
        if not is_coarser or (distances == step).mean() < 0.9 or own_name(named.candidate.label):
            return rows
        self.log.say(f"{quoted(named.candidate.label)} has its own step of {spell_step(step)}.")
        return Rows(rows.times[known], rows.values[known], None)

    def _length_of_a_lone_row(self) -> Times:
        if (others := step_lengths(np.unique(self.timeline.times))) is not None:
            return others[:1]
        if self.step is None:
            raise self.log.error("a single row does not tell how long its interval is. Give --step.")
        return np.array([self.step])

    def _ordered(self, named: Named) -> Rows:
        """Sort a series' rows, and keep one for each time. Unequal ones become a gap, up to 1 % of all."""
        picked = named.candidate.rows
        values = self.series[named]
        times = self.timeline.of(picked, values, self.log)
        lines = self.lines[picked]
        stated = None if self.stated_lengths is None else self.stated_lengths[picked]
        if times[0] != NONE and (times[1:] > times[:-1]).all():
            return Rows(times, values, stated)
        if (times == NONE).all():
            raise self.log.error("all its times lie in the hour that the clock skips. Check --timezone.")
        if (impossible := (times == NONE) & (np.nan_to_num(values) != 0)).any():
            self.log.count("Values in the hour that the clock skips, left out", int(impossible.sum()))
        order = np.flatnonzero(times != NONE)
        if (np.diff(times[order]) < 0).any():
            self.log.say("Rows are sorted by time.")
        order = self._without_totals(order, times, values, named)
        order = order[np.lexsort((np.isnan(values[order]), times[order]))]
        times = times[order]
        values = values[order]
        first = np.diff(times, prepend=NONE // 2) != 0
        kept = values[first]
        group = first.cumsum() - 1
        clashes = np.flatnonzero((values != kept[group]) & ~np.isnan(values))
        if len(clashes) > len(times) // 100 and not self.holds_states:
            zone_cure = "" if self.timeline.zone else "; if clocks repeat that hour, give --timezone"
            raise self.log.error(
                f"{spell(times[clashes[0]], self._calendar)} has two different values under "
                f"{quoted(named.candidate.label)}. Delete one. If the rows are of several homes, add a "
                f"column household{zone_cure}.",
                lines[order[clashes[0]]],
            )
        kept[group[clashes]] = values[clashes] if self.holds_states else np.nan
        repeats = np.count_nonzero(~first & ~np.isnan(values)) - len(clashes)
        self.log.count(f"Repeated rows of {named.name} dropped", int(repeats))
        outcome = "the last kept" if self.holds_states else "left as gaps"
        self.log.count(f"Times with two different values of {named.name}, {outcome}", len(clashes))
        return Rows(times[first], kept, None if stated is None else stated[order][first])

    def _without_totals(self, order: np.ndarray, times: Times, values: Values, named: Named) -> np.ndarray:
        """Leave out an energy that shares its time with another, and is far above any that stands alone."""
        if named.unit is None or named.unit.measure != "energy":
            return order
        _, kind_of, counts = np.unique(times[order], return_inverse=True, return_counts=True)
        is_shared = counts[kind_of] > 1
        if is_shared.mean() > 0.5:
            return order
        highest = np.fmax.reduce(values[order][~is_shared])
        is_total = is_shared & (values[order] > _TOTAL_OVER_HIGHEST * highest) & (highest > 0)
        if np.isin(kind_of[is_total], kind_of[is_shared & ~is_total]).all():
            self.log.count(f"Totals of {named.name} at the time of a reading, left out", int(is_total.sum()))
            return np.asarray(order[~is_total])
        return order

    @property
    def _calendar(self) -> str | None:
        return self.timeline.zone if self.timeline.exact else None

    def _track(self, named: Named, edges: Times, values: Values) -> Track:
        line = self.timeline
        return Track(named.name, edges, values, line.exact, line.zone, self.log.file, named.household)

    def _is_counter(self, named: Named, rows: Rows) -> bool:
        if named.unit is None or named.unit.measure != "energy" or self.readings:
            return self.readings == "counter" and named.unit is not None and named.unit.measure == "energy"
        label = named.candidate.label
        if named.unit.scale >= 1000 or (self.stated_lengths is not None and len(rows.times) < 24):
            return False
        return counters.is_counter(
            rows.times,
            rows.values * named.unit.scale,
            named_so=self.holds_states or COUNTER_WORDS.search(fold(label)) is not None,
            named_per_interval=own_name(label) is not None,
        )

    def _stands_still(self, named: Named, rows: Rows) -> bool:
        """Tell whether an energy never changes, as a meter's unused register does."""
        is_energy = named.unit is not None and named.unit.measure == "energy"
        is_constant = is_energy and 0 < np.fmin.reduce(rows.values) == np.fmax.reduce(rows.values)
        return bool(is_constant and np.count_nonzero(~np.isnan(rows.values)) > 1)

    @cached_property
    def _has_counter(self) -> bool:
        silent = replace(self, log=ReadLog(self.log.file))
        return any(self._is_counter(each, silent._ordered(each)) for each in self.series)

    def _from_counter(self, named: Named, rows: Rows) -> list[Track]:
        """Spread the energy between each two readings evenly over that time, and sum it in even steps."""
        assert named.unit is not None
        self.log.say(
            f"{quoted(named.candidate.label)} is read as a counter; --readings interval undoes that."
        )
        readings_kwh = rows.values * named.unit.scale
        readings_kwh = counters.in_one_unit(rows.times, readings_kwh, named.name, self._calendar, self.log)
        times, kwh = counters.energies(rows.times, readings_kwh, named.name, self.log)
        if len(times) < 2:
            raise self.log.error(f"the counter {quoted(named.candidate.label)} has under two sound readings.")
        if rows.lengths is None or self.holds_states:
            median_distance = int(np.median(np.diff(times)))
            step = self.step or (HOUR if median_distance > STEP_OF_UNEVEN_ROWS else STEP_OF_UNEVEN_ROWS)
            edges = even_edges(times[0], times[-1], step, self._calendar)
        else:
            edges = fill_edges(rows.times[:-1], rows.lengths[:-1], rows.times[-1])
        energy = rebin(times, kwh, edges, adds=True, known_share=1e-9)
        lost = rebin(times, np.isnan(kwh).astype(float), edges, adds=False, known_share=1e-9) > 0
        in_kwh = replace(named.unit, scale=1.0)
        values = convert(np.where(lost, np.nan, energy), in_kwh, named.name, edges)
        spread = (np.diff(times) > max(HOUR, np.median(np.diff(edges)))) & (kwh > 0)
        tracks = [self._track(named, edges, values)]
        if spread.any():
            tracks.append(replace(self._track(named, times, spread.astype(float)), name=FILLED))
        return tracks

    def _from_states(self, named: Named, rows: Rows) -> Track:
        """Hold each value until the next row, and average over even steps."""
        times = rows.times
        values = rows.values[:-1]
        label = quoted(named.candidate.label)
        if named.unit is not None and named.unit.measure == "energy":
            raise self.log.error(
                f"the rows of {label} keep no step of up to a day, so their energies have no intervals. "
                "If it is a running total, give --readings counter."
            )
        distances = np.diff(times)
        if not self.holds_states:
            values = np.where(distances > max(HOUR, 3 * np.median(distances)), np.nan, values)
        step = self.step or STEP_OF_UNEVEN_ROWS
        self.log.say(
            f"Its rows keep no step, so each value holds until the next, averaged over {spell_step(step)}."
        )
        edges = even_edges(times[0], times[-1], step, self._calendar)
        means = rebin(times, values, edges, adds=False, known_share=_KNOWN_SHARE_OF_A_STATE)
        return self._converted(named, edges, means)

    def _from_intervals(self, named: Named, times: Times, lengths: Times, values: Values) -> Track:
        """Take each value for its interval, and give the gaps between them empty rows."""
        if self.at_end:
            lengths = np.append(lengths[0], lengths[:-1])
            times = times - lengths
        edges = fill_edges(times, lengths, times[-1] + lengths[-1])
        if len(edges) > len(times) + 1:
            with_gaps = np.full(len(edges) - 1, np.nan)
            with_gaps[np.searchsorted(edges, times)] = values
            values = with_gaps
        return self._converted(named, edges, values)

    def _converted(self, named: Named, edges: Times, values: Values) -> Track:
        if named.unit is not None:
            values = convert(values, named.unit, named.name, edges)
        return self._track(named, edges, values)
