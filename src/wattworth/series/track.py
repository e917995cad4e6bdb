"""One quantity over time, and how it moves to another grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wattworth.errors import InputError
from wattworth.series import limits
from wattworth.series.units import adds_up
from wattworth.series.zones import DAY, HOUR, Times, first_instants, offsets_at, spell, spell_step

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Track:
    """The n values of a tidy column between n + 1 edges, with NaN for a gap.

    The edges are instants if `exact`. Else they are times on a clock without daylight saving, and `zone`
    says at most where that clock hangs. `phase` is set where it is one of three that add up.
    """

    name: str
    edges: Times
    values: Values
    exact: bool
    zone: str | None
    file: str
    household: str | None = None
    phase: str = ""

    @property
    def calendar(self) -> str | None:
        """The zone in which days begin, where edges are instants."""
        return self.zone if self.exact else None

    def on(self, edges: Times) -> Values:
        """Return the values on another grid. An interval that is not wholly known is a gap."""
        return rebin(self.edges, self.values, edges, adds=adds_up(self.name))

    def moved(self, edges: Times) -> "Track":
        """Return the track on another grid."""
        return replace(self, edges=edges, values=self.on(edges))


def rebin(edges: Times, values: Values, new_edges: Times, *, adds: bool, known_share: float = 1.0) -> Values:
    """Move values to other intervals: amounts add or split if `adds`, and rates average or repeat.

    For the overlap o of an old interval with a new one, an amount gives value × o / the old length, and a
    rate gives value × o / the known part of the new length.

    A new interval is a gap unless `known_share` of its length has values.
    """
    if np.array_equal(edges, new_edges):
        return values
    count = len(new_edges) - 1
    low = max(edges[0], new_edges[0])
    high = min(edges[-1], new_edges[-1])
    if low >= high:
        return np.full(count, np.nan)
    within = [
        each[np.searchsorted(each, low) : np.searchsorted(each, high, "right")] for each in (edges, new_edges)
    ]
    cuts = np.sort(np.concatenate(within), kind="stable")
    starts = cuts[:-1]
    lengths = np.diff(cuts)
    starts = starts[lengths > 0]
    lengths = lengths[lengths > 0]
    old, new = (np.searchsorted(each, starts, side="right") - 1 for each in (edges, new_edges))
    known = ~np.isnan(values[old])
    old = old[known]
    new = new[known]
    lengths = lengths[known]

    covered = np.bincount(new, lengths, count)
    weights = lengths / (edges[old + 1] - edges[old] if adds else covered[new])
    totals = np.bincount(new, values[old] * weights, count)
    return np.where(covered >= known_share * np.diff(new_edges), np.round(totals, 12), np.nan)


def fill_edges(starts: Times, lengths: Times, end: int) -> Times:
    """Return the edges of intervals that begin at `starts`, and of more like them in each gap up to `end`."""
    edges = np.append(starts, end)
    if (np.diff(edges) == lengths).all():
        return edges
    counts = -(np.diff(starts, append=end) // -lengths)
    total = int(counts.sum())
    if total > limits.MAX_ROWS:
        raise _too_many_rows(int(starts[0]), end, int(lengths.min()))
    within = np.arange(total) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(np.repeat(starts, counts) + within * np.repeat(lengths, counts), end)


def even_edges(start: int, end: int, step: int, zone: str | None) -> Times:
    """Return edges `step` apart that enclose a span, in line with the zone's midnight."""
    if (end - start) // step > limits.MAX_ROWS:
        raise _too_many_rows(start, end, step)
    first, last = offsets_at(np.array([start, end]), zone)
    origin = start + first - (start + first) % step
    if step <= HOUR:
        return np.arange(origin - first, end + step, step)
    return np.unique(first_instants(np.arange(origin, end + last + step, step), zone))


def _too_many_rows(start: int, end: int, step: int) -> InputError:
    return InputError(
        f"From {spell(start)} to {spell(end)} in steps of {spell_step(step)} makes more than "
        f"{limits.MAX_ROWS:,} rows. Look for a mistyped year, or give a longer --step."
    )


def extended(edges: Times, start: int, end: int, zone: str | None) -> Times:
    """Continue a grid at its first step back to `start`, and at its last step on to `end`."""

    def continuation(edge: int, length: int, low: int, high: int) -> Times:
        if length >= DAY - HOUR:
            return even_edges(low, high, DAY, zone)
        phase = edge % length
        return even_edges(low - phase, high - phase, length, None) + phase

    parts = [edges]
    if start < edges[0]:
        before = continuation(edges[0], edges[1] - edges[0], start, edges[0])
        parts.insert(0, before[before < edges[0]])
    if end > edges[-1]:
        after = continuation(edges[-1], edges[-1] - edges[-2], edges[-1], end)
        parts.append(after[after > edges[-1]])
    return np.concatenate(parts) if len(parts) > 1 else edges


def add_parts(parts: Sequence[Track]) -> Track:
    """Add tariff registers, inverters or phases.

    A part counts as zero before its first value and after its last. Between them its gap is the sum's gap,
    unless the parts take turns, as day and night registers do.
    """
    if len(parts) == 1:
        return parts[0]
    longest = max(parts, key=lambda part: len(part.values))
    start = min(part.edges[0] for part in parts)
    end = max(part.edges[-1] for part in parts)
    edges = extended(longest.edges, start, end, longest.calendar)
    values = np.array([part.on(edges) for part in parts])
    known = ~np.isnan(values)
    missing = ~known.any(axis=0)
    if (known.sum(axis=0) > 1).mean() > 0.01:
        begun = known.cumsum(axis=1) > 0
        unfinished = known[:, ::-1].cumsum(axis=1)[:, ::-1] > 0
        missing |= (begun & unfinished & ~known).any(axis=0)
    total = np.where(missing, np.nan, np.round(np.nansum(values, axis=0), 12))
    return replace(longest, edges=edges, values=total)


def pinned(track: Track, zone: str) -> Track:
    """Put a clock without daylight saving on the zone's time line, keeping the total of energies.

    The skipped hour's energy joins the next interval; the value before the repeated hour spreads over it.
    """
    edges = first_instants(track.edges, zone)
    lasting = np.flatnonzero(np.diff(edges) > 0)
    values = track.values[lasting]
    if adds_up(track.name):
        vanished = np.flatnonzero(np.diff(edges) == 0)
        next_intervals = np.minimum(np.searchsorted(lasting, vanished), len(lasting) - 1)
        np.add.at(values, next_intervals, np.nan_to_num(track.values[vanished]))
    moved = replace(track, edges=np.append(edges[lasting], edges[-1]), values=values, exact=True, zone=zone)
    lengths = np.diff(track.edges)[lasting]
    return moved if lengths.max() > HOUR else moved.moved(fill_edges(edges[lasting], lengths, edges[-1]))
