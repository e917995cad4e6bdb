"""List the series in a table: its numeric columns, split by the columns that say whose row it is."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.table import Column, RawTable, restore_text
from wattworth.series.units import Unit, find_currency, find_unit, fold, is_unit
from wattworth.series.zones import DAY, Times

_HOUSEHOLD = re.compile(
    r"(household|home|house|haushalt|customer|client|building|site|meter|user|ean|lclid"
    r"|mittauspisteen tunnus)[ -]?(id|name|code|no|number)?|id"
)
_SERIES = re.compile(
    r"entity id|sensor|register|sequence|variable|series|channel|manage object|(price |bidding |map )?"
    r"(area|zone|country|region)( code| name)?|production type|direction|consumption category|read type"
    r"|(area )?map code|grandeur (physique|metier)|malenavn|tender number|type of reserves|product type"
)
_ID = re.compile(
    r"^(table)?$|\b((geo)?id|index|nr|no|code|serial|unnamed|ean|mprn|mpan|prm|nmi)\b|number|nummer"
    r"|\b(tunnus|gsrn|cups|pod|malo|account|za?e?hlpunkt|malepunkt|meter(ing)? point)\b"
)
_UNIT = re.compile(
    r"units?( of measure(ment)?)?|uom|einheit|eenheid|unite|unita|unidad|enhet|yksikkotyyppi|currency"
)
_KIND = re.compile(
    r"\b(type?|kind|art|soort|tyyppi|commodity|fuel|service|utility|medium|sparte|product|category|richtung"
    r"|market|auction|richting|flow|description|title|con/gen|obis ?(code)?)\b"
)
_DIRECTION_ABOVE = re.compile(r"(?im)^(?:\w*richtung|(?:flow )?direction):? (.{1,30})$")
_MOST_SERIES = 20_000
_MOST_KEYS = 50


@dataclass(frozen=True, eq=False)
class Candidate:
    """One series. `key` is what its rows have in the columns that tell them from other series' rows.

    `about` is what all rows say of their kind. `twin` numbers the columns that share a label.
    """

    column: Column
    rows: np.ndarray | slice
    unit: Unit | None
    key: str = ""
    household: str | None = None
    about: str = ""
    twin: int = 0
    is_other_commodity: bool = False

    @property
    def label(self) -> str:
        label = f"{self.column.label} #{self.twin}" if self.twin else self.column.label
        return f"{label}: {self.key}" if self.key else label


def candidates(table: RawTable, clock: Times, log: ReadLog) -> list[Candidate]:
    """Return every series that has a value, whether the table is wide or long."""
    owner, keys, units = _key_columns(table, clock)
    _refuse_unread_hours(keys, clock, log)
    splitting = [*filter(None, [owner]), *keys, *(each for each in units if len(each.distinct) != 1)]
    naming = {*splitting, *units}
    columns = [each for each in table.columns if each.sample and each not in naming and not _is_an_id(each)]
    about = " ".join(each.distinct[0] for each in columns if _says_kind(each) and len(each.distinct) == 1)
    about = " ".join([about, *_DIRECTION_ABOVE.findall(table.preamble[:3000])]).strip()
    groups = _groups(splitting, log)
    if len(groups) * len(columns) > 10 * _MOST_SERIES:
        raise log.error(f"it has over {10 * _MOST_SERIES:,} series, the limit. Split it.")
    twins = _twins(columns)
    own_units = {each: _units_of(each, units, table) for each in columns}
    foreign = {each: vocabulary.other_commodities(each.distinct) for each in keys}
    found = []
    for rows, first in groups:
        household = restore_text(str(owner.text[first])) if owner else None
        if household == "":
            raise log.error(
                f"the row has nothing under {quoted(owner and owner.label)}. Name its home.",
                table.lines[first],
            )
        key = " ".join(filter(None, (str(each.text[first]) for each in keys)))
        is_foreign = any(str(each.text[first]) in kinds for each, kinds in foreign.items())
        for column in columns:
            is_part = (keys or units) and not isinstance(rows, slice)
            if (replace(column, cells=column.cells.take(rows)) if is_part else column).is_numeric:
                stated = (
                    str(each.text[first]) if each in splitting else each.distinct[0]
                    for each in own_units[column]
                )
                says_all = vocabulary.says_only_value(column.label)
                unit = _unit(column, f"{key} {about * says_all}".strip(), " ".join(stated))
                found.append(Candidate(column, rows, unit, key, household, about, twins[column], is_foreign))
    return _with_phases(found)


def _refuse_unread_hours(keys: list[Column], clock: Times, log: ReadLog) -> None:
    """Refuse times of day that would pass for the names of 24 series, each with one value a day."""
    if not keys or (clock % DAY).any():
        return
    for column in keys:
        cells = pc.unique(column.text).to_pylist()
        numbers = {int(found[0]) for cell in cells if (found := re.search(r"\d\d?", cell))}
        if numbers >= set(range(1, 24)) and max(numbers) in (23, 24, 25, 47, 48, 50, 95, 96):
            raise log.error(
                f"{quoted(column.label)} seems to give the time of day, but {quoted(cells[0])} is none. "
                "Write it like 13:00."
            )


def _twins(columns: list[Column]) -> dict[Column, int]:
    by_label = defaultdict(list)
    for column in columns:
        by_label[column.label].append(column)
    return {each: n * (len(alike) > 1) for alike in by_label.values() for n, each in enumerate(alike, 1)}


def _units_of(column: Column, units: list[Column], table: RawTable) -> list[Column]:
    """Return the columns that give a column's unit. Of several with one label, it is the next."""
    if len({each.label for each in units}) == len(units):
        return units
    right = table.columns[table.columns.index(column) :]
    return [each for each in right if each in units][:1]


def _with_phases(found: list[Candidate]) -> list[Candidate]:
    """Take `(A)` for a phase, and not for amperes, where the table also has `(B)`."""
    labels = {each.label for each in found}
    return [
        replace(each, unit=None)
        if each.unit
        and each.unit.symbol == "a"
        and each.label.replace("(A)", "(B)") in labels
        and "(A)" in each.label
        else each
        for each in found
    ]


def _says_kind(column: Column) -> bool:
    return not column.is_numeric and _KIND.search(fold(column.label)) is not None


def _tells_kinds_apart(column: Column) -> bool:
    """Tell whether cells say that some rows are of gas or of export, even if no two rows share a time."""
    if not (_says_kind(column) or any(map(vocabulary.ELECTRICITY.search, map(fold, column.sample)))):
        return False
    if vocabulary.other_commodities(column.distinct):
        return True
    if len(set(map(vocabulary.intraday_auction, column.distinct))) > 1:
        return True
    kinds = {vocabulary.quantity(cell, None) for cell in column.distinct} - {None}
    return any(map(vocabulary.is_other_commodity, column.distinct)) or len(kinds) > 1


def _key_columns(table: RawTable, clock: Times) -> tuple[Column | None, list[Column], list[Column]]:
    """Find the column of households, those that name a series, and those that give its unit."""

    def named(pattern: re.Pattern[str]) -> list[Column]:
        return [each for each in table.columns if each.sample and pattern.fullmatch(fold(each.label))]

    texts = [each for each in table.columns if each.sample and not each.is_numeric]
    units = [each for each in texts if _UNIT.fullmatch(fold(each.label)) or all(map(is_unit, each.sample))]
    owner = table.named("household")
    naming = {each for each in named(_SERIES) if each in texts or _is_whole(each)}
    naming |= {each for each in texts if each is not owner and _tells_kinds_apart(each)}
    keys = [each for each in table.columns if (each in naming or each.is_key) and each not in units]
    if owner is None and (clock[1:] <= clock[:-1]).any():
        owners = [each for each in named(_HOUSEHOLD) if each in texts or _is_whole(each)]
        if any(_says_kind(each) and len(each.distinct) > 1 for each in texts):
            owners = [each for each in owners if fold(each.label) != "id"]  # It may number the kinds.
        repeats = _repeats(clock, [*keys, *units])
        owner = next((each for each in owners if _tells_apart(each, clock, [*keys, *units], repeats)), None)
        for column in texts[:_MOST_KEYS]:
            known = [*filter(None, [owner]), *keys, *units]
            if column not in known and _tells_apart(column, clock, known, _repeats(clock, known)):
                keys.append(column)
    return owner, keys, units


def names_rows(column: Column) -> bool:
    """Tell whether a label is that of a home, a series or an identifier."""
    label = fold(column.label)
    return bool(_HOUSEHOLD.fullmatch(label) or _SERIES.fullmatch(label) or _ID.search(label))


def _is_whole(column: Column) -> bool:
    return all(cell.isdigit() for cell in column.sample)


def _is_an_id(column: Column) -> bool:
    """Tell the number of a meter or of a row from a value, such as a market's `number_of_outages`."""
    label = fold(column.label)
    if label.startswith(("number of", "no of")):
        return False
    is_long_constant = len(set(column.sample)) == 1 and len(column.sample[0]) > 9
    is_a_code = len(set(column.sample)) == 1 and _KIND.search(label) and not find_unit(label)
    return _is_whole(column) and bool(is_long_constant or is_a_code or _ID.search(label))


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
