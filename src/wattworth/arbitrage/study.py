"""The arbitrage study: years × strategies, each against the optimum, and the investment case that follows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wattworth.arbitrage.cells import MarketBacktest
from wattworth.arbitrage.currency import renamed
from wattworth.arbitrage.findings import Findings
from wattworth.arbitrage.investment.workbook import write_workbook
from wattworth.arbitrage.report.page import summary, write_report
from wattworth.arbitrage.report.verdict import workbook_notes
from wattworth.arbitrage.settings import (
    FORECASTS_AT_THE_GATE,
    PUBLISHED,
    PUBLISHED_LEARNING,
    ArbitrageSettings,
)
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study import Objective, Outcome, Study

_LEADERS_METRICS = (
    *("profit_eur", "share_of_optimum", "npv_eur", "cycles", "mae_eur_mwh"),
    *("irr", "equity_irr", "lowest_dscr", "best_wear_eur_mwh"),
)


def check(settings: ArbitrageSettings, data: Dataset) -> int:
    """Check the settings against the data by laying out each strategy's first cells, and count them."""
    for market in settings.economics.price_paths:
        if market not in settings.markets:
            raise InputError(
                f"economics.price_paths: {market} has a path, but is not among the markets. Add it to "
                "markets, or remove its path."
            )
    backtest = MarketBacktest.of(settings, data)
    scope = backtest.scope
    cells = [
        backtest.first_cell(period.year, each.name) for each in scope.strategies for period in scope.periods
    ]
    return len(cells)


def conclude(findings: Findings, cash_flows: Sequence[pd.DataFrame]) -> Outcome:
    """Gather the study's tables, files, metrics and report, under names in the currency of the prices."""
    currency = findings.currency
    tables = {
        "schedules.parquet": findings.scores.schedules(),
        "economics.csv": findings.strategies.reset_index(),
        "cases.csv": findings.cases,
        "cash_flows.csv": _joined(cash_flows),
        "sizing.csv": findings.sizes,
        "wear.csv": findings.wear,
        "markets.csv": findings.markets,
    }
    files = {}
    if findings.is_appraised:
        cases = [findings.mean, *findings.by_price_year.values()]
        files["investment.xlsx"] = write_workbook(cases, workbook_notes(findings), currency)
    return Outcome(
        results=renamed(findings.scores.by_year, currency),
        summary=summary(findings),
        metrics=renamed(_metrics(findings), currency),
        report=write_report(findings),
        tables={name: renamed(table, currency) for name, table in tables.items() if len(table)},
        files=files,
        currency=currency,
    )


def _joined(cash_flows: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Stack the cases' cash flows. A line of cash that one of them lacks is 0 there."""
    if not cash_flows:
        return pd.DataFrame()
    table = pd.concat(cash_flows, ignore_index=True)
    return table.fillna(dict.fromkeys(table.columns.drop("dscr"), 0.0))


def _metrics(findings: Findings) -> dict[str, float]:
    strategies = findings.strategies
    leader = strategies.loc[findings.scores.leader].to_dict()
    metrics = {key: leader[key] for key in _LEADERS_METRICS if key in leader}
    metrics["optimum_eur"] = strategies["profit_eur"].get(OPTIMUM, np.nan)
    if findings.is_appraised:
        metrics["investment_eur"] = findings.mean.investment
        metrics["npv_low_eur"] = findings.worst.npv
        metrics["npv_high_eur"] = findings.best.npv
    if findings.reserve_risk and findings.premium_gone:
        metrics["npv_premium_gone_eur"] = findings.premium_gone.npv
        metrics["break_even_reserve_fall"] = 1 - findings.reserve_risk.curve().break_even_share
    return {key: float(figure) for key, figure in metrics.items() if np.isfinite(figure)}


_OBJECTIVES = [
    Objective("npv_eur", "a net present value of {:,.0f} €", highest_wins=True),
    Objective("profit_eur", "a profit of {:,.0f} €", highest_wins=True),
]
_PRESET = PUBLISHED | PUBLISHED_LEARNING | {"forecast.known_at": FORECASTS_AT_THE_GATE}
STUDY = Study("arbitrage", "market", ArbitrageSettings, _PRESET, check, _OBJECTIVES)
