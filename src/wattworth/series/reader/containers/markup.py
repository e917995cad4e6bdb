"""Read the tables that portals save under the name `.xls`: HTML, and Excel's XML of 2003."""

from html.parser import HTMLParser
from xml.etree.ElementTree import Element

from wattworth.series import limits
from wattworth.series.log import ReadLog

Rows = list[list[str]]

_SPREADSHEET = "{urn:schemas-microsoft-com:office:spreadsheet}"
_WIDEST_SPAN = 1000  # As in HTML's standard.


def html_rows(data: bytes, log: ReadLog) -> Rows:
    """Return the rows of all tables in a page, with the text between them as rows of one cell."""
    limits.check_table(data.lower().count(b"<tr"), 1, log, len(data))
    page = _Page(log)
    try:
        page.feed(data.decode())
        page.close()
    except AssertionError:  # The standard library raises that on a malformed declaration.
        raise log.error("it is damaged HTML. Download it again as CSV or Excel.") from None
    page.end_row()
    if not any(len(row) > 1 for row in page.rows):
        raise log.error("it is HTML, not a table. Download it again as CSV or Excel.")
    return _padded(page.rows, log)


def spreadsheet_rows(sheet: Element, log: ReadLog) -> Rows:
    """Return the rows of a `Worksheet`. A cell's `Index` skips the empty cells before it."""
    rows: Rows = []
    for element in sheet.iter("Row"):
        row: list[str] = []
        for cell in element.iterfind("Cell"):
            place = min(int(cell.get(f"{_SPREADSHEET}Index", len(row) + 1)), limits.MAX_COLUMNS + 1)
            row += [""] * (place - 1 - len(row))
            row.append(
                " ".join("".join(text for each in cell.iterfind("Data") for text in each.itertext()).split())
            )
            row += [""] * min(int(cell.get(f"{_SPREADSHEET}MergeAcross", 0)), _WIDEST_SPAN)
            _check_cells(len(rows) + 1, len(row), log)
        rows.append(row)
    return _padded(rows, log)


def sheet_name(sheet: Element) -> str:
    """Return the name of a `Worksheet`."""
    return sheet.get(f"{_SPREADSHEET}Name", "")


def _check_cells(height: int, width: int, log: ReadLog) -> None:
    if height * width > limits.MAX_SHEET_CELLS or width > limits.MAX_COLUMNS:
        raise log.error(
            f"its table spans more than {limits.MAX_COLUMNS:,} columns or {limits.MAX_SHEET_CELLS:,} cells, "
            "the limits. Save it as CSV."
        )


def _padded(rows: Rows, log: ReadLog) -> Rows:
    width = max(map(len, rows), default=0)
    _check_cells(len(rows), width, log)
    limits.check_table(len(rows), width, log)
    return [row + [""] * (width - len(row)) for row in rows]


class _Page(HTMLParser):
    """Collects rows. A cell that spans rows is repeated in each; one that spans columns fills the first."""

    def __init__(self, log: ReadLog) -> None:
        super().__init__()
        self.rows: Rows = []
        self._log = log
        self._row: list[str] = []
        self._words: list[str] = []
        self._spans: dict[str, int] | None = None  # Those of the open cell.
        self._from_above: dict[int, list[str]] = {}
        self._is_code = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_code = tag in ("script", "style")
        if tag in ("td", "th"):
            self._end_cell()
            stated = {name: value or "" for name, value in attrs}
            self._spans = {name: _span(stated.get(name, "")) for name in ("rowspan", "colspan")}
        elif tag in ("tr", "table") or (self._spans is None and tag in ("p", "div", "br")):
            self.end_row()
        elif tag in ("br", "p", "div"):
            self._words.append(" ")

    def handle_endtag(self, tag: str) -> None:
        self._is_code = False
        if tag in ("td", "th"):
            self._end_cell()
        elif tag in ("tr", "table"):
            self.end_row()

    def handle_data(self, data: str) -> None:
        if not self._is_code:
            self._words.append(data)

    def end_row(self) -> None:
        self._end_cell()
        if self._row:
            self._take_cells_from_above()
            self.rows.append(self._row)
            self._row = []

    def _end_cell(self) -> None:
        text = " ".join("".join(self._words).split())
        self._words = []
        if self._spans is None:
            if text and not self._row:
                self.rows.append([text])
            return
        self._take_cells_from_above()
        for cell in [text, *[""] * (self._spans["colspan"] - 1)]:
            self._from_above[len(self._row)] = [cell] * (self._spans["rowspan"] - 1)
            self._row.append(cell)
        self._spans = None
        _check_cells(len(self.rows) + 1, len(self._row), self._log)

    def _take_cells_from_above(self) -> None:
        while waiting := self._from_above.get(len(self._row)):
            self._row.append(waiting.pop())


def _span(text: str) -> int:
    return min(max(int(text), 1), _WIDEST_SPAN) if text.isdecimal() and len(text) < 9 else 1
