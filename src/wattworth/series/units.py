"""Units: finding one in a label, naming a column after it, and converting to that column."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wattworth.series.zones import HOUR, Times

Measure = Literal["power", "energy", "price", "reserve", "money", "temperature", "share", "other"]


@dataclass(frozen=True)
class Unit:
    """`(value + shift) × scale` is in kW, kWh, currency per MWh, °C, or a share of one.

    The price of a reserve is per MW and hour, unless it is `per_block`. A sign such as `kr` or `ct` stands
    for several currencies: `currency` is what it is taken for, and `could_be` lists the others.
    """

    symbol: str
    measure: Measure
    scale: float = 1.0
    shift: float = 0.0
    currency: str = ""
    per_block: bool = False
    could_be: tuple[str, ...] = ()

    def allows(self, currency: str) -> bool:
        """Tell whether the unit can be in a currency. One that names none can be in any."""
        return not self.currency or not currency or currency in (self.currency, *self.could_be)

    def agrees_with(self, other: "Unit") -> bool:
        """Tell whether two spellings can mean the same unit, as `öre/kWh` and `SEK öre/kWh` do."""
        is_same_size = self.shift == other.shift and math.isclose(self.scale, other.scale)
        is_same_money = self.allows(other.currency) or other.allows(self.currency)
        return self.measure == other.measure and is_same_size and is_same_money


class _Coin(NamedTuple):
    """What a sign in a label stands for: a currency, or a hundredth of it."""

    currency: str
    worth: float = 1.0
    could_be: tuple[str, ...] = ()


SHARE = Unit("shares", "share")
CELSIUS = Unit("°C", "temperature")
KELVIN = Unit("K", "temperature", shift=-273.15)
_FAHRENHEIT = Unit("°F", "temperature", scale=5 / 9, shift=-32)

_PREFIXES = {"": ("", 1e-3), "k": ("k", 1.0), "m": ("M", 1e3), "g": ("G", 1e6)}
CURRENCY_CODES = (
    *("eur", "usd", "gbp", "chf", "dkk", "nok", "sek", "pln", "czk", "huf", "ron", "bgn", "rsd", "uah"),
    *("isk", "aud", "cad", "nzd", "jpy", "inr", "brl", "cny", "zar", "mxn", "krw", "sgd", "mkd", "try"),
)
_CODES_THAT_ARE_NO_WORDS = "|".join(code for code in CURRENCY_CODES if code != "try")
_CROWNS = ("sek", "nok", "dkk", "isk")
_DOLLARS = ("usd", "aud", "cad", "nzd", "sgd", "mxn")
_CURRENCIES = {
    **{code: _Coin(code) for code in CURRENCY_CODES},
    **dict.fromkeys(["€", "euro", "euros"], _Coin("eur")),
    **dict.fromkeys(["eurocent", "snt", "senti", "c€", "€ct", "ct€", "cent€"], _Coin("eur", 0.01)),
    **dict.fromkeys(
        ["ct", "cts", "c", "cent", "cents", "centime", "centimes"],
        _Coin("eur", 0.01, (*_DOLLARS, "chf", "zar")),
    ),
    "£": _Coin("gbp"),
    **dict.fromkeys(["p", "pence"], _Coin("gbp", 0.01)),
    **dict.fromkeys(["$", "dollar"], _Coin("dollar", 1.0, _DOLLARS)),
    "¢": _Coin("dollar", 0.01, _DOLLARS),
    **dict.fromkeys(["kr", "kronor", "kroner"], _Coin("kr", 1.0, _CROWNS)),
    **dict.fromkeys(["ore", "oere"], _Coin("kr", 0.01, _CROWNS)),
    "zl": _Coin("pln"),
    **dict.fromkeys(["gr", "groszy"], _Coin("pln", 0.01)),
    "kc": _Coin("czk"),
    **dict.fromkeys(["hal", "haleru"], _Coin("czk", 0.01)),
    **dict.fromkeys(["rp", "rappen"], _Coin("chf", 0.01)),
    "ft": _Coin("huf"),
    "lei": _Coin("ron"),
    "bani": _Coin("ron", 0.01),
    "paise": _Coin("inr", 0.01),
    **dict.fromkeys(["円", "yen"], _Coin("jpy")),
    "¥": _Coin("jpy", 1.0, ("cny",)),
}
_CURRENCY = "|".join(sorted(map(re.escape, _CURRENCIES), key=len, reverse=True))
_PRICE = re.compile(rf"(?:(?<![a-z])({_CURRENCY})\.? ?(?:/|per |pro | )|/|\bper ) ?([km])whe?\b")
_MONEY = re.compile(rf"[€£$]|\b(?:{_CODES_THAT_ARE_NO_WORDS}|euros?)\b")
_RESERVE = re.compile(r"(?:eur|€) ?/ ?mw\b(\)? ?[/*·] ?h)?")
_OTHER = re.compile(
    r"\b[km]?va(rh?|h)?\b|\bk?wp\b|wh? ?/ ?(m2|kw)"
    r"|\b(n?m3|hz|m/s|therms?|[cm]cf|[gm]j|lit(er|re)s?|gallons?)\b"
)
_LETTER = re.compile(r"[(\[](v|a|l|ohm)[)\]]")  # Beside watts, (A) is a phase.
_WATTS = re.compile(r"\b([kmg]?)(wh(?: ?/ ?h\b)?|(?<=[kmg])w|w(?= *[)\]]|$)|watts?)\b")
_DEGREES = re.compile(r"(?:° ?|\bdeg ?)([cf])\b|\b(c)elsius|\b(k)elvin|\b(f)ahrenheit|\b([ckf])(?=[)\]]|$)")
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "ß": "ss", "æ": "ae", "_": " "})


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Spell a label plainly: `SpotPrice_Österreich` becomes `spot price osterreich`."""
    words = re.sub(r"(?<=[a-z]{2})(?<!k)(?=[A-Z])", " ", text)
    letters = "".join(c for c in unicodedata.normalize("NFKD", words) if not unicodedata.combining(c))
    return " ".join(letters.lower().translate(_LETTERS).split())


@lru_cache(maxsize=4096)
def find_unit(label: str) -> Unit | None:
    """Return the unit that a label such as `Price [ct/kWh]` or `pv_w` states."""
    text = fold(label)
    text = re.sub(r"\b(?:(k)ilo|(m)ega)watt[ -]?hours?", r"\1\2wh", text)
    text = re.sub(r"(?<=[\[(/])([kmg]) (?=wh?[\])])", r"\1", text)
    if price := _PRICE.search(text):
        return _price_unit(price[1], price[2], find_currency(text))
    if reserve := _RESERVE.search(text):
        return Unit(
            "EUR per MW and " + ("hour" if reserve[1] else "block"), "reserve", per_block=not reserve[1]
        )
    if other := _OTHER.search(text) or (None if _WATTS.search(text) else _LETTER.search(text)):
        return Unit(other[0].strip("([])"), "other")
    if watts := _WATTS.search(text):
        prefix, scale = _PREFIXES[watts[1]]
        is_energy = watts[2] == "wh"
        return Unit(f"{prefix}W{'h' * is_energy}", "energy" if is_energy else "power", scale)
    if money := find_currency(text):
        return Unit(money.upper(), "money", currency=money, could_be=_CURRENCIES[money].could_be)
    degrees = _DEGREES.search(text)
    if degrees and (not degrees[5] or "temp" in text or len(text) <= 3):
        return {"c": CELSIUS, "k": KELVIN, "f": _FAHRENHEIT}[next(filter(None, degrees.groups()))]
    return Unit("%", "share", 0.01) if "%" in text else None


def _price_unit(sign: str | None, prefix: str, named_currency: str) -> Unit:
    """Make the unit `sign` per kWh or MWh. A currency named beside a vague sign says whose it is."""
    coin = _CURRENCIES.get(sign or "", _Coin(""))
    if named_currency and (not coin.currency or coin.worth < 1 or named_currency in coin.could_be):
        coin = _CURRENCIES[named_currency]._replace(worth=coin.worth)
    money = sign if coin.could_be else coin.currency.upper() + " cents" * (coin.worth < 1)
    symbol = f"{money or coin.currency} per {_PREFIXES[prefix][0]}Wh"
    scale = coin.worth * (1000 if prefix == "k" else 1)
    return Unit(symbol.strip(), "price", scale, currency=coin.currency, could_be=coin.could_be)


def find_currency(label: str) -> str:
    """Return the code of the currency that a label names, or nothing."""
    found = _MONEY.search(fold(label))
    return _CURRENCIES[found[0]].currency if found else ""


def is_unit(text: str) -> bool:
    """Tell whether a cell holds a unit and no name, as `[Wh]` and `Power (MW)` do."""
    bare = re.sub(r"\(.*\)|\[.*\]|\b(power|price|energy|leistung|preis|energie|in)\b", " ", fold(text))
    bare = re.sub(r" ?/ ?", "/", bare)
    return len(bare.split()) <= 1 and find_unit(bare.strip() or text) is not None


_NAME = re.compile(
    rf"(.+?)_((?:(?:{_CURRENCY})_(?:per_)?|per_)[km]wh|[kmg]?wh?|(?<=temperature_)[ckf]|(?<=forecast_)[ckf])"
)
_TEMPERATURE_AT_A_POINT = re.compile(r"(temperature_forecast_\w+)_([ckf])")


def split_name(name: str) -> tuple[str, Unit | None]:
    """Split a column name such as `wind_forecast_mw` into its stem and its unit."""
    if parts := _NAME.fullmatch(name.lower()) or _TEMPERATURE_AT_A_POINT.fullmatch(name.lower()):
        return parts[1], find_unit(parts[2])
    return name, None


def column_name(stem: str, unit: Unit) -> str:
    """Name the tidy column: homes count kWh per interval, and markets the mean MW."""
    if unit.measure == "price":
        is_tariff = stem in ("buy_price", "sell_price") or not unit.currency
        return f"{stem}_per_kwh" if is_tariff else f"{stem}_{unit.currency}_mwh"
    if unit.measure == "temperature":
        return f"{stem}_c"
    if unit.measure not in ("power", "energy"):
        return stem
    if unit.scale >= 1000:
        return re.sub(r"^pv(?=_forecast$|$)", "solar", stem) + "_mw"
    if stem == "pv_capacity" and unit.measure == "power":
        return "pv_capacity_kw"
    return {"solar": "pv", "demand": "load"}.get(stem, stem) + "_kwh"


def adds_up(name: str) -> bool:
    """Tell whether a column holds energies, which add over time, while all else averages."""
    unit = split_name(name)[1]
    return unit is not None and unit.measure == "energy"


def convert(values: NDArray[np.float64], unit: Unit, name: str, edges: Times) -> NDArray[np.float64]:
    """Convert values in `unit`, over the intervals between `edges`, to the unit of the column `name`."""
    if unit.measure == "reserve":
        return np.round(values / (np.diff(edges) / HOUR), 12) if unit.per_block else values
    target = split_name(name)[1] or SHARE
    if (unit.measure, unit.scale, unit.shift) == (target.measure, target.scale, target.shift):
        return values
    converted = (values + unit.shift) * (unit.scale / target.scale)
    if (unit.measure, target.measure) == ("power", "energy"):
        converted = converted * (np.diff(edges) / HOUR)
    elif (unit.measure, target.measure) == ("energy", "power"):
        converted = converted / (np.diff(edges) / HOUR)
    return np.round(converted, 12 if target.scale <= 1 else 9)
