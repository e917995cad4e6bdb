"""The results of the capacity auctions for FCR and aFRR, from regelleistung.net, which needs no key.

Its interface is not documented. It has a workbook for each day, and one for each month that is over. Both
go through the same reader as a file that a user has downloaded.
"""

import io
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import pandas as pd
from pydantic import BaseModel, Field, TypeAdapter
from python_calamine import CalamineError, CalamineWorkbook

from wattworth.connectors.days import DAY, Days, Span, Values, nothing, values_of
from wattworth.connectors.service import Service, Session, address
from wattworth.connectors.settings import RESERVE_COUNTRIES
from wattworth.series.reading import read_series

BLOCKS_BEGIN = date(2020, 7, 1)
"""Since when both reserves are bought daily in blocks of four hours."""

_COOL_OFF_SECONDS = 60
_FEWEST_DAYS_FOR_A_MONTHS_FILE = 3


@dataclass(frozen=True)
class Reserve:
    """A reserve: its name in the settings, its name at the service, and the columns of its result."""

    market: str
    product: str
    columns: tuple[str, ...]


RESERVES = (
    Reserve("fcr", "FCR", ("fcr_eur_mw_h",)),
    Reserve(
        "afrr",
        "aFRR",
        tuple(
            f"afrr_{side}_{price}_eur_mw_h" for side in ("up", "down") for price in ("average", "marginal")
        ),
    ),
)


class _ListedFile(BaseModel):
    name: str = Field(alias="fileName")
    kind: str = Field(alias="fileType")
    period: str | None = Field(None, alias="dateRangeType")
    market: str | None = None


_LISTING = TypeAdapter(list[_ListedFile])


class Regelleistung:
    """A zone's prices of reserves in € per MW and hour. Each hour has the price of its block."""

    name = "regelleistung.net"

    def __init__(self, zone: str, session: Session, today: date) -> None:
        self._zone = zone
        self._this_month = today.replace(day=1)
        self._address = address("REGELLEISTUNG_URL", "https://www.regelleistung.net/apps/crds/api/v2")
        self._service = Service(self.name, session, lambda reason: _COOL_OFF_SECONDS)
        self._results: dict[tuple[Reserve, Days], list[pd.DataFrame]] = {}

    def spans(self, dates: Collection[date]) -> list[Span]:
        """Ask for a month that is over at once, unless only a day or two of it are missing."""
        found = []
        for month, group in groupby(sorted(dates), key=lambda day: day.replace(day=1)):
            days = list(group)
            if month < self._this_month and len(days) >= _FEWEST_DAYS_FOR_A_MONTHS_FILE:
                found.append(Span(days[0], days[-1]))
            else:
                found += [Span(day, day) for day in days]
        return found

    def prices(self, reserve: Reserve, column: str, days: Days) -> Values:
        """Return one column of a reserve's results. One request brings all of its columns."""
        if (reserve, days) not in self._results:
            workbooks = self._of_the_month(reserve, days) or [self._of_a_day(reserve, d) for d in days.dates]
            self._results[reserve, days] = [self._read(each, reserve) for each in workbooks if each]
        parts = [table[column] for table in self._results[reserve, days] if column in table]
        if not parts:
            return nothing()
        prices = pd.concat(parts)
        with self._service.decoding():
            return values_of(prices.index.to_numpy("datetime64[s]").astype("int64"), prices.to_numpy())

    def remarks(self) -> list[str]:
        return ["Data from regelleistung.net, which states no licence for them."]

    def _of_a_day(self, reserve: Reserve, day: date) -> bytes:
        query = {"productType": reserve.product, "market": "CAPACITY", "exportFormat": "xlsx"}
        return self._get("results/aggregated", query | {"deliveryDate": str(day)})

    def _of_the_month(self, reserve: Reserve, days: Days) -> list[bytes]:
        """Return the workbook of the month that `days` lie in, if they are several and it is out."""
        if days.first == days.last:
            return []
        first = days.first.replace(day=1)
        last = (first + 31 * DAY).replace(day=1) - DAY
        listing = self._get("files", {"productTypes": reserve.product, "from": str(first), "to": str(last)})
        with self._service.decoding():
            files = _LISTING.validate_json(listing or b"[]")
        return [
            self._get(f"files/{quote(file.name, safe='')}", {})
            for file in files
            if file.kind == "RESULTS" and file.market in ("CAPACITY", None) and file.period in ("MONTH", None)
        ]

    def _get(self, endpoint: str, query: dict[str, str]) -> bytes:
        """Return a reply's content, or nothing if the service does not have it."""
        reply = self._service.get(f"{self._address}/tenders/{endpoint}", query)
        if reply.status in (HTTPStatus.NOT_FOUND, HTTPStatus.NO_CONTENT):
            return b""
        if reply.status != HTTPStatus.OK:
            raise self._service.refusal(reply)
        return reply.content

    def _read(self, workbook: bytes, reserve: Reserve) -> pd.DataFrame:
        with self._service.decoding(), TemporaryDirectory() as folder:
            if not _has_prices(workbook):
                return pd.DataFrame()
            path = Path(folder, f"{reserve.product}.xlsx")
            path.write_bytes(workbook)
            return read_series(path, column=RESERVE_COUNTRIES[reserve.market][self._zone], step="1h")


def _has_prices(workbook: bytes) -> bool:
    """Tell a result from the bare headings that stand for an auction still to come."""
    try:
        rows = CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_index(0).to_python()
    except CalamineError:
        raise ValueError("it is no workbook") from None
    prices = (cells for label, *cells in zip(*rows, strict=True) if "PRICE" in str(label).upper())
    return any(cell not in ("", "-") for cells in prices for cell in cells)
