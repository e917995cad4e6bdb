"""Find the series in JSON or XML of any shape.

Parallel arrays, rows as lists and objects keyed by time are first rewritten as lists of records. Each list of
records with times is then a table, whose rows inherit the fields of the objects around them, such as a unit.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wattworth.series import limits
from wattworth.series.log import NoSeriesError, ReadLog
from wattworth.series.reader.spelling import (
    NUMBERED,
    TIME_WORDS,
    is_clock,
    is_date,
    is_number,
    is_numeric_time,
)
from wattworth.series.reader.table import Column, RawTable, blank, texts
from wattworth.series.units import find_unit, fold

Fields = dict[str, str]
Place = tuple[str, ...]
Records = list[tuple[Fields, Fields]]
"""The inherited fields and the own fields of each record."""

_BYTES_PER_VALUE = 500
_MOST_INHERITED = 100
_LISTS_OF_LABELS = ("columns", "column_names", "fields", "header", "headers", "labels")
_NESTED = (dict, list)


def check_size(values: int, data: bytes, log: ReadLog) -> None:
    """Refuse a document with too many values, before it is parsed."""
    if values > limits.MAX_VALUES:
        raise log.error(f"it has more than {limits.MAX_VALUES:,} values, the limit. Split it, or use CSV.")
    limits.check_memory(_BYTES_PER_VALUE * values + 4 * len(data), f"its {values:,} values", log)


def read_json(data: bytes, log: ReadLog) -> RawTable:
    """Read one JSON document, or one on each line."""
    check_size(data.count(b",") + data.count(b"\n{") + data.count(b"[") + data.count(b"{") // 2, data, log)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text, documents, at = data.decode(), [], 0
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
            if isinstance(node, _NESTED)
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
    own = {name: _text(value) for name, value in node.items() if not isinstance(value, _NESTED)}
    if len(own) == len(node):
        return own
    nested = {name: _as_records(value, name, node) for name, value in node.items() if name not in own}
    nested = _zipped(nested)
    context = dict([*inherited.items(), *own.items()][-_MOST_INHERITED:]) if own else inherited
    for name, value in sorted(nested.items(), key=lambda item: _holds_lists(item[1])):
        if isinstance(value, list):
            for item in (each for each in value if isinstance(each, dict)):
                fields = _visit(item, (*place, name), context, lists)
                lists[*place, name].append((context, fields))
        else:
            fields = _visit(value, (*place, name), context, lists)
            own |= {f"{name}.{inner}": text for inner, text in fields.items()}
            if not _holds_lists(value):  # It describes its neighbours, as {"meta": {"unit": "kWh"}} does.
                context = dict([*fields.items(), *context.items()][-_MOST_INHERITED:])
    return own


def _holds_lists(node: Any) -> bool:
    if not isinstance(node, dict):
        return isinstance(node, list)
    return _is_keyed_by_time(node) or any(map(_holds_lists, node.values()))


def _text(value: object) -> str:
    if isinstance(value, str):
        return value[6:19] if value.startswith("/Date(") else value
    return "" if value is None else str(value).lower()


def _is_time(label: str, cell: object) -> bool:
    if not isinstance(cell, str):
        return False
    is_named = TIME_WORDS.search(fold(label)) is not None or label in ("t", "x", "dt", "index", "")
    is_counted = len(cell.partition(".")[0]) > 8 and is_numeric_time(cell)
    return (is_named and is_counted) or (is_date(cell) and (is_named or not cell.isdigit()))


def _is_keyed_by_time(node: Any) -> bool:
    is_object = isinstance(node, dict) and bool(node)
    return is_object and all(
        _is_time("", key) or is_clock(key) for key in (next(iter(node)), next(reversed(node)))
    )


def _as_records(value: Any, name: str, parent: dict[str, Any]) -> Any:
    """Rewrite an object that is keyed by times or row numbers, and a list of rows."""
    if _is_keyed_by_time(value):
        key = "time of day" if is_clock(next(iter(value))) else "time"
        return [
            {key: time}
            | (each if isinstance(each, dict) and not _is_keyed_by_time(each) else {name or "value": each})
            for time, each in value.items()
        ]
    if isinstance(value, dict):
        is_numbered = "0" in value and "1" in value and list(value) == list(map(str, range(len(value))))
        return list(value.values()) if is_numbered else value
    rows = [each for each in value if isinstance(each, list) and each]
    if not rows or isinstance(rows[0][0], _NESTED):
        return _as_records([each for row in rows for each in row], name, parent) if rows else value
    labels: list[Any] = next(
        (parent[key] for key in _LISTS_OF_LABELS if isinstance(parent.get(key), list)), []
    )
    if not labels and all(isinstance(each, str) and each and not each[0].isdigit() for each in rows[0]):
        labels, rows = rows[0], rows[1:]
    elif len(labels) != len(rows[0]):
        labels = (
            ["time", "value"]
            if len(rows[0]) == 2
            else ["time", *(f"column {n}" for n in range(2, len(rows[0]) + 1))]
        )
    names = [_name(each) if isinstance(each, dict) else _text(each) for each in labels]
    return [dict(zip(names, row, strict=False)) for row in rows]


def _name(node: dict[str, Any]) -> str:
    words = (value for key, value in node.items() if re.search("name|label|text|title|unit|^id$", key, re.I))
    return " ".join(each for each in words if isinstance(each, str))


def _zipped(nested: dict[str, Any]) -> dict[str, Any]:
    """Make records of an array of times and the arrays of its length, beside it or further down."""
    times = (
        each
        for name, each in nested.items()
        if isinstance(each, list)
        and len(each) > 1
        and (_is_time(name, _text(each[0])) or is_clock(_text(each[0])))
    )
    count = max(map(len, times), default=0)
    arrays: dict[str, list[Any]] = {}
    rest = {}
    for name, value in nested.items():
        found = list(_arrays(value, name, count)) if count else []
        for label, cells in found:
            arrays[f"{label} {len(arrays)}" if label in arrays else label] = cells
        if not found:
            rest[name] = value
    if len(arrays) < 2:
        return nested
    return rest | {"": [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]}


def _arrays(node: Any, label: str, count: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, dict):
        own = _name(node) or label
        for name, value in node.items():
            yield from _arrays(value, own if name in ("data", "values") else f"{own}.{name}", count)
    elif isinstance(node, list) and node:
        if len(node) == count and not isinstance(node[0], _NESTED):
            yield label, node
        elif len(node) == count and isinstance(node[0], dict) and not _holds_lists(node[0]):
            yield from (
                (name, [each.get(name) for each in node if isinstance(each, dict)])
                for name in node[0]
                if all(isinstance(each, dict) for each in node)
            )
        else:
            for each in node:
                yield from _arrays(each, label, count) if isinstance(each, _NESTED) else ()


def _table(place: Place, found: Records, is_detail: bool, log: ReadLog) -> RawTable | None:
    """Return the table of records that have times. `is_detail` says that they lie within timed records."""
    context, first = found[0][0], found[-1][1] | {name: text for name, text in found[0][1].items() if text}
    times = [name for name, text in first.items() if _is_time(name, text)]
    has_hours = any(is_clock(text) or NUMBERED.fullmatch(fold(name)) for name, text in first.items())
    dates = [] if times else [name for name, text in context.items() if _is_time(name, text)]
    if not (times or has_hours or "year" in first or (dates and not is_detail and context != found[-1][0])):
        return None
    labels = list(dict.fromkeys([*times, *(name for _, own in found for name in own)]))
    describing = [
        name
        for name, text in context.items()
        if name not in first
        and not _is_time(name, text)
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
