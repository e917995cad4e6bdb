"""XML, and the market documents of ENTSO-E, for files that are read and for replies that are fetched."""

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from wattworth.series import limits
from wattworth.series.track import Values
from wattworth.series.zones import HOUR, MINUTE, SECOND, Times

SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
"""Numbers the auctions of one zone. The coupled day-ahead auction is 1, and EXAA's is 2."""

CONTRACT = "contract_MarketAgreement.type"
"""A01 for a day-ahead auction, and A07 for an intraday one."""

_QUARTER_HOURS_SINCE = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp()) * SECOND
_REPEATS_LEFT_OUT = "A03"


def parse_xml(text: str) -> Element:
    """Return the root of a document, with tags that have lost their namespaces.

    Raises `ValueError` if the text is malformed, nested too deeply, or declares entities, by which it could
    multiply itself or refer to other files.
    """
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.strip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            element.tag = element.tag.rpartition("}")[2]
            if depth > limits.MAX_DEPTH:
                raise ValueError(f"it is nested more than {limits.MAX_DEPTH} deep, the limit")
    except DefusedXmlException:
        raise ValueError("it declares XML entities, of which the limit is none") from None
    except ParseError as error:
        raise ValueError(f"it is no whole XML document: {error}") from None
    root: Element = element
    return root


def fields_of(element: Element) -> dict[str, str]:
    """Return the text of each child that has some."""
    return {child.tag: text for child in element if (text := (child.text or "").strip())}


@dataclass(frozen=True)
class Period:
    """Values in even steps, with NaN for a gap. `fields` are those of the time series that it is part of."""

    fields: dict[str, str]
    starts: Times
    step: int
    values: Values

    @property
    def sequence(self) -> str:
        return self.fields.get(SEQUENCE, "1")


def periods(document: Element) -> list[Period]:
    """Return the periods of all time series in a market document, or raise `ValueError`."""
    if not document.tag.endswith("_MarketDocument"):
        raise ValueError("it is no market document")
    found = []
    room = limits.MAX_VALUES
    for series in document.iterfind("TimeSeries"):
        fields = fields_of(document) | fields_of(series)
        for part in series.iterfind("MktPSRType"):
            fields |= {each.tag: (each.text or "").strip() for each in part.iter() if each.tag != "mRID"}
        for period in series.iterfind("Period"):
            found.append(_period(period, fields, room))
            room -= len(found[-1].starts)
    return found


def _period(period: Element, fields: dict[str, str], room: int) -> Period:
    start, end = (_instant(period.findtext(f"timeInterval/{name}", "")) for name in ("start", "end"))
    resolution = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", period.findtext("resolution", "").strip())
    if resolution is None:
        raise ValueError("its resolution is not in minutes or hours")
    step = int(resolution[1]) * (HOUR if resolution[2] == "H" else MINUTE)
    count = (end - start) // step
    if count > room:
        raise ValueError(f"its periods span more than {limits.MAX_VALUES:,} values, the limit")
    values = np.full(max(count, 0), np.nan)
    stated = np.zeros(max(count, 0), bool)
    for point in map(fields_of, period.iterfind("Point")):
        at = int(point.get("position", 0)) - 1
        prices = (text for name, text in point.items() if name.endswith("amount"))
        amount = next(prices, None) or point.get("quantity", "nan")
        if not 0 <= at < count:
            raise ValueError("a point lies outside its period")
        if stated[at] and values[at] != float(amount):
            raise ValueError("a point has two different values")
        values[at] = float(amount)
        stated[at] = True
    if fields.get("curveType") == _REPEATS_LEFT_OUT:
        values = values[np.maximum.accumulate(np.where(stated, np.arange(len(values)), 0))]
    return Period(fields, start + step * np.arange(len(values)), step, values)


def _instant(text: str) -> int:
    time = datetime.fromisoformat(text.strip())
    return int(time.replace(tzinfo=time.tzinfo or UTC).timestamp()) * SECOND


def in_one_step(series: Iterable[Period]) -> list[Period]:
    """Where one series comes in two steps at once, keep the finer.

    The exception is the coupled auction before October 2025, which had hours: quarter-hours beside them are
    those of a local auction.
    """

    def rank(period: Period) -> int:
        is_coupled = "currency_Unit.name" in period.fields and period.sequence == "1"
        is_day_ahead = period.fields.get(CONTRACT, "A01") == "A01"
        has_hours = is_coupled and is_day_ahead and period.starts[0] < _QUARTER_HOURS_SINCE
        return -period.step if has_hours else period.step

    by_rank: dict[int, list[Period]] = {}
    for period in (each for each in series if each.starts.size):
        by_rank.setdefault(rank(period), []).append(period)
    kept = []
    taken = np.zeros(0, np.int64)
    for _, alike in sorted(by_rank.items()):
        for period in alike:
            free = ~np.isin(period.starts // HOUR, taken)
            kept.append(replace(period, starts=period.starts[free], values=period.values[free]))
        taken = np.unique(np.concatenate([each.starts // HOUR for each in kept]))
    return kept
