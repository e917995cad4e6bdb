"""How reports and messages write amounts, shares, counts and lists."""

from collections.abc import Iterable, Sequence
from itertools import groupby

_SYMBOLS = {"EUR": "€", "GBP": "£"}


def currency_symbol(currency: str) -> str:
    """Return `€` for `eur`, and the code in capitals, such as `SEK`, where a symbol would be ambiguous."""
    if len(currency) == 3 and currency.isalpha():
        return _SYMBOLS.get(currency.upper(), currency.upper())
    return currency


def money(amount: float, currency: str = "EUR", decimals: int = 0) -> str:
    """Write an amount in full, such as `−1,250 €`. An empty currency is left out."""
    return f"{_signed(amount, decimals)} {currency_symbol(currency)}".strip()


def rounded_money(amount: float, currency: str = "EUR") -> str:
    """Write an amount with the digits that a headline needs, such as `22.8 M€` or `0.62 MSEK`."""
    if abs(amount) < 100_000:
        return money(amount, currency)
    decimals = 1 if abs(amount) >= 10_000_000 else 2
    return f"{_signed(amount / 1e6, decimals)} M{currency_symbol(currency)}"


def _signed(number: float, decimals: int) -> str:
    """Write a number with a true minus sign, and with none if it rounds to zero."""
    return f"{number:z,.{decimals}f}".replace("-", "−")


def power(mw: float) -> str:
    """Write a power with the digits that matter."""
    return f"{mw:,.0f} MW" if mw >= 100 else f"{mw:.3g} MW"


def percent(share: float, sign: str = "") -> str:
    """Write a share with the digits that matter. A `sign` of "+" marks a positive one."""
    return f"{100 * share:{sign},.{1 if abs(share) >= 0.1 else 2 if abs(share) >= 0.001 else 3}f} %"


def counted(count: int, noun: str) -> str:
    """Write a number with its noun, such as `1 origin` or `30 origins`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def sentence(clause: str) -> str:
    """Give a clause its capital and its full stop."""
    return f"{clause[0].upper()}{clause[1:]}."


def listed(words: Sequence[str]) -> str:
    """Join words as in a sentence."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def listed_years(years: Iterable[int]) -> str:
    """Name years as in "2019 and 2022 to 2025"."""
    names: list[str] = []
    for _, pairs in groupby(enumerate(sorted(set(years))), key=lambda pair: pair[1] - pair[0]):
        run = [str(year) for _, year in pairs]
        names += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return listed(names)
