"""List the series in a table: its numeric columns, split by the columns that say whose row it is."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.table import Column, RawTable, restore_text, texts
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
    `is_stretch` is set where a column's unit changes over time, and these are the rows in one unit.
    """

    column: Column
    rows: np.ndarray | slice
    unit: Unit | None
    key: str = ""
    household: str | None = None
    about: str = ""
    twin: int = 0
    is_other_commodity: bool = False
    is_stretch: bool = False

    @property
    def label(self) -> str:
        label = f"{self.column.label} #{self.twin}" if self.twin else self.column.label
        return f"{label}: {self.key}" if self.key else label


class _Keys(NamedTuple):
    """The columns that say whose a row is: its home, the name of its series, and its unit."""

    household: Column | None
    names: list[Column]
    units: list[Column]


def candidates(table: RawTable, clock: Times, log: ReadLog) -> list[Candidate]:
    """Return every series that has a value, whether the table is wide or long."""
    keys = _key_columns(table, clock)
    _refuse_unread_hours(keys.names, clock, log)
    naming = [*filter(None, [keys.household]), *keys.names]
    changing_units = [each for each in keys.units if len(each.distinct) != 1]
    groups = _groups([*naming, *map(_in_one_spelling, changing_units)], log)
    is_stretch = len(groups) > 1 and bool(changing_units) and not _repeats(clock, naming)
    columns = [
        each
        for each in table.columns
        if each.sample and each not in (*naming, *keys.units) and not _is_an_id(each)
    ]
    if len(groups) * len(columns) > 10 * _MOST_SERIES:
        raise log.error(f"it has over {10 * _MOST_SERIES:,} series, the limit. Split it.")
    kinds = [each.distinct[0] for each in columns if _says_kind(each) and len(each.distinct) == 1]
    about = " ".join([*kinds, *_DIRECTION_ABOVE.findall(table.preamble[:3000])])
    twins = _twins(columns)
    units = {each: _units_of(each, keys.units, table) for each in columns}
    commodities = {each: vocabulary.other_commodities(each.distinct) for each in keys.names}

    found = []
    for rows, first in groups:
        household = _household(keys.household, first, table, log)
        key = " ".join(filter(None, (str(each.text[first]) for each in keys.names)))
        is_foreign = any(str(each.text[first]) in others for each, others in commodities.items())
        holds_other_series = (keys.names or keys.units) and not isinstance(rows, slice)
        for column in columns:
            own = replace(column, cells=column.cells.take(rows)) if holds_other_series else column
            if not own.is_numeric:
                continue
            stated = (
                str(each.text[first]) if each in changing_units else each.distinct[0]
                for each in units[column]
            )
            words = f"{key} {about}".strip() if vocabulary.says_only_value(column.label) else key
            unit = _unit(column, words, " ".join(stated))
            found.append(
                Candidate(column, rows, unit, key, household, about, twins[column], is_foreign, is_stretch)
            )
    return _with_phases(found)


def _household(column: Column | None, row: int, table: RawTable, log: ReadLog) -> str | None:
    if column is None:
        return None
    if name := restore_text(str(column.text[row])):
        return name
    raise log.error(f"the row has nothing under {quoted(column.label)}. Name its home.", table.lines[row])


def _in_one_spelling(units: Column) -> Column:
    """Let `KWH` and `kWh` be one unit, so that they do not split a series."""
    encoded = pc.dictionary_encode(units.text)
    spellings = [str(find_unit(cell) or cell) for cell in encoded.dictionary.to_pylist()]
    return replace(units, cells=texts(spellings).take(encoded.indices))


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


def _key_columns(table: RawTable, clock: Times) -> _Keys:
    """Find the keys by their labels and, where rows share a time, by how well they tell those apart."""
    text_columns = [each for each in table.columns if each.sample and not each.is_numeric]

    def labelled(pattern: re.Pattern[str]) -> list[Column]:
        fitting = (each for each in table.columns if each.sample and pattern.fullmatch(fold(each.label)))
        return [each for each in fitting if each in text_columns or _is_whole(each)]

    units = [
        each for each in text_columns if _UNIT.fullmatch(fold(each.label)) or all(map(is_unit, each.sample))
    ]
    household = table.named("household")
    naming = {
        *labelled(_SERIES),
        *(each for each in text_columns if each is not household and _tells_kinds_apart(each)),
    }
    names = [each for each in table.columns if (each in naming or each.is_key) and each not in units]
    if household is None and (clock[1:] <= clock[:-1]).any():
        households = labelled(_HOUSEHOLD)
        if any(_says_kind(each) and len(each.distinct) > 1 for each in text_columns):
            households = [each for each in households if fold(each.label) != "id"]  # It may number the kinds.
        household = next((each for each in households if _tells_apart(each, clock, [*names, *units])), None)
        for column in text_columns[:_MOST_KEYS]:
            known = [*filter(None, [household]), *names, *units]
            if column not in known and _tells_apart(column, clock, known):
                names.append(column)
    return _Keys(household, names, units)


def names_rows(column: Column) -> bool:
    """Tell whether a label is that of a home, a series or an identifier."""
    label = fold(column.label)
    return bool(_HOUSEHOLD.fullmatch(label) or _SERIES.fullmatch(label) or _ID.search(label))


def _is_whole(column: Column) -> bool:
    """Tell whether cells are whole numbers, even as a spreadsheet saves them: `7.0` or `5.7E+17`."""
    cells = (cell.replace(",", ".") for cell in column.sample)
    return all(
        re.fullmatch(r"\d+(\.0|(\.\d+)?[eE]\+\d\d)?", cell) and float(cell).is_integer() for cell in cells
    )


def _is_an_id(column: Column) -> bool:
    """Tell the number of a meter or of a row from a value, such as a market's `number_of_outages`."""
    label = fold(column.label)
    if label.startswith(("number of", "no of")):
        return False
    if not _is_whole(column):
        return False
    first = column.sample[0]
    is_long = len(first) > 9 if first.isdigit() else float(first.replace(",", ".")) >= 1e9
    is_long_constant = len(set(column.sample)) == 1 and is_long
    is_a_code = len(set(column.sample)) == 1 and _KIND.search(label) and not find_unit(label)
    return bool(is_long_constant or is_a_code or _ID.search(label))


def _repeats(clock: Times, columns: list[Column]) -> int:
    """Count the rows that have an earlier row's time and its cells in `columns`."""
    table = pd.DataFrame({"time": clock, **{str(n): _codes(each) for n, each in enumerate(columns)}})
    return int(table.duplicated().sum())


def _tells_apart(column: Column, clock: Times, known: list[Column]) -> bool:
    """Tell whether many rows share a time, and a column with few values separates most of them."""
    repeats = _repeats(clock, known)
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
        return replace(
            unit, currency=currency, could_be=(), symbol=f"{currency.upper()} per {unit.symbol.split()[-1]}"
        )
    return unit
