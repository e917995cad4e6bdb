"""How single cells spell dates, clock times, numbers and missing values."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from wattworth.series.units import find_unit, fold
from wattworth.series.zones import HOUR, MINUTE, SECOND

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "n/a", "n/e", "na", "n.a.", "nan", "nat", "<na>", "null"}
    | {"none", "nd", "k.a.", "missing", "unavailable", "unknown", "inf", "-inf", "+inf", "infinity"}
    | {"-infinity", "#n/a", "#nv", "#div/0!", "#value!", "#wert!", "#ref!", "#num!", "#name?", "#null!"}
)

TIME_WORDS = re.compile(
    r"time|date|datum|zeit|tijd|\b(dato|data|fecha|tid|tidpunkt|tidspunkt|hour|hora|heure|stunde|period|mtu|day|tag"
    r"|start|end|from|von|van|utc|epoch|unix|ts|ds|interval|alkuaika|aika|ajatempel|last changed)\b"
)

BOOKKEEPING = re.compile(
    r"updated|created|publi(sh|cat)|issued|modified|revis|reset|export(ed|iert| vom| date)|emisi|erstellt"
    r"|generated|download|printed|retrieved|abgerufen|gedruckt|\bstand:"
)
"""The words beside a date that says when a file was made, and not what it covers."""

_INTERVALS = "hours?|hr|he|hora|ora|heure|stunde|uur|godzina|hodina|period[eo]?|interval|quarter"
NUMBERED = re.compile(rf"((delivery|settlement|trading|pricing|opr) )?({_INTERVALS})( end(ing)?)?")
"""The label of a column that numbers the intervals of each day."""

_NAME = r"[^\s\d.,/:;-]{3,10}"
_WORD = r"[^\s\d.,/:;+–-]"
WEEKDAY = rf"{_WORD}{{1,16}}(?:[ -]{_WORD}{{2,10}})?(?:\.?,?\s+|\.)(?:(?:den|der|le|il|the) )?"
"""Any word or two, as in `Mo.,`, `segunda-feira` or `Dé Luain`. The date itself says which day it is."""

DATE = (
    r"(?:\d{4}[-./]\s?\d{1,2}[-./]\s?\d{1,2}"
    r"|\d{1,2}[-./]\s?\d{1,2}[-./]\s?(?:\d{4}|\d\d)"
    rf"|\d{{1,2}}(?:st|nd|rd|th)?(?: de)?[-./ ]*{_NAME}(?: de)?[-./, ]*(?:\d{{4}}|\d\d)"
    rf"|{_NAME}[-./ ]+\d{{1,2}}(?:st|nd|rd|th)?[-./, ]+(?:\d{{4}}|\d\d)"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))"
)
STAMP = (
    rf"""^[="']*(?:{WEEKDAY})?(?P<date>{DATE})(?:\.?,?\s+{_WORD}{{1,16}}(?:[ -]{_WORD}+)?)??"""
    r"""(?P<clock>(?:[\s,Tt_:.-]*\d.*?)??)"""
    r"""(?:\s+(?:[-–]|to|bis)\s+(?P<end>(?:[^";|,]|, )*?))?[."]?$"""
)
"""A date with any weekday, perhaps a clock time, perhaps the end of a range.

Both Python and Arrow's RE2 accept it.
"""

TIME_OF_DAY = re.compile(
    rf"(?:{_INTERVALS}|hour ending|q?h|hh|q|s?p|slot|k?wh|value)? ?"
    r"(?P<time>\d{1,4}(?::\d\d){0,2}(?: ?[ap]m)?)"
    r"(?: ?[ab])?(?P<until> ?[-–] ?[\d:]+(?: ?[ap]m)?)?(?: ?q(?P<quarter>[1-4]))?"
)
"""A label or a cell that names one hour or quarter of each day, such as `HE 3`, `H3Q2` or `2:15 AM`."""

_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa|mae", "apr|avr|abr", "may|mai|mei|maj|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic|des",
)  # fmt: skip
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8,
    "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_CLOCK = re.compile(
    r"[\s,t_:.-]*(?P<hour>\d{1,2})(?:(?:[ab]?:|[.h])?(?P<minute>\d\d))?(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:uhr|h)?\s*(?:(?P<half>[ap])\.?m\.?)?\s*\(?(?P<zone>[a-z]*)\s?"
    r"(?:(?P<sign>[-+])(?P<hours>\d{1,2}):?(?P<minutes>\d\d)?)?\)?(?:\s*[\[(].*[\])]|\s+[a-z]{3,4}|\*)?"
)
NUMBER = (
    r"^(?P<open>\(?)(?P<before>[-+]?\s?[€$£]?\s?[-+]?)"
    r"(?P<digits>(?:\d[\d.,' ]*\d|\d)[.,]?|[.,]\d+)(?P<exponent>(?:[eE][-+]?\d+)?)"
    r"(?P<after>-?)\)?\s*(?P<unit>(?:[^\d\s).,:-][^\d)]*)?)\)?$"
)


class Clock(NamedTuple):
    """A time of day, with its offset from UTC if it states one. Both are in microseconds."""

    time: int
    offset: int | None = None


@lru_cache(maxsize=1 << 12)
def read_clock(text: str) -> Clock | None:
    """Read `13:15`, `1:15 PM`, `T13:15:00+01:00` or `02:00 (CEST)`. Nothing at all is midnight."""
    if not text:
        return Clock(0)
    found = _CLOCK.fullmatch(" ".join(text.lower().split()))
    if not found or found["zone"] not in (*_ZONE_HOURS, "", "dst"):
        return None
    hour = int(found["hour"])
    minute = int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else 99
    time = hour * HOUR + minute * MINUTE + round(second * SECOND)
    if time > 24 * HOUR or minute > 59 or second >= 61:
        return None
    if found["sign"]:
        offset = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE
        return Clock(time, -offset if found["sign"] == "-" else offset)
    hours = _ZONE_HOURS.get(found["zone"])
    return Clock(time, None if hours is None else hours * HOUR)


class DateParts(NamedTuple):
    """A date as year, month and day if `is_settled`, else as three numbers in the order written."""

    numbers: tuple[int, int, int]
    is_settled: bool


def read_date(text: str) -> DateParts | None:
    """Read a match of `DATE`."""
    digits = re.findall(r"\d+", text)
    numbers = [int(each) for each in digits]
    if len(digits) == 1:
        return DateParts((numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100), True)
    if len(digits) == 3:
        return DateParts((numbers[0], numbers[1], numbers[2]), len(digits[0]) == 4)
    for word in reversed(re.findall(r"[a-z]{3,}", fold(text))):
        for month, names in enumerate(_MONTHS, 1):
            if re.match(names, word):
                return DateParts((full_year(numbers[1]), month, numbers[0]), True)
    return None


def full_year(year: int) -> int:
    """Read a year of two digits as 1970 to 2069."""
    return year if year >= 100 else year + (1900 if year >= 70 else 2000)


@lru_cache(maxsize=1 << 14)
def is_date(cell: str) -> bool:
    """Tell whether a cell is a date, with or without a time."""
    found = re.match(STAMP, cell) if len(cell) < 100 else None
    if not found or re.fullmatch(r"\d+[.,]\d+", cell):
        return False
    return read_date(found["date"]) is not None and read_clock(found["clock"]) is not None


@lru_cache(maxsize=1 << 14)
def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day or a range of two, without a date."""
    found = re.match(r"""[="']*(\d\d?:\d\d[^"–-]*)""", cell) if len(cell) < 40 else None
    return found is not None and read_clock(found[1].strip()) is not None


def are_times_of_day(labels: Sequence[str]) -> bool:
    """Tell whether a row lists the hours or the quarters of a day."""
    times = [found[0] for label in labels[:300] if (found := TIME_OF_DAY.fullmatch(fold(label[:24])))]
    numbers = [int(time) for time in times if time.isdigit()]
    counts_up = not numbers or (numbers[0] in (0, 1, 15, 30, 100) and numbers == sorted(numbers))
    return len(set(times)) >= 23 and counts_up


def is_numeric_time(cell: str) -> bool:
    """Tell whether a cell could count seconds or finer since 1970, or a spreadsheet's days since 1900."""
    return (
        re.fullmatch(r"([12]\d{9}|[6-9]\d{8})(\d{3}){0,3}([.,]\d+)?|[3-5]\d{4}([.,]\d+)?", cell) is not None
    )


@lru_cache(maxsize=1 << 14)
def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any spelling, perhaps with its unit."""
    found = (
        re.match(NUMBER, re.sub(r"[−–]", "-", " ".join(cell.split())).lstrip("'")) if len(cell) < 60 else None
    )
    if not found or (found["unit"] and find_unit(found["unit"]) is None):
        return False
    return cell.isdigit() or not (is_date(cell) or re.fullmatch(r"\d\.\d\.\d", cell))  # 1.8.0 is a register.
