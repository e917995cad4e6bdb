"""What the report says where the traded days are not like today's market."""

from functools import partial

import pandas as pd

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.earnings import cash_of, total_cash
from wattworth.arbitrage.investment.todays_rules import LEAST_DAYS, StepChange
from wattworth.arbitrage.investment.valuation import Valuation
from wattworth.arbitrage.reruns import Rerun
from wattworth.report import Section
from wattworth.report.formats import counted, listed, percent, rounded_money


def rules_in_brief(findings: Findings) -> str:
    """Say, for the verdict, where the days that were traded are not like today's market."""
    valuation = findings.valuation
    leader = valuation.whole(findings.scores.leader)
    change = valuation.step_change
    if change is None:
        return _before_shorter_steps(findings)
    if change.is_averaged:
        fact = f"From {change.first_day} the data has hourly means, though the auction sells quarter-hours."
    else:
        fact = f"The day-ahead auction's step changes on {change.first_day}, within the data."
    if valuation.correction(leader) is None:
        return (
            f"{fact} Quarter-hours earn more than hours, so by today's rules these figures are on the low "
            "side."
        )
    amount = partial(rounded_money, currency=findings.currency)
    traded_cash = total_cash(valuation.as_traded(leader).in_year(None))
    text = (
        f"{fact} The battery is valued by today's rules, at {amount(findings.mean.cash_a_year)} a year, "
        f"where the days as they were gave {amount(traded_cash)}."
    )
    if not change.is_measurable:
        text += " That leaves out intraday's premium over hourly prices, and errs on the low side."
    return text


def _before_shorter_steps(findings: Findings) -> str:
    """Warn of intraday's premium in data that ends before the day-ahead auction got its quarter-hours."""
    valuation = findings.valuation
    since = findings.settings.bidding_zone.shorter_steps_from
    alone, with_intraday = _energy_stacks(valuation)
    ends_before = since and findings.scores.scope.periods[-1].last_day < since
    if not (ends_before and alone != with_intraday and valuation.has(alone) and valuation.has(with_intraday)):
        return ""
    added = valuation.case(with_intraday).cash_a_year - valuation.case(alone).cash_a_year
    return (
        f"Intraday adds {rounded_money(added, findings.currency)} a year against hourly "
        "day-ahead prices. That premium is no longer to be had, since the day-ahead auction has sold "
        f"quarter-hours from {since}. Add prices from then on, and the battery is valued by today's rules."
    )


def todays_rules(findings: Findings, change: StepChange) -> Section:
    """Say how the hourly days are valued, and what intraday adds before the change and after it."""
    valuation = findings.valuation
    old_days = counted(change.old_days, "traded day")
    if change.is_averaged:
        text = (
            f"The day-ahead auction has sold quarter-hours since {change.first_day}, but all {old_days} have "
            "hourly prices. Give its prices in quarter-hours to see what they add."
        )
    else:
        text = (
            f"The day-ahead auction has had shorter steps since {change.first_day}, and {old_days} lie "
            "before that."
        )
    correction = valuation.correction(valuation.own)
    if change.is_measurable and correction:
        text += (
            f" On the {counted(change.new_days, 'day')} since, the battery earned {correction.uplift:.3f} "
            "times what it would have with the old, longer bids and no intraday auction. Each earlier day "
            "counts as its own cash on those terms, times that figure. Other strategies and sizes are "
            "corrected in proportion."
        )
    elif not change.is_averaged:
        text += f" It takes {LEAST_DAYS} traded days since then to measure what the shorter steps add."
    if correction and not change.is_measurable:
        text += (
            " The hourly days count without intraday, whose premium came largely from the shape within the "
            "hour."
        )
    text += " The sections on earnings and on markets by month show the days as they were."
    return Section("Today's rules", [text, *_intraday_premium(findings, change)])


def _intraday_premium(findings: Findings, change: StepChange) -> list[str]:
    valuation = findings.valuation
    alone, with_intraday = _energy_stacks(valuation)
    if alone == with_intraday or not {alone, with_intraday} <= set(valuation.days):
        return []
    cash = pd.DataFrame(
        {"alone": cash_of(valuation.days[alone]), "with": cash_of(valuation.days[with_intraday])}
    )
    sums = cash.groupby(change.is_old(cash)).sum()
    added = (sums["with"] / sums["alone"] - 1)[sums["alone"] > 0]
    clauses = {True: "against hourly day-ahead prices", False: f"since {change.first_day}"}
    parts = [
        f"{percent(added[is_old])} {words}" for is_old, words in clauses.items() if is_old in added.index
    ]
    return [f"To the day-ahead market alone, intraday added {listed(parts)}."] if parts else []


def _energy_stacks(valuation: Valuation) -> tuple[Rerun, Rerun]:
    """Return the study's backtest in the first auction of energy alone, and in all of them."""
    in_all = valuation.own.without(*valuation.own.reserve_markets)
    return in_all.without(*in_all.markets[1:]), in_all
