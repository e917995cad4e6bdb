"""Reading a YAML file as people's editors save it, within limits on its size."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from charset_normalizer.utils import identify_sig_or_bom
from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.error import YAMLError
from ruamel.yaml.events import AliasEvent, CollectionEndEvent, CollectionStartEvent

from wattworth.errors import InputError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 50
MAX_VALUES = 100_000
"""The limits of a file. An alias counts as deep and as large as what it stands for."""

_START_AFRESH = "Start from the one that `wattworth init` writes."


def read_sections(path: Path) -> dict[Any, Any]:
    """Return a file's top-level keys with their values."""
    try:
        text = read_text(path)
        _check_limits(text, path.name)
        sections = YAML(typ="safe").load(text)
    except InputError:
        raise
    except (YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path.name}, line {mark.line + 1}" if mark else path.name
        if isinstance(error, DuplicateKeyError):
            raise InputError(f"{place}: this key is given twice. Keep one.") from None
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(f"{place}: {problem}. Write `key: value`, and indent with spaces.") from None
    if sections is not None and not isinstance(sections, dict):
        raise InputError(f"{path.name} holds no sections. {_START_AFRESH}")
    return sections or {}


def read_one_section(path: Path, name: str) -> Any:
    """Return a section's value even if the rest of the file is no YAML, or None if it cannot be had."""
    try:
        return read_sections(path).get(name)
    except (InputError, OSError):
        pass
    try:
        lines = re.search(rf"(?ms)^{name}:.*?(?=^[^\s#]|\Z)", read_text(path))
        if lines is None:
            return None
        _check_limits(lines[0], path.name)
        return YAML(typ="safe").load(lines[0])[name]
    except (YAMLError, ValueError, OSError, TypeError, KeyError):
        return None


def read_text(path: Path) -> str:
    """Return a file's text. Tabs in an indent, and no-break spaces copied from a page, become spaces."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES >> 10} KiB, the limit. {_START_AFRESH}")
    blanks = r"(?m)^[ \t\xa0]+|(?<=:)\xa0"
    return re.sub(blanks, lambda blank: blank[0].replace("\xa0", " ").expandtabs(2), _decode(path))


def _decode(path: Path) -> str:
    """Follow a byte-order mark; else take UTF-8, or the code page that Windows editors save in."""
    content = path.read_bytes()
    marked, _ = identify_sig_or_bom(content)
    try:
        return content.decode(marked or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        return content.decode("cp1252")


@dataclass(frozen=True)
class _Extent:
    """How many values something holds, and how deep they are nested."""

    values: int
    depth: int


@dataclass
class _OpenCollection:
    """A list or mapping whose end has not been read yet."""

    anchor: str | None
    values_before: int
    deepest_member: int = 0


def _check_limits(text: str, name: str) -> None:
    """Count a text's values and their depth, in a pass that builds nothing."""
    values = 0
    anchors: dict[str | None, _Extent] = {}
    opened = [_OpenCollection(None, 0)]  # The first stands for the document.
    for event in YAML(typ="safe", pure=True).parse(text):
        added = _Extent(1, 0)
        if isinstance(event, CollectionStartEvent):
            opened.append(_OpenCollection(event.anchor, values))
            anchors[event.anchor] = _Extent(MAX_VALUES, 0)  # An alias within its own anchor has no end.
        elif isinstance(event, CollectionEndEvent):
            closed = opened.pop()
            added = _Extent(0, closed.deepest_member + 1)
            anchors[closed.anchor] = _Extent(values - closed.values_before, added.depth)
        elif isinstance(event, AliasEvent):
            added = anchors.get(event.anchor, added)
        values += added.values
        opened[-1].deepest_member = max(opened[-1].deepest_member, added.depth)
        place = f"{name}, line {event.start_mark.line + 1}"
        if len(opened) - 1 + added.depth > MAX_DEPTH:
            raise InputError(f"{place}: it is nested more than {MAX_DEPTH} deep, the limit. {_START_AFRESH}")
        if values > MAX_VALUES:
            raise InputError(
                f"{place}: with its aliases it has more than {MAX_VALUES:,} values, the limit. "
                f"{_START_AFRESH}"
            )
