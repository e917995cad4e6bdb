"""Formats with a specification of their own: ENTSO-E's documents, Green Button and Australia's NEM12.

Each becomes a long table whose labels and keys say in plain words what the format says in codes.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
import pyarrow as pa

from wattworth.errors import InputError
from wattworth.series import limits, zones
from wattworth.series.documents import Period, fields_of, in_one_step, parse_xml, periods
from wattworth.series.log import NoSeriesError, ReadLog, quoted
from wattworth.series.reader.containers import records
from wattworth.series.reader.table import Grid, RawTable, texts
from wattworth.series.track import Values
from wattworth.series.zones import DAY, HOUR, MINUTE, SECOND, Times

_ENTSOE_QUANTITIES = {
    "A44": "Price",
    "A65": "Load",
    "A85": "Imbalance price",
    **dict.fromkeys(["A69", "A71", "A73", "A74", "A75"], "Generation"),
}
_ENTSOE_PROCESSES = {"A01": " forecast", "A16": "", "A18": " current", "A40": " intraday"}
_ENTSOE_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh"}

_ESPI_FLOWS = {"1": "Import", "4": "Net import", "19": "Export"}
_ESPI_UNITS = {"72": "Wh", "38": "W"}
_ESPI_ELECTRICITY = ("0", "1", "2")
_ESPI_RUNNING_TOTALS = ("1", "2", "3", "9")

_NEM_FLOWS = {"E": "Import", "B": "Export"}
_NEM_ZONE = "Australia/Brisbane"
_NEM_OFFSET = 10 * HOUR


@dataclass(frozen=True)
class Piece:
    """Consecutive values of one series. The readings of a counter have no `lengths`."""

    keys: dict[str, str]
    starts: Times
    lengths: Times | int | None
    values: Values


def _table(pieces: list[Piece], source: str, label: str, zone: str, log: ReadLog) -> RawTable:
    counts = [len(piece.starts) for piece in pieces]
    if not sum(counts):
        raise log.error("it holds no values of electricity. Check the download.", kind=NoSeriesError)
    limits.check_table(sum(counts), 8, log)
    starts = np.concatenate([piece.starts for piece in pieces])
    cells = {"start": pa.array(starts, pa.timestamp("us", zone))}
    if all(piece.lengths is not None for piece in pieces):
        ends = np.concatenate(
            [piece.starts + (0 if piece.lengths is None else piece.lengths) for piece in pieces]
        )
        cells["end"] = pa.array(ends, pa.timestamp("us", zone))
    owners = np.repeat(np.arange(len(pieces)), counts)
    for key in pieces[0].keys:
        found = [piece.keys[key] for piece in pieces]
        if any(found) and (len(set(found)) > 1 or key not in ("household", "area")):
            cells[key] = texts(found).take(owners)
    cells[label] = pa.array(np.concatenate([piece.values for piece in pieces]))
    return RawTable.of(cells, pieces[0].keys.keys() - {"household", "unit"}, source)


def read_xml(data: bytes, log: ReadLog) -> RawTable:
    """Read a market document, a Green Button feed, or any other XML with times and values."""
    records.check_size(data.count(b"<") - data.count(b"</") + data.count(b"="), data, log)
    try:
        root = parse_xml(data.decode())
        if root.tag.endswith("_MarketDocument"):
            return _read_market_document(root, log)
        if root.find(".//IntervalReading/timePeriod") is not None:
            return _read_green_button(root, log)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise log.error(f"{quoted(error)[1:-1]}. Download it again, or as CSV.") from None
    return records.read_tree(records.tree_of(root), log)


def _read_market_document(root: Element, log: ReadLog) -> RawTable:
    if reason := root.findtext("Reason/text") if root.tag.startswith("Acknowledgement") else None:
        raise log.error(f"it is ENTSO-E's refusal: {quoted(reason)}. Ask again.", kind=NoSeriesError)
    series: dict[tuple[tuple[str, str], ...], list[Period]] = defaultdict(list)
    for period in periods(root):
        series[tuple(_entsoe_keys(period).items())].append(period)
    pieces = [
        Piece(dict(keys), period.starts, period.step, period.values)
        for keys, found in series.items()
        for period in in_one_step(found)
    ]
    left = sum(len(each.starts) for found in series.values() for each in found)
    log.count("Values left out for those of another step", left - sum(len(each.starts) for each in pieces))
    fields = fields_of(root)
    label = _ENTSOE_QUANTITIES.get(fields.get("type", "A44"), "Quantity")
    if label in ("Load", "Generation"):
        label += _ENTSOE_PROCESSES.get(fields.get("process.processType", "A16"), " long-term outlook")
    return _table(pieces, "ENTSO-E market document", label, _zone_of(root), log)


def _zone_of(root: Element) -> str:
    """Return the time zone of the first area that a market document names."""
    from entsoe.mappings import Area

    codes = (each.text for each in root.iterfind("TimeSeries/*") if "Domain" in each.tag)
    return next((str(area.tz) for code in codes for area in Area if area.code == code), "UTC")


def _entsoe_keys(period: Period) -> dict[str, str]:
    from entsoe.mappings import PSRTYPE_MAPPINGS, Area

    fields = period.fields
    names = {area.code: area.name for area in Area}
    areas = dict.fromkeys(names.get(code, code) for name, code in fields.items() if "Domain" in name)
    kind = PSRTYPE_MAPPINGS.get(fields.get("psrType"), "")
    is_consumed = fields.get("type") != "A65" and "outBiddingZone_Domain.mRID" in fields
    is_intraday = fields.get("contract_MarketAgreement.type") == "A07"
    unit = _ENTSOE_UNITS.get(fields.get("quantity_Measure_Unit.name", ""), "")
    if currency := fields.get("currency_Unit.name"):
        unit = f"{currency}/{_ENTSOE_UNITS.get(fields.get('price_Measure_Unit.name', 'MWH'), '')}"
    return {
        "area": " ".join([*areas, fields.get("name", "")]).strip(),
        "production type": (kind + " actual consumption" * is_consumed).strip(),
        "direction": {"A01": "up", "A02": "down"}.get(fields.get("flowDirection.direction", ""), ""),
        "sequence": "intraday " * is_intraday + f"sequence {period.sequence}" if currency else "",
        "unit": unit,
    }


def _read_green_button(root: Element, log: ReadLog) -> RawTable:
    """Follow the feed's links from each block of readings to the type that says what they are."""

    def links(entry: Element, *relations: str) -> list[str]:
        found = (each for each in entry.iterfind("link") if each.get("rel") in relations)
        return [each.get("href", "").rstrip("/") for each in found]

    def entries(tag: str) -> Iterable[tuple[Element, Element]]:
        return ((entry, each) for entry in list(root.iter("entry")) or [root] for each in entry.iter(tag))

    kinds = [(links(entry, "self"), fields_of(each)) for entry, each in entries("ReadingType")]
    by_link = {link: kind for own, kind in kinds for link in own}
    for entry, _ in entries("MeterReading"):
        if related := [by_link[link] for link in links(entry, "related") if link in by_link]:
            for link in links(entry, "self", "related"):
                by_link.setdefault(link.partition("/IntervalBlock")[0], related[0])
    pieces = []
    for entry, block in entries("IntervalBlock"):
        owners = [link.partition("/IntervalBlock")[0] for link in links(entry, "up", "self")]
        kind = next((by_link[each] for each in owners if each in by_link), None)
        if kind is None and len({str(each) for _, each in kinds}) != 1:
            raise ValueError("no link says what one of its blocks of readings holds")
        meter = "".join(owners[:1]).partition("/MeterReading")[0].rpartition("/")[2]
        pieces += _readings(block, kind or kinds[0][1], meter, log)
    winter, shift = (int(root.findtext(f".//{name}", "0")) * SECOND for name in ("tzOffset", "dstOffset"))
    return _table(_finest(pieces, log), "Green Button", "value", zones.zone_with(winter, shift), log)


def _readings(block: Element, kind: dict[str, str], meter: str, log: ReadLog) -> list[Piece]:
    readings = [each for each in block.iterfind("IntervalReading") if each.find("timePeriod") is not None]
    unit = _ESPI_UNITS.get(kind.get("uom", "72"))
    flow = _ESPI_FLOWS.get(kind.get("flowDirection", "1"))
    if kind.get("commodity", "1") not in _ESPI_ELECTRICITY or unit is None or flow is None:
        log.count("Readings of gas, water or other things than active electricity, left out", len(readings))
        return []
    starts, lengths = (
        np.array([int(each.findtext(f"timePeriod/{name}", "")) * SECOND for each in readings], np.int64)
        for name in ("start", "duration")
    )
    values = np.array([float(each.findtext("value") or "nan") for each in readings])
    values *= 10.0 ** int(kind.get("powerOfTenMultiplier", "0"))
    is_counter = kind.get("accumulationBehaviour") in _ESPI_RUNNING_TOTALS and unit == "Wh"
    keys = {"household": meter or "home", "register": flow + " meter reading" * is_counter, "unit": unit}
    return [Piece(keys, starts, None if is_counter else lengths, values)] if readings else []


def _finest(pieces: list[Piece], log: ReadLog) -> list[Piece]:
    """Leave out the totals of days and bills, and a counter, where a meter also has finer readings."""

    def length(piece: Piece) -> float:
        return float(DAY - 2 * HOUR if piece.lengths is None else np.median(piece.lengths))

    has_intervals = any(length(piece) <= HOUR for piece in pieces)
    kept = [piece for piece in pieces if length(piece) <= HOUR or not has_intervals]
    left = sum(len(piece.starts) for piece in pieces) - sum(len(piece.starts) for piece in kept)
    log.count("Totals beside finer readings, left out", left)
    return kept


def is_nem12(grid: Grid) -> bool:
    """Tell the format by its record of a meter, followed by one of a day. Many files lack the header."""
    kinds = [row[0] for row in grid.head[:20] if len(row) > 8 and row[0] in ("200", "300")]
    return (
        kinds[:1] == ["200"]
        and "300" in kinds
        and any(row[:1] in (["100"], ["200"]) for row in grid.head[:2])
    )


def read_nem12(grid: Grid, log: ReadLog) -> RawTable:
    """Read AEMO's meter data file: a record 200 names a channel, 300 is a day, and 400 rates its parts."""
    days: dict[tuple[str, ...], Piece] = {}
    keys = {}
    step = 0
    values = np.zeros(0)
    for line, row in zip(grid.lines, grid.rows(range(len(grid.lines))), strict=True):
        try:
            if row[0] == "200":
                register = f"{_NEM_FLOWS.get(row[4][:1].upper(), 'Other')} {row[4]}"
                keys = {"household": row[1], "register": register, "unit": row[7]}
                step = int(row[8]) * MINUTE
            elif row[0] == "300":
                cells = row[2 : 2 + DAY // step]
                quality = "".join(row[2 + DAY // step :][:1])
                if not (quality[:1].isalpha() or (not quality and row[1 + DAY // step])):
                    raise ValueError
                values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
                values *= np.nan if quality == "N" else 1
                midnight = np.datetime64(f"{row[1][:4]}-{row[1][4:6]}-{row[1][6:]}", "us").astype(np.int64)
                starts = midnight - _NEM_OFFSET + step * np.arange(len(values))
                day = (*keys.values(), row[1])
                log.count("Days given again, of which the later record counts", day in days)
                days[day] = Piece(keys, starts, step, values)
            elif row[0] == "400" and row[3] == "N":
                values[int(row[1]) - 1 : int(row[2])] = np.nan
        except (ValueError, IndexError, ZeroDivisionError, OverflowError):
            raise log.error(
                f"the record {row[0]} does not follow NEM12. Download the file again.", line
            ) from None
    return _table(list(days.values()), "NEM12", "value", _NEM_ZONE, log)
