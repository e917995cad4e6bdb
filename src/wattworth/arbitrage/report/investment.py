"""The investment case: its terms, a case for each price year, and the cash flows."""

from functools import partial
from itertools import permutations

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.earnings import CASH_LINES
from wattworth.arbitrage.report.wording import CASE_FIGURES, table
from wattworth.report import Chart, Section, Table
from wattworth.report.formats import counted, listed, money
from wattworth.storage.economics import describe_ageing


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
