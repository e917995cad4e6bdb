"""The investment case: its terms, its cases and cash flows, what moves it, and today's rules."""

from collections.abc import Sequence
from functools import partial
from itertools import permutations
from typing import TYPE_CHECKING

import pandas as pd

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.earnings import CASH_LINES, cash_of
from wattworth.arbitrage.investment.reserve_risk import PREMIUM_YEARS
from wattworth.arbitrage.investment.sensitivity import Sensitivity
from wattworth.arbitrage.investment.todays_rules import LEAST_DAYS, StepChange
from wattworth.arbitrage.report.wording import CASE_FIGURES, MoneyScale, table
from wattworth.report import COLOURS, Chart, Section, Table
from wattworth.report.formats import counted, listed, money, percent, rounded_money
from wattworth.storage.economics import describe_ageing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def investment_case(findings: Findings) -> Section:
    """Give the terms, a case for each price year, the mean case's cash flows, and each strategy's value."""
    currency = findings.currency
    cases = findings.cases if len(findings.by_price_year) > 1 else findings.cases[1:]
    by_strategy = findings.strategies.reset_index()
    blocks: list[str | Table | Chart] = [
        _costs(findings),
        _finance(findings),
        describe_ageing(findings.settings.economics.ageing, "economics.ageing"),
        _price_paths(findings),
        table(
            cases,
            ["case", "days", *CASE_FIGURES],
            f"The cases of “{findings.scores.leader}”. Each repeats its price year for the whole life. "
            "Break-even is the investment per kWh at which the net present value (NPV) is zero.",
            currency,
        ),
        _cash_flows(findings),
        table(
            by_strategy, ["strategy", "tradable", *CASE_FIGURES], "The mean case of each strategy.", currency
        ),
        _reversal(findings),
    ]
    return Section("Investment case", [block for block in blocks if not isinstance(block, str) or block])


def _costs(findings: Findings) -> str:
    case = findings.mean
    costs = case.costs
    amount = partial(money, currency=findings.currency)
    per_kwh = case.investment / (1000 * case.battery.capacity_mwh)
    text = (
        f"The battery costs {amount(case.investment)}, or {amount(per_kwh)} per kWh, and "
        f"{amount(case.upkeep)} a year in upkeep{' and grid fees' * bool(costs.grid_fee_eur_kw_year)}. It "
        f"lasts {costs.calendar_life_years:g} years or {costs.cycle_life:,.0f} cycles, whichever ends first."
    )
    if costs.availability < 1:
        text += f" It is available for {100 * costs.availability:g} % of the time."
    if case.battery.wear_eur_mwh:
        text += (
            " Its wear price steers the trades and lowers their profit, but is no cash, so it is no cost "
            "here."
        )
    return text


def _finance(findings: Findings) -> str:
    costs = findings.settings.economics
    appraisal = findings.mean.appraisal
    sentences = [f"Cash is discounted at {100 * costs.interest:g} % a year."]
    if costs.inflation:
        sentences.append(
            f"Income and running costs change by {100 * costs.inflation:+g} % a year after the first."
        )
    if costs.tax:
        sentences.append(
            f"Profit after straight-line depreciation is taxed at {100 * costs.tax:g} %, and losses are "
            "carried forward."
        )
    if costs.debt.share:
        sentences.append(
            f"{money(appraisal.principal, findings.currency)} is borrowed at {100 * costs.debt.interest:g} "
            f"% for {counted(appraisal.loan_years, 'year')}. The NPV and the IRR are the project's, before "
            "debt."
        )
    absent = {"inflation": costs.inflation, "tax": costs.tax, "debt": costs.debt.share}
    if names := [name for name, value in absent.items() if not value]:
        sentences.append(f"There is {listed([f'no {name}' for name in names])}.")
    return " ".join(sentences)


def _price_paths(findings: Findings) -> str:
    paths = findings.settings.economics.price_paths
    if not paths:
        return ""
    named = "; ".join(
        f"{market} {', '.join(f'{factor:g}' for factor in path)}" for market, path in paths.items()
    )
    return (
        f"Prices follow these factors, year by year, and the last holds on: {named}. The battery shifts "
        "between the markets as they do. “Cash a year” below is before the factors."
    )


def _cash_flows(findings: Findings) -> Table:
    flows = findings.mean.cash_flows()
    shown = [*CASH_LINES, "upkeep_eur", "tax_eur", "cash_flow_eur"]
    if findings.settings.economics.debt.share:
        shown += ["debt_eur", "equity_cash_flow_eur", "dscr"]
    columns = [name for name in shown if name in flows and flows[name].abs().max() > 0]
    caption = "The mean case, year by year. investment.xlsx has every case as formulas that you can change."
    return table(flows, ["year", *columns], caption, findings.currency)


def _reversal(findings: Findings) -> str:
    """Explain it if one strategy earns more than another and is worth less. The leader's case comes first."""
    rows = findings.strategies
    cash = rows["profit_eur_year"].round()
    npv = rows["npv_eur"].round()
    cycles = rows["cycles_per_year"]
    life = rows["life_years"]
    pairs = [
        (more, less)
        for more, less in permutations(rows.index, 2)
        if cash[more] > cash[less] and npv[more] < npv[less] and cycles[more] > cycles[less]
    ]
    if not pairs:
        return ""
    more, less = max(pairs, key=lambda pair: (findings.scores.leader in pair, npv[pair[1]] - npv[pair[0]]))
    amount = partial(money, currency=findings.currency)
    why = "its capacity fades sooner"
    if life[more] < life[less]:
        why = f"they use up its life in {life[more]:.1f} years against {life[less]:.1f}"
    return (
        f"NPV and profit rank differently. “{more}” earns {amount(cash[more] - cash[less])} a year more "
        f"than “{less}”, yet its NPV is {amount(npv[less] - npv[more])} lower. It makes {cycles[more]:,.0f} "
        f"cycles a year against {cycles[less]:,.0f}, and {why}. A higher wear price skips the cycles that "
        "earn least."
    )


def risks(findings: Findings) -> Section:
    """Rank what moves the NPV most, and say how far the reserve prices may fall."""
    changes = findings.sensitivities()
    caption = "The mean case's net present value when one thing changes and all else stays."
    draw = partial(_draw_sensitivities, changes, findings.mean.npv, findings.currency)
    blocks: list[str | Table | Chart] = [Chart("sensitivity", caption, draw, 1.0 + 0.34 * len(changes))]
    if risk := findings.reserve_risk:
        amount = partial(rounded_money, currency=findings.currency)
        blocks.append(
            "The reserve markets are small, so more batteries may lower their prices. Their premium is "
            "what they add to trading energy alone. If it falls by a fifth a year and is gone after "
            f"{PREMIUM_YEARS} years, the NPV is {amount(risk.premium_gone().npv)}. If reserves paid nothing "
            f"from the start, it would be {amount(risk.without.npv)}."
        )
    return Section("What moves the value", blocks)


def _draw_sensitivities(changes: Sequence[Sensitivity], base: float, currency: str, figure: "Figure") -> None:
    axes = figure.subplots()
    scale = MoneyScale.fitting([base, *(npv for change in changes for npv in change.npvs.values())], currency)
    for place, change in enumerate(changes):
        for words, npv in change.npvs.items():
            is_gain = npv > base
            if npv != base:
                colour = COLOURS[0] if is_gain else COLOURS[3]
                axes.barh(place, (npv - base) / scale.divisor, 0.62, base / scale.divisor, color=colour)
                side = {"xytext": (4 if is_gain else -4, 0), "ha": "left" if is_gain else "right"}
                axes.annotate(
                    words,
                    (npv / scale.divisor, place),
                    textcoords="offset points",
                    va="center",
                    fontsize=9,
                    **side,
                )
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    low, high = axes.get_xlim()
    axes.axvline(base / scale.divisor, color="black", linewidth=0.8)
    if low < 0 < high:
        axes.axvline(0, color="black", linewidth=0.8, linestyle=":")
    axes.set_yticks(range(len(changes)), [change.assumption for change in changes])
    axes.set(xlabel=f"net present value, {scale.unit}", ylim=(max(len(changes), 1) - 0.4, -0.6))
    axes.grid(axis="x")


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
    as_traded = valuation.as_traded(leader)
    traded_cash = (as_traded.cash * as_traded.years).sum() / as_traded.years.sum()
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
    energy = valuation.own.energy_markets
    stacks = [valuation.own.without(*valuation.own.markets[count:]) for count in (1, len(energy))]
    if (
        not since
        or findings.scores.scope.periods[-1].last_day >= since
        or len(energy) < 2
        or not all(map(valuation.has, stacks))
    ):
        return ""
    alone, with_intraday = (valuation.case(stack).cash_a_year for stack in stacks)
    return (
        f"Intraday adds {rounded_money(with_intraday - alone, findings.currency)} a year against hourly "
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
    with_intraday = valuation.own.without(*valuation.own.reserve_markets)
    alone = with_intraday.without(*with_intraday.markets[1:])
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
