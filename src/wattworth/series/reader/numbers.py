"""Read a column of numbers, whatever its decimal and thousands marks."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.options import Options
from wattworth.series.reader.spelling import NUMBER
from wattworth.series.reader.table import Column, RawTable, matches
from wattworth.series.track import Values
from wattworth.series.units import Unit, find_unit

_MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
_FEWEST_HUNDREDS = 5


def _spelled_with(decimal: str) -> str:
    """Return the pattern of digits that are well formed under a decimal mark."""
    mark, other = _MARKS[decimal]
    return rf"^(\d*|[1-9]\d{{0,2}}(({other}\d{{3}})+|([ ']\d{{3}})+))({mark}\d*)?$"


@dataclass
class NumberReader:
    """Reads the columns of one table. `portals_decimal` is the decimal mark that its portal writes."""

    table: RawTable
    options: Options
    portals_decimal: str | None
    log: ReadLog

    @property
    def decimal(self) -> str | None:
        """The decimal mark that the user has given."""
        return self.options.source.decimal

    def read(self, column: Column) -> Values:
        """Return the values, with NaN for gaps, in the unit of the first cell that states one."""
        values = self._plain(column)
        if values is not None:
            self._account_for("point")
        else:
            rows = np.flatnonzero(column.filled)
            values = np.full(len(column.cells), np.nan)
            if rows.size:
                values[rows] = self._spelled(column, rows)
        if np.isinf(values).any():
            values = np.where(np.isinf(values), np.nan, values)
        return self._with_thousands(column, values) if _is_in_watts(column) else values

    def _account_for(self, decimal: str | None) -> None:
        if decimal == self.decimal:
            self.options.obey("decimal")

    def _with_thousands(self, column: Column, values: Values) -> Values:
        """Read 2.487 as 2,487 where the table's watts run in whole numbers up to 999, and then from 1.001.

        That is what remains when a program takes a mark between thousands for a decimal mark.
        """
        sizes = np.abs(values)
        is_fraction = sizes % 1 > 0
        if self.decimal == "point" or not is_fraction.any() or not _could_be_thousands(sizes):
            return values
        if self.decimal == "comma" and not column.has_typed_numbers:
            return values
        sampled = self._sampled_watts
        hundreds = np.count_nonzero(sampled >= 100)
        if not hundreds or not _could_be_thousands(sampled):
            return values
        if self.decimal is None and (hundreds < _FEWEST_HUNDREDS or is_fraction.sum() < 3):
            row = int(np.argmax(is_fraction))
            mark, other = ("comma", "point") if "," in str(column.text[row]) else ("point", "comma")
            raise self.log.error(
                f"{quoted(column.text[row])} under {quoted(column.label)} could be {values[row]:g} or "
                f"{1000 * values[row]:.0f}. Give --decimal {mark} for the first, or --decimal {other}.",
                self.table.lines[row],
            )
        self.options.obey("decimal")
        # Of 4.000, only a 4 may be left. It is known by its place between two other thousands.
        is_between = np.append(False, is_fraction[:-1]) & np.append(is_fraction[1:], False)
        is_round = (sizes <= np.ceil(sizes[is_fraction].max())) & (
            is_between | matches(column.text, r"[.,]000$")
        )
        is_thousands = is_fraction | (is_round & (sizes >= 1))
        self.log.count(
            "Values such as 2.487 read as thousands, since all others are whole numbers below 1,000; "
            "--decimal point undoes that",
            int(is_thousands.sum()),
        )
        return np.where(is_thousands, np.round(1000 * values), values)

    @cached_property
    def _sampled_watts(self) -> Values:
        cells = (
            cell.replace(",", ".")
            for each in self.table.columns
            if _is_in_watts(each)
            for cell in each.sample
        )
        return np.abs([float(cell) for cell in cells if re.fullmatch(r"-?\d+\.?\d*([eE][-+]?\d+)?", cell)])

    def _plain(self, column: Column) -> Values | None:
        """Read quickly what needs no interpretation."""
        cells = column.cells
        if pa.types.is_large_string(cells.type):
            is_sure = self.decimal == "point" or column.has_typed_numbers or self.table.separator == ","
            is_sure = is_sure or _only_decimal(_digits(pa.array(column.sample, pa.large_string()))) == "point"
            if not is_sure or (self.decimal == "comma" and not column.has_typed_numbers):
                return None
            is_empty = pc.equal(pc.binary_length(cells), 0)
            cells = pc.if_else(is_empty, None, cells) if pc.any(is_empty).as_py() else cells
        try:
            return np.asarray(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowException:
            return None

    def _spelled(self, column: Column, rows: np.ndarray) -> Values:
        """Read cells with signs, marks or units, such as `(1.234,5) kWh`. Each distinct text is read once."""
        cells = column.text.take(rows)
        if column.has_typed_numbers:  # Among a spreadsheet's numbers, a few may be text with a comma.
            cells = pc.replace_substring_regex(cells, r"^(-?\d+),(\d\d?)$", r"\1.\2")
        encoded = cells.dictionary_encode()
        codes = np.asarray(encoded.indices)
        parts = _parts(encoded.dictionary)

        def refuse(sound: pa.Array | np.ndarray, complaint: str) -> None:
            if not np.all(sound):
                row = rows[np.argmin(np.asarray(sound)[codes])]
                message = f"{quoted(column.text[row])} under {quoted(column.label)} {complaint}"
                raise self.log.error(message, self.table.lines[row])

        not_a_number = "is no number. Correct it, or empty the cell to leave a gap."
        refuse(parts.is_valid(), not_a_number)
        symbols = pc.binary_join_element_wise(
            pc.replace_substring_regex(parts.field("before"), r"[-+\s]", ""), parts.field("unit"), _text("")
        ).dictionary_encode()
        units = [find_unit(symbol) for symbol in symbols.dictionary.to_pylist()]
        unit = next(filter(None, units), None)
        scales = np.array(
            [
                _ratio(each, unit, bool(s))
                for each, s in zip(units, symbols.dictionary.to_pylist(), strict=True)
            ]
        )
        scales = scales[np.asarray(symbols.indices)]
        refuse(~np.isnan(scales), "is no number in the unit of its column. Correct it.")

        digits = parts.field("digits")
        decimal = self._decimal(column, digits)
        if decimal is None:
            refuse(
                pc.invert(pc.match_substring_regex(digits, "[.,]")),
                "could have a decimal mark or a mark between thousands. "
                "Give --decimal point or --decimal comma.",
            )
        refuse(
            pc.match_substring_regex(digits, _spelled_with(decimal or "point")),
            f"is no number with a decimal {decimal}. Correct it, or leave out --decimal."
            if self.decimal
            else f"is no number with a decimal {decimal or 'point'}, as the others are. Correct it.",
        )
        self._account_for(decimal)
        if decimal == "comma":
            self.log.say("Numbers have a decimal comma.")
        bare = pc.replace_substring_regex(digits, rf"{_MARKS[decimal or 'point'][1]}|[ ']", "")
        plain = pc.binary_join_element_wise(
            pc.replace_substring(bare, ",", "."), parts.field("exponent"), _text("")
        )
        signs = pc.binary_join_element_wise(
            *(parts.field(name) for name in ("open", "before", "after")), _text("")
        )
        is_negative = np.asarray(pc.match_substring_regex(signs, r"[-(]"))
        return np.asarray(
            (np.asarray(plain.cast(pa.float64())) * np.where(is_negative, -scales, scales))[codes]
        )

    def _decimal(self, column: Column, digits: pa.Array) -> str | None:
        """Return the decimal mark: the user's, the column's own, the table's, or else the portal's."""
        if self.decimal and not column.has_typed_numbers:
            return self.decimal
        if own := _only_decimal(digits):
            return own
        if column.has_typed_numbers or pc.any(pc.match_substring_regex(digits, r"^\d{4}")).as_py():
            # A column that writes 1234 without a mark has no marks between thousands.
            return "comma" if pc.any(pc.match_substring(digits, ",")).as_py() else "point"
        has_comma = pc.any(pc.match_substring(digits, ",")).as_py()
        hundreds, marked = (
            pc.sum(pc.match_substring_regex(digits, each)).as_py() for each in (r"^\d{3}$", "[.,]")
        )
        if min(hundreds, marked) >= 5:  # 750 stands beside 1,250, and never a shorter or longer fraction.
            return "point" if has_comma else "comma"
        return (
            self._tables_decimal
            or self.portals_decimal
            or ("point" if self.table.separator == "," and not has_comma else None)
        )

    @cached_property
    def _tables_decimal(self) -> str | None:
        samples = [column.sample for column in self.table.columns if column.is_numeric]
        found = {_only_decimal(_digits(pa.array(sample, pa.large_string()))) for sample in samples} - {None}
        return found.pop() if len(found) == 1 else None


def _is_in_watts(column: Column) -> bool:
    unit = find_unit(column.label) or find_unit(column.below)
    return unit is not None and unit.symbol in ("W", "Wh")


def _could_be_thousands(sizes: Values) -> bool:
    """Tell whether all sizes are below 1,000, and those with a fraction are from 1.001 to 99.999."""
    fractions = sizes[sizes % 1 > 0]
    has_three_places = np.allclose(fractions, fractions.round(3), rtol=0, atol=1e-9)
    needs_three_places = (np.abs(fractions - fractions.round(2)) > 1e-9).any()
    is_in_range = not (sizes >= 1000).any() and ((fractions > 1) & (fractions < 100)).all()
    return bool(has_three_places and needs_three_places and is_in_range)


def _text(value: str) -> pa.Scalar:
    return pa.scalar(value, pa.large_string())


def _parts(cells: pa.Array) -> pa.StructArray:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), "[−–]", "-")
        cells = pc.replace_substring(cells, "’", "'")
    return pc.extract_regex(pc.utf8_ltrim(cells, "'"), NUMBER)


def _digits(cells: pa.Array) -> pa.Array:
    return _parts(cells).drop_null().field("digits")


def _only_decimal(digits: pa.Array) -> str | None:
    """Return the decimal mark under which more of the numbers are well formed."""
    point, comma = (pc.sum(pc.match_substring_regex(digits, _spelled_with(mark))).as_py() for mark in _MARKS)
    return None if point == comma else "point" if point > comma else "comma"


def _ratio(unit: Unit | None, common: Unit | None, is_stated: bool) -> float:
    """Return the factor from a cell's unit to the column's, or NaN if there is none."""
    if not is_stated or (unit is not None and unit == common):
        return 1.0
    if (
        unit is None
        or common is None
        or unit.measure not in ("power", "energy")
        or unit.measure != common.measure
    ):
        return np.nan
    return unit.scale / common.scale
