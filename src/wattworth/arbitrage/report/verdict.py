"""The report's opening: the verdict with its range and years, and the key figures."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.case import Case
from wattworth.arbitrage.report.wording import market_names
from wattworth.arbitrage.strategies import BASELINE, OPTIMUM
from wattworth.report import KeyFigure
from wattworth.report.formats import counted, listed_years, money, percent, rounded_money

WHOLE_YEAR_DAYS = 347
"""A price year with 95 % of its days counts as whole."""


def answer(findings: Findings) -> str:
    """Say whether the battery pays. If the range holds both answers, it is too close to call."""
    battery = findings.settings.battery
    subject = f"battery of {battery.power_mw:g} MW and {battery.capacity_mwh:g} MWh"
    amount = partial(rounded_money, currency=findings.currency)
    basis = f"{price_years(findings)}{_unless_tradable(findings)}"
    if not findings.is_appraised:
        return (
            f"A {subject} earns {amount(findings.mean.cash_a_year)} a year at the prices of {basis}. "
            f"Whether it pays is open, since its costs are not known in {findings.currency}."
        )
    cases = [findings.mean, *findings.in_range.values(), *filter(None, [findings.premium_gone])]
    if all(case.npv > 0 for case in cases):
        opening = f"A {subject} pays"
    elif all(case.npv <= 0 for case in cases):
        opening = f"A {subject} does not pay"
    else:
        opening = f"A {subject} is too close to call"
    value = f"its net present value is {amount(findings.mean.npv)}"
    if len(findings.in_range) > 1:
        value += f", between {_with_year(findings, findings.worst)} and {_with_year(findings, findings.best)}"
    return f"{opening} at the prices of {basis}: {value}. {_second_sentence(findings)}".strip()


def _with_year(findings: Findings, case: Case) -> str:
    """Write a case's NPV with its price year. Beside whole years, a part of one is named as such."""
    days = findings.traded_days[int(case.name)]
    is_part = days < WHOLE_YEAR_DAYS <= sum(findings.traded_days.values())
    year = f"{counted(days, 'day')} of {case.name}" if is_part else case.name
    return f"{rounded_money(case.npv, findings.currency)} ({year})"


def price_years(findings: Findings) -> str:
    """Name the price years, as in "2021 to 2025", or the days if they do not make a year."""
    days = sum(findings.traded_days.values())
    if days >= WHOLE_YEAR_DAYS:
        return listed_years(findings.traded_days)
    periods = findings.scores.periods(findings.scores.leader)
    first = periods[0].first_day
    return f"{days} days from {first} to {periods[-1].last_day}" if days > 1 else str(first)


def _unless_tradable(findings: Findings) -> str:
    leader = findings.scores.leader
    if leader == OPTIMUM:
        return ", with perfect foresight, which nobody has"
    return "" if findings.scores.overall["tradable"][leader] else f", with “{leader}”, which is not tradable"


def _second_sentence(findings: Findings) -> str:
    if gone := findings.premium_gone:
        left = rounded_money(gone.npv, findings.currency)
        return f"If the reserves' premium is gone in five years, it is {left}."
    if len(findings.in_range) > 1:
        return ""
    change = break_even_change(findings.mean)
    if math.isnan(change):
        return "One price year gives no range."
    turn = f"{100 * abs(change):.0f} % {'more' if change > 0 else 'less'}"
    return f"One price year gives no range; it breaks even if it earns {turn}."


def break_even_change(case: Case) -> float:
    """Return the change in all earnings, as a share, at which the NPV is zero; NaN if not within 100-fold."""
    from scipy.optimize import brentq

    def npv(factor: float) -> float:
        return case.scaled(factor).npv

    return float(brentq(npv, 0, 100)) - 1 if npv(0) < 0 < npv(100) else math.nan


def key_figures(findings: Findings) -> list[KeyFigure]:
    """Give the mean case's figures, each with its range over the price years."""
    amount = partial(rounded_money, currency=findings.currency)
    mean = findings.mean

    def ranged(label: str, figure: Callable[[Case], float], write: Callable[[float], str]) -> KeyFigure:
        figures = [figure(case) for case in findings.in_range.values()]
        if len(figures) == 1:
            return KeyFigure(label, write(figure(mean)), f"at the prices of {price_years(findings)}")
        low = min(figures)
        high = max(figures)
        years = listed_years(findings.in_range)
        return KeyFigure(label, write(figure(mean)), f"{write(low)} to {write(high)} in {years}")

    cash = ranged("Cash from trading, a year", lambda case: case.cash_a_year, amount)
    if not findings.is_appraised:
        return [cash, _strategy_figure(findings)]
    npv = ranged("Net present value", lambda case: case.npv, amount)
    irr = ranged("Rate of return", lambda case: np.nan_to_num(case.appraisal.irr, nan=-np.inf), _rate)
    if findings.settings.economics.debt.share and mean.investment:
        cover = ranged("Lowest debt cover", lambda case: case.appraisal.lowest_debt_cover, "{:.2f}".format)
        return [npv, irr, cover, cash]
    return [npv, irr, cash, _strategy_figure(findings)]


def _rate(irr: float) -> str:
    return f"{100 * irr:z.1f} %".replace("-", "−") if math.isfinite(irr) else "none"


def _strategy_figure(findings: Findings) -> KeyFigure:
    scores = findings.scores
    shares = scores.overall["share_of_optimum"].dropna()
    if scores.leader == OPTIMUM or scores.leader not in shares:
        return KeyFigure(
            "Full cycles a year", f"{findings.mean.cycles_a_year:,.0f}", f"with “{scores.leader}”"
        )
    basis = f"with “{scores.leader}”"
    if scores.leader != BASELINE and BASELINE in shares:
        basis += f"; “{BASELINE}” gets {percent(shares[BASELINE])}"
    return KeyFigure("Share of perfect foresight", percent(shares[scores.leader]), basis)


def workbook_notes(findings: Findings) -> dict[str, str]:
    """Say what the workbook's earnings rest on, by label."""
    settings = findings.settings
    leader = findings.scores.leader
    paths = {
        f"Price path of {market}": ", ".join(f"{factor:g}" for factor in path) + " (part of the earnings)"
        for market, path in settings.economics.price_paths.items()
    }
    return {
        "Strategy": leader,
        "Markets": market_names(findings.scores.markets_of(leader)),
        "Price years": f"{price_years(findings)}{_unless_tradable(findings)}",
        "Wear price": f"{money(settings.battery.wear_eur_mwh, findings.currency, 2)} per MWh; it is no cost",
        **paths,
        "Timing": "The investment is paid in year 0, and each year's cash arrives at its end.",
    }
