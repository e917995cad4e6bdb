"""Reading a charger's log: a row for each session, with its plug-in, its plug-out and its energy."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from wattworth.errors import InputError, suggest
from wattworth.series.columns import CAR
from wattworth.series.log import ReadLog, gather, listing, quoted
from wattworth.series.reader.containers import read_tables
from wattworth.series.reader.containers.archives import contents
from wattworth.series.reader.dates import NONE, DateReader
from wattworth.series.reader.numbers import NumberReader
from wattworth.series.reader.options import OptionLedger, Options
from wattworth.series.reader.table import Column, RawTable, restore_text
from wattworth.series.source import Source
from wattworth.series.units import find_unit
from wattworth.series.zones import SECOND

PLUG_IN = "time"
PLUG_OUT = "plug_out"
POWER = "power_kw"

_LINE = "line"
_DRIVER = "household"
_CHARGER = "charger_kw"
_PLAIN_FORMAT = "Save it as CSV, with times such as 2025-01-31 18:10 and numbers such as 20.5."
_MOST_KWH = 250.0
"""No car's battery takes more in one session."""


@dataclass(frozen=True)
class ChargerLog:
    """A file of sessions, whose times are still as they were written."""

    path: Path
    table: pd.DataFrame
    log: ReadLog

    @classmethod
    def read(cls, path: str) -> "ChargerLog":
        """Read any table that the reader of series takes, or raise an `InputError` that names the line."""
        file = Path(path).expanduser()
        if not file.is_file():
            raise InputError(f"car.sessions: there is no file {file}. Check the path.")
        log = ReadLog(file.name)
        options = Options(Source(path=file), OptionLedger())
        try:
            tables = [
                _parsed(table, options, log)
                for _, data in contents(file.name, file, log)
                for longest in read_tables(data, options, log)
                for table in (longest, *longest.blocks)
            ]
        except InputError as error:
            # The reader's options, such as --dates, belong to the file of readings.
            raise InputError(re.sub(r"(Give|Choose one with) --.*", _PLAIN_FORMAT, str(error))) from None
        return cls(file, pd.concat(tables, ignore_index=True), log)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was understood and repaired."""
        return gather([self.log])

    @property
    def drivers(self) -> list[str]:
        """The names in the column `household`. Without that column there is one driver, without a name."""
        return [str(name) for name in self.table[_DRIVER].unique()]

    def driver_of(self, home: str, chosen: str | None) -> str | None:
        """Name a home's driver: the chosen one, the one of the home's name, or the file's only one."""
        drivers = self.drivers
        if chosen is not None and chosen not in drivers:
            cure = suggest(chosen, drivers) if any(drivers) else "Remove the setting, as the file names none."
            raise InputError(f"car.driver: {self.path.name} has no household '{chosen}'. {cure}")
        if chosen is not None:
            return chosen
        if home in drivers:
            return home
        return drivers[0] if len(drivers) == 1 else None

    def sessions(self, driver: str, zone: tzinfo | None) -> pd.DataFrame:
        """Return a driver's sessions in their order, on a home's clock. Raise if two of them overlap.

        The columns are `time`, `plug_out`, `ev_kwh` and `power_kw`, which is NaN if the file gives none.
        """
        rows = self.table[self.table[_DRIVER] == driver]
        repeated = rows.duplicated(rows.columns.drop(_LINE).tolist())
        self.log.count("Sessions that stand twice, taken once", int(repeated.sum()))
        rows = rows[~repeated]
        sessions = pd.DataFrame({name: _on_clock(rows, name, zone) for name in (PLUG_IN, PLUG_OUT)})
        sessions[CAR] = rows[CAR]
        sessions[POWER] = rows[_CHARGER].max()
        sessions[_LINE] = rows[_LINE]
        sessions = sessions.sort_values([PLUG_IN, PLUG_OUT], ignore_index=True)
        self._check_order(sessions)
        return sessions.drop(columns=_LINE)

    def _check_order(self, sessions: pd.DataFrame) -> None:
        backwards = sessions[sessions[PLUG_OUT] < sessions[PLUG_IN]]
        if len(backwards):
            first = backwards.iloc[0]
            raise self.log.error(
                f"the car is plugged out at {first[PLUG_OUT]:%Y-%m-%d %H:%M}, before it is plugged in at "
                f"{first[PLUG_IN]:%Y-%m-%d %H:%M}. Correct one of the two times.",
                first[_LINE],
            )
        overlapping = np.flatnonzero(sessions[PLUG_IN] < sessions[PLUG_OUT].shift())
        if len(overlapping):
            later = sessions.iloc[overlapping[0]]
            earlier = sessions.iloc[overlapping[0] - 1]
            others = f" So do {len(overlapping) - 1} more." if len(overlapping) > 1 else ""
            raise self.log.error(
                f"the session from {later[PLUG_IN]:%Y-%m-%d %H:%M} overlaps that of {self.log.row_word} "
                f"{earlier[_LINE]}, which lasts until {earlier[PLUG_OUT]:%Y-%m-%d %H:%M}.{others} A charger "
                "serves one car at a time: correct the times, or merge the sessions.",
                later[_LINE],
            )


def localised(clock: "pd.Series[pd.Timestamp]", zone: tzinfo | None) -> "pd.Series[pd.Timestamp]":
    """Give clock times a zone. A repeated hour is its first occurrence, and a skipped one its end."""
    return clock.dt.tz_localize(zone, ambiguous=np.ones(len(clock), bool), nonexistent="shift_forward")


def _on_clock(rows: pd.DataFrame, name: str, zone: tzinfo | None) -> "pd.Series[pd.Timestamp]":
    """Take a time with an offset as exact, and one without as the home's local clock."""
    clock = rows[name]
    if zone is None:
        return clock
    exact: pd.Series[pd.Timestamp] = (
        (clock - rows[f"{name}_offset"]).dt.tz_localize("UTC").dt.tz_convert(zone)
    )
    return exact.fillna(localised(clock, zone))


def _parsed(table: RawTable, options: Options, log: ReadLog) -> pd.DataFrame:
    """Turn one table's cells into times, offsets and numbers."""
    columns = {re.sub(r"[\W_]+", "_", each.label.lower()).strip("_"): each for each in table.columns}
    if missing := [name for name in (PLUG_IN, PLUG_OUT, CAR) if name not in columns]:
        found = listing(quoted(column.label) for column in table.columns)
        raise log.error(
            f"it has no column {missing[0]}, but {found}. Name its columns {PLUG_IN} (the plug-in), "
            f"{PLUG_OUT} and {CAR}."
        )
    numbers = NumberReader(table, options, None, log)
    parsed = pd.DataFrame({_LINE: table.lines, CAR: _kilo(numbers, columns[CAR])})
    parsed[_CHARGER] = _kilo(numbers, columns[_CHARGER]) if _CHARGER in columns else np.nan
    parsed[_CHARGER] = parsed[_CHARGER].where(parsed[_CHARGER] > 0)
    parsed[_DRIVER] = list(map(restore_text, columns[_DRIVER].text.to_pylist())) if _DRIVER in columns else ""
    for name in (PLUG_IN, PLUG_OUT):
        stamps = DateReader(options, None, log).read(columns[name])
        offsets = np.full(len(parsed), NONE) if stamps.offsets is None else stamps.offsets
        parsed[name] = pd.to_datetime(_in_seconds(stamps.clock), unit="s")
        parsed[f"{name}_offset"] = pd.to_timedelta(_in_seconds(offsets), unit="s")

    is_no_session = parsed[PLUG_IN].isna() & parsed[PLUG_OUT].isna()
    log.count("Rows without times, left out", int(is_no_session.sum()))
    faults = {
        PLUG_IN: (parsed[PLUG_IN].isna(), "a time such as 2025-01-31 18:10"),
        PLUG_OUT: (parsed[PLUG_OUT].isna(), "a time such as 2025-02-01 07:30"),
        CAR: (~parsed[CAR].between(0, _MOST_KWH), f"the session's energy in kWh, from 0 to {_MOST_KWH:g}"),
    }
    for name, (is_faulty, wanted) in faults.items():
        for row in np.flatnonzero(is_faulty & ~is_no_session)[:1]:
            cell = columns[name].text[row].as_py()
            shown = quoted(cell) if cell else "empty"
            raise log.error(f"{name} is {shown}. Give {wanted}, or remove the row.", table.lines[row])
    return parsed[~is_no_session]


def _kilo(numbers: NumberReader, column: Column) -> np.ndarray:
    """Read kWh or kW, also from cells that state another unit, such as `7400 Wh`."""
    stated = (find_unit(cell.lstrip("0123456789.,+-' ")) for cell in column.sample)
    unit = next(filter(None, stated), None)
    return numbers.read(column) * (1.0 if unit is None else unit.scale)


def _in_seconds(times: np.ndarray) -> np.ndarray:
    return np.where(times == NONE, np.nan, times // SECOND)
