"""Join the tables that stand under each other in one file, or side by side in JSON and XML."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wattworth.series import limits
from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.layouts import holds_dates, holds_times
from wattworth.series.reader.spelling import is_clock, is_date
from wattworth.series.reader.table import Column, RawTable, blank
from wattworth.series.units import fold


def stacked(blocks: list[RawTable], log: ReadLog) -> RawTable:
    """Put the blocks that go with the first under it. A key holds what their headings differ in."""
    if len(blocks) == 1:
        return blocks[0]
    blocks = list(map(_with_plain_times, blocks))
    main = blocks[0]
    alike = [each for each in blocks if each is main or _goes_with(each, main)]
    for other in (each for each in blocks if not any(each is block for block in alike)):
        names = listing((quoted(each.label) for each in other.columns if each.is_numeric), 3)
        log.say(f"Not read: another table of {len(other.lines):,} rows, with {names or 'no numbers'}.")
    if len(alike) == 1:
        return main
    log.say(f"Its {len(alike)} tables are read as one.")
    alike.sort(key=lambda block: block.lines[0])
    by_label = [_by_label(block) for block in alike]
    labels = dict.fromkeys(label for block in by_label for label in block)
    limits.check_table(sum(len(block.lines) for block in alike), len(labels), log)
    columns = []
    for label in labels:
        own = [block[label] for block in by_label if label in block]
        cells = [
            found[label].text if label in found else blank(len(block.lines))
            for block, found in zip(alike, by_label, strict=True)
        ]
        is_typed = any(each.has_typed_numbers for each in own)
        columns.append(replace(own[0], cells=pa.concat_arrays(cells), has_typed_numbers=is_typed))

    headings = list(map(_heading, alike))
    shared = set(headings[0]).intersection(*headings)
    keys = [" ".join(word for word in words if word not in shared)[:100] for words in headings]
    times = [
        {(shape, *row) for row in zip(*(each.text.to_pylist() for each in _time_columns(block)), strict=True)}
        for block, shape in zip(alike, (hash(tuple(found)) for found in by_label), strict=True)
    ]
    overlap = len(set().union(*times)) < sum(map(len, times))
    says_kind = any(vocabulary.quantity(key, None) or vocabulary.is_other_commodity(key) for key in keys)
    if overlap or (says_kind and any(keys[1:])):
        cells = [blank(len(block.lines), key) for block, key in zip(alike, keys, strict=True)]
        columns.append(Column("heading", pa.concat_arrays(cells), is_key=True))
    return replace(main, columns=columns, lines=np.concatenate([each.lines for each in alike]), blocks=())


def _heading(table: RawTable) -> list[str]:
    """Return the words above a table's header, without dates and times."""
    lines = table.preamble.splitlines()
    words = " ".join(lines[:-1] if table.separator or table.sheet else lines).split()
    return [word for word in words if not (is_date(word) or is_clock(word))]


def _with_plain_times(table: RawTable) -> RawTable:
    """Take a flow's name out of the label of its times, as in `Time received` beside `Usage received`."""
    times = _time_columns(table)
    flows = (
        each.label for each in table.columns if each.is_numeric and vocabulary.quantity(each.label, None)
    )
    words = {word for label in flows for word in re.findall(r"\w{6,}", label.lower())}
    labels = {
        each: " ".join(word for word in each.label.split() if word.lower() not in words) for each in times
    }
    return replace(
        table, columns=[replace(each, label=labels.get(each, each.label)) for each in table.columns]
    )


def _by_label(table: RawTable) -> dict[tuple[str, int], Column]:
    """Return the columns by their plainly spelled label, and their number among those with that label."""
    seen: Counter[str] = Counter()
    found = {}
    for column in table.columns:
        label = fold(column.label)
        seen[label] += 1
        found[label, seen[label]] = column
    return found


def _time_columns(table: RawTable) -> list[Column]:
    return [each for each in table.columns[:12] if each.sample and (holds_dates(each) or holds_times(each))]


def _goes_with(block: RawTable, main: RawTable) -> bool:
    """Tell more of the series, or other series for the same times, from a summary such as daily totals."""

    def timing(table: RawTable) -> list[tuple[str, bool]]:
        columns = _time_columns(table)
        clocks = [
            set(re.findall(r"\d:\d\d", " ".join(cell[:16] for cell in each.sample))) for each in columns
        ]
        return [(fold(each.label), len(found) > 1) for each, found in zip(columns, clocks, strict=True)]

    is_alike = _by_label(block).keys() == _by_label(main).keys()
    return timing(block) == timing(main) and (is_alike or 2 * len(block.lines) >= len(main.lines))
