"""Find the series in JSON or XML of any shape.

Each list of records with times is a table, whose rows inherit the fields of the objects around them, such as
a unit or a date.
"""

import json
import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wattworth.series import limits
from wattworth.series.log import NoSeriesError, ReadLog
from wattworth.series.reader.containers.arrays import (
    NESTED,
    after_start,
    as_records,
    holds_lists,
    is_keyed_by_seconds,
    is_time,
    text_of,
    zipped,
)
from wattworth.series.reader.spelling import (
    BOOKKEEPING,
    NUMBERED,
    is_clock,
    is_number,
)
from wattworth.series.reader.table import Column, RawTable, blank, texts
from wattworth.series.reader.vocabulary import says_only_value
from wattworth.series.source import parse_step
from wattworth.series.units import find_unit, fold

Fields = dict[str, str]
Place = tuple[str, ...]
Records = list[tuple[Fields, Fields]]
"""The inherited fields and the own fields of each record."""

_BYTES_PER_VALUE = 500
_MOST_INHERITED = 100


def check_size(values: int, data: bytes, log: ReadLog) -> None:
    """Refuse a document with too many values, before it is parsed."""
    if values > limits.MAX_VALUES:
        raise log.error(f"it has more than {limits.MAX_VALUES:,} values, the limit. Split it, or use CSV.")
    limits.check_memory(_BYTES_PER_VALUE * values + 4 * len(data), f"its {values:,} values", log)


def read_json(data: bytes, log: ReadLog) -> RawTable:
    """Read one JSON document, or one on each line."""
    check_size(data.count(b",") + data.count(b"\n{") + data.count(b"[") + data.count(b"{") // 2, data, log)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text = data.decode()
    documents = []
    at = 0
    try:
        while start := re.compile(r"\S").search(text, at):
            document, at = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise log.error(f"it is no whole JSON document: {error}. Download it again.") from None
    except RecursionError:
        raise _too_deep(log) from None
    _check_depth(documents, log)
    try:
        return read_tree(documents[0] if len(documents) == 1 else documents, log)
    except UnicodeError:
        raise log.error("it has escapes that are no characters. Download it again.") from None


def _too_deep(log: ReadLog) -> Exception:
    return log.error(f"it is nested more than {limits.MAX_DEPTH} deep, the limit. Check the download.")


def _check_depth(level: list[Any], log: ReadLog) -> None:
    for _ in range(limits.MAX_DEPTH + 1):
        level = [
            each
            for node in level
            if isinstance(node, NESTED)
            for each in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise _too_deep(log)


def tree_of(element: Element) -> Any:
    """Spell XML as JSON would: attributes and children are fields, and a repeated child is a list."""
    children = defaultdict(list)
    for child in element:
        children[child.tag].append(tree_of(child))
    fields: dict[str, Any] = {name.rpartition("}")[2]: text for name, text in element.attrib.items()}
    fields |= {name: found if len(found) > 1 else found[0] for name, found in children.items()}
    text = (element.text or "").strip()
    return fields | ({"value": text} if text else {}) if fields else text


def read_tree(tree: Any, log: ReadLog) -> RawTable:
    """Return the longest list of records with times, and the others as its `blocks`."""
    lists: dict[Place, Records] = defaultdict(list)
    _visit({"": tree}, (), {}, lists)
    tables: dict[Place, RawTable] = {}
    for place, found in sorted(lists.items(), key=lambda item: len(item[0])):
        is_detail = any(place[:depth] in tables for depth in range(len(place)))
        if len(tables) == limits.MAX_BLOCKS:
            raise log.error(f"it has more than {limits.MAX_BLOCKS:,} lists, the limit. Split it.")
        if table := _table(place, found, is_detail, log):
            tables[place] = table
    if not tables:
        raise log.error(
            "found no list of times and values in it. Check that the download is the data, and no error.",
            kind=NoSeriesError,
        )
    longest, *others = sorted(tables.values(), key=lambda table: -len(table.lines))
    return replace(longest, blocks=tuple(others))


def _visit(node: dict[str, Any], place: Place, inherited: Fields, lists: dict[Place, Records]) -> Fields:
    """Enter the records below an object in `lists`, and return its own fields, with dots for nesting."""
    own = {name: text_of(value) for name, value in node.items() if not isinstance(value, NESTED)}
    if len(own) == len(node):
        return own
    nested = {name: value for name, value in node.items() if name not in own}
    nested = _with_seconds(nested, place, inherited | own)
    nested = {name: as_records(value, name, node) for name, value in nested.items()}
    nested = zipped(nested)
    plain = {name: text for name, text in own.items() if text or name not in inherited}
    context = dict([*inherited.items(), *plain.items()][-_MOST_INHERITED:]) if own else inherited
    for name, value in sorted(nested.items(), key=lambda item: holds_lists(item[1])):
        if isinstance(value, list):
            for item in (each for each in value if isinstance(each, dict)):
                fields = _visit(item, (*place, name), context, lists)
                lists[*place, name].append((context, fields))
        else:
            fields = _visit(value, (*place, name), context, lists)
            own |= {f"{name}.{inner}": text for inner, text in fields.items()}
            if not holds_lists(value):  # It describes its neighbours, as {"meta": {"unit": "kWh"}} does.
                near = {inner: text for inner, text in fields.items() if inner.count(".") < 2}
                context = dict([*(context | near | plain).items()][-_MOST_INHERITED:])
    return own


def _nearest_field(context: Fields, label: str, pattern: str) -> str | None:
    """Return the innermost field whose name has `label` and whose text is `pattern`."""
    fitting = (text for name, text in reversed(context.items()) if re.search(label, fold(name)))
    return next((text for text in fitting if re.fullmatch(pattern, text)), None)


def _start_in(context: Fields) -> str | None:
    return _nearest_field(context, r"\b(start|from|begin)\b", r"\d{4}-\d\d-\d\d[T ].*")


def _with_seconds(nested: dict[str, Any], place: Place, context: Fields) -> dict[str, Any]:
    """Give times to values under the seconds since a start. Mere `Values` take their owner's name."""
    counted = [name for name, value in nested.items() if is_keyed_by_seconds(value)]
    if not counted or (start := _start_in(context)) is None:
        return nested
    labels = {name: place[-1] if says_only_value(name) and any(place[-1:]) else name for name in counted}
    try:
        return nested | {name: after_start(nested[name], start, labels[name]) for name in counted}
    except (ValueError, OverflowError):
        return nested


def _with_positions(found: Records) -> Records:
    """Count positions from a start in steps of a stated length, or else through the day of a date.

    Of a single date, only hours are taken, since 48 values could also be the hours of two days.
    """
    timed = []
    are_days = len(found) <= 25 or _dates_in(found[0][0]) != _dates_in(found[-1][0])
    for context, group in groupby(found, lambda record: record[0]):
        start = _start_in(context)
        step = _nearest_field(context, "resolution|interval|step|period", r"(?i)(pt)?\d+ ?(h|m|min)")
        length = parse_step(step.lower().removeprefix("pt")) if step else None
        has_date = are_days and any(len(text) <= 10 for text in _dates_in(context).values())
        for _, own in group:
            position = int(own.pop("position", ""))
            if start and length:
                time = datetime.fromisoformat(start) + (position - 1) * length
                timed.append((context, {"start": time.isoformat()} | own))
            elif has_date:
                timed.append((context, {"period": str(position)} | own))
    return timed


def _dates_in(context: Fields) -> Fields:
    """Return the fields that say when the records are, and not when the document was made."""
    return {
        name: text
        for name, text in context.items()
        if is_time(name, text) and not BOOKKEEPING.search(fold(name))
    }


def _table(place: Place, found: Records, is_detail: bool, log: ReadLog) -> RawTable | None:
    """Return the table of records that have times. `is_detail` says that they lie within timed records."""
    if found[0][1].get("position", "").isdecimal() and not _dates_in(found[0][1]):
        try:
            found = _with_positions(found)
        except (ValueError, OverflowError):
            raise log.error("a list has an impossible start, step or position. Download it again.") from None
    if not found:
        return None
    context = found[0][0]
    first = found[-1][1] | {name: text for name, text in found[0][1].items() if text}
    times = [name for name, text in first.items() if is_time(name, text)]
    has_hours = any(is_clock(text) or NUMBERED.fullmatch(fold(name)) for name, text in first.items())
    dates = [] if times else list(_dates_in(context))
    if not (times or has_hours or "year" in first or (dates and not is_detail and context != found[-1][0])):
        return None
    labels = list(dict.fromkeys([*times, *(name for _, own in found for name in own)]))
    describing = [
        name
        for name, text in context.items()
        if name not in first
        and not is_time(name, text)
        and (not is_number(text) or re.search("id$|Id$|^ean", name))
    ]
    limits.check_table(len(found), len(labels) + len(describing), log)
    columns = [Column(name, texts([each.get(name, "") for each, _ in found])) for name in dates]
    for name in labels:
        cells = [own.get(name, "") for _, own in found]
        unit = context[name] if find_unit(context.get(name, "")[:40]) else ""
        is_typed = not any("," in cell for cell in cells)
        columns.append(Column(name[:300], texts(cells), below=unit, has_typed_numbers=is_typed))
    if not any(each.is_numeric for each in columns if each.label not in (*times, *dates)):
        return None
    columns += [Column(name, texts([each.get(name, "") for each, _ in found])) for name in describing]
    words = " ".join(filter(None, place))
    return RawTable([*columns, Column("kind", blank(len(found), words))], np.arange(len(found)) + 1, words)
