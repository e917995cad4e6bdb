"""Rewrite parallel arrays, rows as lists and objects that are keyed by time as lists of records."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from wattworth.series.reader.spelling import TIME_WORDS, is_clock, is_date, is_numeric_time
from wattworth.series.units import fold

NESTED = (dict, list)
_LISTS_OF_LABELS = ("columns", "column_names", "fields", "header", "headers", "labels")


def holds_lists(node: Any) -> bool:
    """Tell whether a node is or contains a list, or an object that stands for one."""
    if not isinstance(node, dict):
        return isinstance(node, list)
    return _is_keyed_by_time(node) or is_keyed_by_seconds(node) or any(map(holds_lists, node.values()))


def text_of(value: object) -> str:
    """Spell a value as a cell."""
    if isinstance(value, str):
        return value[6:19] if value.startswith("/Date(") else value
    return "" if value is None else str(value).lower()


def is_time(label: str, cell: object) -> bool:
    """Tell whether a field holds a time. A bare number needs a label that says so."""
    if not isinstance(cell, str):
        return False
    is_named = bool(TIME_WORDS.search(fold(label)) or re.search(r"^(t|x|dt|index|)$|xAxisValues$", label))
    is_counted = len(cell.partition(".")[0]) > 8 and is_numeric_time(cell)
    return (is_named and is_counted) or (is_date(cell) and (is_named or not cell.isdigit()))


def _is_keyed_by_time(node: Any) -> bool:
    is_object = isinstance(node, dict) and bool(node)
    return is_object and all(
        is_time("", key) or is_clock(key) for key in (next(iter(node)), next(reversed(node)))
    )


def is_keyed_by_seconds(node: Any) -> bool:
    """Tell whether an object holds values under the seconds since some start, as in `{"0": 1, "300": 2}`."""
    if not isinstance(node, dict) or len(node) < 2 or {"1", "2"} <= node.keys():
        return False
    return all(re.fullmatch(r"\d{1,8}", key) and not isinstance(each, NESTED) for key, each in node.items())


def after_start(values: dict[str, Any], start: str, label: str) -> list[dict[str, Any]]:
    """Rewrite values under the seconds since `start` as records, in the order of time."""
    origin = datetime.fromisoformat(start)
    return [
        {"time": (origin + timedelta(seconds=int(key))).isoformat(), label: values[key]}
        for key in sorted(values, key=int)
    ]


def as_records(value: Any, name: str, parent: dict[str, Any]) -> Any:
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
    if not rows or isinstance(rows[0][0], NESTED):
        return as_records([each for row in rows for each in row], name, parent) if rows else value
    labels: list[Any] = next(
        (parent[key] for key in _LISTS_OF_LABELS if isinstance(parent.get(key), list)), []
    )
    if not labels and all(isinstance(each, str) and each and not each[0].isdigit() for each in rows[0]):
        labels = rows[0]
        rows = rows[1:]
    elif len(labels) != len(rows[0]):
        labels = (
            ["time", "value"]
            if len(rows[0]) == 2
            else ["time", *(f"column {n}" for n in range(2, len(rows[0]) + 1))]
        )
    names = [_name(each) if isinstance(each, dict) else text_of(each) for each in labels]
    return [dict(zip(names, row, strict=False)) for row in rows]


def _name(node: dict[str, Any]) -> str:
    found = (node[key] for key in node if re.search("(?i)name|(?<!axis)label|text|title|unit|^id$", key))
    found = (each[0] if isinstance(each, list) and each else each for each in found)
    words = (each.get("en") if isinstance(each, dict) else each for each in found)
    return " ".join(each for each in words if isinstance(each, str))


def zipped(nested: dict[str, Any]) -> dict[str, Any]:
    """Make records of an array of times and the arrays of its length, beside it or further down."""
    count = max(map(len, _arrays_of_times(nested)), default=0)
    for series in (each for each in nested.values() if isinstance(each, list) and 1 < len(each) < 100):
        first, *later = (_arrays_of_times(each) if isinstance(each, dict) else [] for each in series)
        if first and not any(later):  # The first series of a chart has the times of all.
            count = len(first[0])
    arrays: dict[str, list[Any]] = {}
    others = {}
    for name, value in nested.items():
        found = list(_arrays(value, name, count)) if count else []
        for label, cells in found:
            arrays[f"{label} {len(arrays)}" if label in arrays else label] = cells
        if not found:
            others[name] = value
    if len(arrays) < 2:
        return nested if count else {name: _numbered(name, value) for name, value in nested.items()}
    return others | {"": [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]}


def _numbered(name: str, node: Any) -> Any:
    """Give positions to an array of at least a day's hours that has no times beside it."""
    if not isinstance(node, list) or len(node) < 23 or isinstance(node[0], NESTED):
        return node
    return [{"position": str(position), name: each} for position, each in enumerate(node, 1)]


def _arrays_of_times(node: dict[str, Any]) -> list[list[Any]]:
    arrays = ((name, each) for name, each in node.items() if isinstance(each, list) and len(each) > 1)
    return [each for name, each in arrays if is_time(name, text_of(each[0])) or is_clock(text_of(each[0]))]


def _arrays(node: Any, label: str, count: int) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(node, dict):
        own = _name(node) or label
        for name, value in node.items():
            yield from _arrays(value, own if name in ("data", "values") else f"{own}.{name}", count)
    elif isinstance(node, list) and node:
        if len(node) == count and not isinstance(node[0], NESTED):
            yield label, node
        elif len(node) == count and isinstance(node[0], dict) and not holds_lists(node[0]):
            yield from (
                (name, [each.get(name) for each in node if isinstance(each, dict)])
                for name in node[0]
                if all(isinstance(each, dict) for each in node)
            )
        else:
            for each in node:
                yield from _arrays(each, label, count) if isinstance(each, NESTED) else ()
