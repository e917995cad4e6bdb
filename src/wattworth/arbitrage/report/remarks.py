"""The report's caveats, which could change the decision, and its notes, which could not."""

from wattworth.arbitrage.currency import EURO, rate_cure
from wattworth.arbitrage.findings import LEAST_DAYS_IN_RANGE, Findings
from wattworth.arbitrage.markets import energy_auctions, reserve_auctions
from wattworth.arbitrage.report.markets import delivery_caveats
from wattworth.arbitrage.report.sizing import wear_setting
from wattworth.arbitrage.report.todays_rules import rules_in_brief
from wattworth.arbitrage.report.verdict import WHOLE_YEAR_DAYS
from wattworth.arbitrage.report.wording import market_names
from wattworth.report.formats import counted, listed, money, rounded_money

_MATERIAL_GAIN = 0.05
"""A wear price that raises the NPV by this share of the investment stands with the verdict."""

_HINDCAST_OF_ONE_YEAR = (
    "One year says little about the next: in Germany from 2021 to 2025, a battery's day-ahead earnings were "
    "between half and 2.5 times those of the year before."
)
_HINDCAST_OF_A_RANGE = (
    "The range holds the years that were seen, and is no bound: in Germany, two of the five years from 2021 "
    "to 2025 fell outside the range of the years before them."
)
"""Both sentences follow from `benchmarks/investment.py hindcast`."""


def caveats(findings: Findings) -> list[str]:
    """List what could change the decision."""
    found = [
        _without_rate(findings),
        *findings.scores.scope.caveats,
        _years_seen(findings),
        rules_in_brief(findings),
        *(
            [_reserve_fall(findings), _better_wear(findings), *_debt(findings)]
            if findings.is_appraised
            else []
        ),
        _missing_years(findings),
    ]
    if findings.can_trade_again:
        found += delivery_caveats(findings.settings, findings.scores, findings.valuation.own.strategy)
    return [caveat for caveat in found if caveat]


def notes(findings: Findings) -> list[str]:
    """List what else a careful reader should know."""
    found = [*_scope(findings), _part_years(findings), _exchange_rate(findings), *findings.scores.scope.notes]
    if findings.settings.simultaneous:
        found.append(
            "The battery may charge and discharge at once, as in the plain linear programme, and so is paid "
            "to burn energy at negative prices."
        )
    if (stride := findings.valuation.day_stride) > 1 and any(r.is_sampled for r in findings.valuation.days):
        found.append(
            f"Other sizes, wear prices and price levels traded one day in {stride}, and are scaled by what "
            "your battery earned on those days and on all. Raise sizing.sample_days to trade more."
        )
    return [note for note in found if note]


def _without_rate(findings: Findings) -> str:
    if findings.is_appraised:
        return ""
    return (
        f"The prices are in {findings.currency}, but the investment and the running costs are in euros, so "
        f"there is no net present value and no sizing. {rate_cure(findings.currency)}"
    )


def _exchange_rate(findings: Findings) -> str:
    rate = findings.settings.economics.exchange_rate
    if rate is None or findings.currency == EURO:
        return ""
    return f"Every setting in euros, the defaults too, is converted at {rate:g} {findings.currency} per €."


def _years_seen(findings: Findings) -> str:
    days = sum(findings.traded_days.values())
    if days < WHOLE_YEAR_DAYS:
        return (
            f"Yearly figures are scaled from {counted(days, 'day')}, in which some seasons weigh more than "
            "others. Add whole years of prices before you decide."
        )
    return _HINDCAST_OF_A_RANGE if len(findings.in_range) > 1 else _HINDCAST_OF_ONE_YEAR


def _part_years(findings: Findings) -> str:
    parts = {year: days for year, days in findings.traded_days.items() if days < WHOLE_YEAR_DAYS}
    if not parts or len(findings.traded_days) == 1:
        return ""
    named = listed([f"{year} has {counted(days, 'traded day')}" for year, days in parts.items()])
    text = f"{named}. Such a case is scaled to a year whatever its seasons, and weighs its days in the mean."
    if len(findings.in_range) < len(findings.traded_days):
        text += f" One of fewer than {LEAST_DAYS_IN_RANGE} days is left out of the range."
    return text


def _reserve_fall(findings: Findings) -> str:
    curve = findings.reserve_risk.curve() if findings.reserve_risk else None
    if not (curve and curve.crosses_zero):
        return ""
    return (
        "The net present value reaches zero if reserve prices fall by about "
        f"{1 - curve.break_even_share:.0%} for the whole life. Give your own view of them in "
        "economics.price_paths."
    )


def _better_wear(findings: Findings) -> str:
    better = findings.better_wear_price()
    mean = findings.mean
    if not better or not (
        mean.npv <= 0 < better.npv or better.npv - mean.npv > _MATERIAL_GAIN * mean.investment
    ):
        return ""
    return (
        f"A wear price of {better.wear_eur_mwh:g} {findings.scores.unit}/MWh raises the net present value to "
        f"{rounded_money(better.npv, findings.currency)}. {wear_setting(findings, better.wear_eur_mwh)}"
    )


def _debt(findings: Findings) -> list[str]:
    debt = findings.settings.economics.debt
    cases = [findings.mean, *findings.in_range.values()]
    found = []
    shortest = min(cases, key=lambda case: case.life_years)
    if debt.share and debt.years and shortest.appraisal.loan_years < debt.years:
        found.append(
            f"The battery may be worn out after {shortest.life_years:.1f} years, before a loan of "
            f"{debt.years} years ends. In such a case the loan is repaid within the life's whole years."
        )
    if short := [case.name for case in findings.in_range.values() if case.appraisal.lowest_debt_cover < 1]:
        payment = money(findings.mean.appraisal.debt_service.max(), findings.currency)
        found.append(
            f"At the prices of {listed(short)}, the cash does not cover the loan's {payment} a year."
        )
    return found


def _missing_years(findings: Findings) -> str:
    scores = findings.scores
    partly = [name for name in scores.overall.index if scores.periods(name) != list(scores.scope.periods)]
    return f"Years are missing for {listed(partly)}, so compare shares rather than profits." if partly else ""


def _scope(findings: Findings) -> list[str]:
    """Say where the battery trades, and what is left out."""
    settings = findings.settings
    costs = settings.costs
    sentences = [
        f"The battery trades on {market_names(settings.markets)}{' alone' * (len(settings.markets) == 1)}."
    ]
    if costs.slope_eur_mwh_per_mw and energy_auctions(settings.markets):
        sentences.append(
            f"Each MW moves energy prices by {costs.slope_eur_mwh_per_mw:g} {findings.scores.unit}/MWh."
        )
    else:
        sentences.append("It does not move prices.")
    if not (costs.buy_fee_eur_mwh or costs.sell_fee_eur_mwh or settings.economics.grid_fee_eur_kw_year):
        sentences.append("It pays no grid fees.")
    found = [" ".join(sentences)]
    if reserve_auctions(settings.markets):
        found.append(
            "In the cash flows, reserves are paid for their capacity and never activated: the energy, "
            "revenue and wear of activation are left out."
        )
    return found
