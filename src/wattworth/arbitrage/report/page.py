"""The order of the report's parts, and the summary for the terminal."""

import pandas as pd

from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.markets import DAY_AHEAD
from wattworth.arbitrage.report import remarks, verdict
from wattworth.arbitrage.report.earnings import earnings
from wattworth.arbitrage.report.investment import investment_case
from wattworth.arbitrage.report.markets import markets
from wattworth.arbitrage.report.picture import picture
from wattworth.arbitrage.report.prices import forecasts, prices
from wattworth.arbitrage.report.risks import risks
from wattworth.arbitrage.report.signals import signals
from wattworth.arbitrage.report.sizing import sizing, wear_price
from wattworth.arbitrage.report.todays_rules import todays_rules
from wattworth.arbitrage.report.wording import table
from wattworth.report import Report, Section


def write_report(findings: Findings) -> Report:
    """Open with the verdict, go on with the investment case, and end with the trades that it rests on."""
    return Report(
        title="Battery arbitrage",
        answer=verdict.answer(findings),
        key_figures=verdict.key_figures(findings),
        picture=picture(findings),
        caveats=remarks.caveats(findings),
        sections=[*_investment_sections(findings), *_trading_sections(findings)],
        notes=remarks.notes(findings),
    )


def _investment_sections(findings: Findings) -> list[Section]:
    sections = []
    if findings.is_appraised:
        sections += [investment_case(findings), risks(findings)]
    if len(findings.wear):
        sections.append(wear_price(findings))
    if len(findings.sizes):
        sections.append(sizing(findings))
    if change := findings.valuation.step_change:
        sections.append(todays_rules(findings, change))
    return sections


def _trading_sections(findings: Findings) -> list[Section]:
    settings = findings.settings
    scores = findings.scores
    sections = [earnings(scores)]
    if (settings.markets != (DAY_AHEAD,) or findings.has_plant) and findings.can_trade_again:
        strategy = findings.valuation.own.strategy
        sections.append(
            markets(settings, scores, strategy, findings.markets, findings.cash_by_recharge_share)
        )
    if scores.best_forecaster:
        sections.append(forecasts(scores, scores.best_forecaster, settings.gate_hour))
    sections.append(prices(scores.steps(scores.leader), scores.currency))
    if classifiers := list(scores.overall["f1"].dropna().index):
        sections.append(signals(scores, classifiers))
    return sections


def summary(findings: Findings) -> pd.DataFrame:
    """Return a row for each strategy, as text for the terminal."""
    columns = ["strategy", "tradable", "profit_eur", "share_of_optimum", "cycles", "mae_eur_mwh", "npv_eur"]
    shown = table(findings.strategies.reset_index(), columns, currency=findings.currency)
    return pd.DataFrame(shown.rows(), columns=shown.frame.columns)
