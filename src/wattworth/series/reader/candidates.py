"""List the series in a table: its numeric columns, split by the columns that say whose row it is."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.table import Column, RawTable, restore_text
from wattworth.series.units import Unit, find_currency, find_unit, fold, is_unit
from wattworth.series.zones import Times

_HOUSEHOLD = re.compile(
    r"(household|home|house|haushalt|customer|client|building|site|meter|user|ean|lclid"
    r"|mittauspisteen tunnus)[ -]?(id|name|code|no|number)?|id"
)
_SERIES = re.compile(
    r"entity id|sensor|register|sequence|variable|series|channel|manage object|(price |bidding |map )?"
    r"(area|zone|country|region)( code| name)?|production type|direction|consumption category|read type"
    r"|(area )?map code|grandeur (physique|metier)|malenavn"
)
_ID = re.compile(r"^$|\b((geo)?id|index|nr|no|code|serial|unnamed)\b|number|nummer")
_UNIT = re.compile(r"units?( of measure(ment)?)?|uom|einheit|eenheid|unite|yksikkotyyppi|currency")
_MOST_SERIES = 20_000


@dataclass(frozen=True, eq=False)
class Candidate:
    """One series. `key` is what its rows have in the columns that tell them from other series' rows."""

    column: Column
    rows: np.ndarray | slice
    unit: Unit | None
    key: str = ""
    household: str | None = None

    @property
    def label(self) -> str:
        return f"{self.column.label}: {self.key}" if self.key else self.column.label


def candidates(table: RawTable, clock: Times, log: ReadLog) -> list[Candidate]:
    """Return every series that has a value, whether the table is wide or long."""
    owner, keys, units = _key_columns(table, clock)
    splitting = [*filter(None, [owner]), *keys, *units]
    columns = [
        each for each in table.columns if each not in splitting and each.sample and not _is_an_id(each)
    ]
    found = []
    for rows, first in _groups(splitting, log):
        household = restore_text(str(owner.text[first])) if owner else None
        if household == "":
            raise log.error(
                f"the row has nothing under {quoted(owner and owner.label)}. Name its home.",
                table.lines[first],
            )
        key = " ".join(filter(None, (str(each.text[first]) for each in keys)))
        stated = " ".join(str(each.text[first]) for each in units)
        for column in columns:
            is_part = (keys or units) and not isinstance(rows, slice)
            if (replace(column, cells=column.cells.take(rows)) if is_part else column).is_numeric:
                found.append(Candidate(column, rows, _unit(column, key, stated), key, household))
    return found


def _key_columns(table: RawTable, clock: Times) -> tuple[Column | None, list[Column], list[Column]]:
    """Find the column of households, those that name a series, and those that give its unit."""

    def named(pattern: re.Pattern[str]) -> list[Column]:
        return [each for each in table.columns if each.sample and pattern.fullmatch(fold(each.label))]

    texts = [each for each in table.columns if each.sample and not each.is_numeric]
    units = [each for each in texts if each in named(_UNIT) or all(map(is_unit, each.sample))]
    keys = [each for each in named(_SERIES) if each in texts or _is_whole(each)]
    owner = next((each for each in table.columns if fold(each.label) == "household"), None)
    if owner is None and (np.diff(clock) <= 0).any():
        owners = [each for each in named(_HOUSEHOLD) if each in texts or _is_whole(each)]
        repeats = _repeats(clock, [*keys, *units])
        owner = next((each for each in owners if _tells_apart(each, clock, [*keys, *units], repeats)), None)
        for column in texts:
            known = [*filter(None, [owner]), *keys, *units]
            if column not in known and _tells_apart(column, clock, known, _repeats(clock, known)):
                keys.append(column)
    return owner, keys, units


def _is_whole(column: Column) -> bool:
    return all(cell.isdigit() for cell in column.sample)


def _is_an_id(column: Column) -> bool:
    """Tell the number of a meter or of a row from a value, such as a market's `number_of_outages`."""
    if fold(column.label).startswith(("number of", "no of")):
        return False
    is_long_constant = len(set(column.sample)) == 1 and len(column.sample[0]) > 9
    return _is_whole(column) and (is_long_constant or _ID.search(fold(column.label)) is not None)


def _repeats(clock: Times, columns: list[Column]) -> int:
    table = pd.DataFrame({"time": clock, **{str(n): _codes(each) for n, each in enumerate(columns)}})
    return int(table.duplicated().sum())


def _tells_apart(column: Column, clock: Times, known: list[Column], repeats: int) -> bool:
    """Tell whether many rows share a time, and a column with few values separates most of them."""
    if repeats < len(clock) / 10 or 2 * (_codes(column).max() + 1) > len(clock):
        return False
    return _repeats(clock, [*known, column]) < 0.9 * repeats


def _codes(column: Column) -> np.ndarray:
    return np.asarray(pc.dictionary_encode(column.text).indices)


def _groups(columns: list[Column], log: ReadLog) -> list[tuple[np.ndarray | slice, int]]:
    """Return the rows of each combination of the columns' values, and the first of them."""
    groups = np.zeros(1, np.int64)
    for column in columns:
        codes = _codes(column)
        groups = pd.factorize(groups * (int(codes.max()) + 1) + codes)[0]
    if not groups.any():
        return [(slice(None), 0)]
    if groups.max() >= _MOST_SERIES:
        raise log.error(f"it has over {_MOST_SERIES:,} series under {quoted(columns[0].label)}. Split it.")
    order = np.argsort(groups.astype(np.int16), kind="stable")
    return [(rows, int(rows[0])) for rows in np.split(order, np.bincount(groups).cumsum()[:-1])]


def _unit(column: Column, key: str, stated: str) -> Unit | None:
    """Take the unit from the label, its rows' cell of units, or the header's other rows."""
    found = (find_unit(text) for text in (column.label, stated, column.below, key, column.above) if text)
    unit = next(filter(None, found), None)
    if unit and unit.measure == "money" and (fuller := find_unit(f"{unit.currency} {stated} {column.below}")):
        unit = fuller
    if unit and unit.measure == "price" and (currency := find_currency(stated)) and currency != unit.currency:
        return replace(unit, currency=currency, symbol=f"{currency.upper()} per {unit.symbol.split()[-1]}")
    return unit
