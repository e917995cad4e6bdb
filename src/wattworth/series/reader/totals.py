"""Tell the rows that sum up others from the readings among which they stand."""

import re

import numpy as np
import pyarrow.compute as pc

from wattworth.series.log import ReadLog
from wattworth.series.reader.dates import NONE, Stamps
from wattworth.series.reader.table import RawTable, texts
from wattworth.series.zones import DAY, HOUR, Times

_SAYS_TOTAL = re.compile(
    r"(?i)((day|daily|month|monthly|sub|grand) ?)?"
    r"(tota(l|al|le|lt)|sum(me|ma)?|gesamt|i alt|yhteensä):?"
)
_LONGEST_HOUR = 2 * HOUR  # On the clock, the hour before the change in spring.


def rows_of_totals(values: RawTable, stamps: Stamps, ends: Times | None, log: ReadLog) -> np.ndarray:
    """Mark the totals: by their span, or by a word in a few rows. `ends` are those of a column of ends."""
    is_total = _by_span(stamps, ends)
    log.count("Totals of days among finer rows, left out", int(is_total.sum()))
    for column in values.columns:
        if not column.is_numeric and (words := list(filter(_SAYS_TOTAL.fullmatch, column.distinct))):
            says_total = np.asarray(pc.is_in(column.text, texts(words))) & (stamps.clock != NONE)
            if says_total.mean() < 0.1:  # Else they are a series, beside those of the parts.
                log.count("Rows that are marked as totals, left out", int((says_total & ~is_total).sum()))
                is_total |= says_total
    return is_total


def _by_span(stamps: Stamps, ends: Times | None) -> np.ndarray:
    """Among intervals of up to an hour, mark the rows that last much longer."""
    if stamps.lengths is None or (stamps.lengths > 0).mean() < 0.5:
        return np.zeros(len(stamps.clock), bool)
    is_long = (stamps.lengths == 0) & (stamps.clock % DAY == 0)
    is_long[is_long] = np.isin(stamps.clock[is_long], stamps.clock[stamps.lengths > 0])
    if ends is not None:
        spans = np.where((ends == NONE) | (stamps.clock == NONE), 0, ends - stamps.clock)
        is_longer = spans > _LONGEST_HOUR
        if is_longer.mean() < 0.5:
            is_long |= is_longer
    return np.asarray(is_long)
