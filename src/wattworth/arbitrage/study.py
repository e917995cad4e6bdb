"""The arbitrage study: years × strategies, each against the optimum."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from wattworth.arbitrage.cells import MarketBacktest, forecasts_name
from wattworth.arbitrage.report.page import summary, write_report
from wattworth.arbitrage.scores import Scores, years_in
from wattworth.arbitrage.settings import FORECASTS_AT_THE_GATE, PUBLISHED, ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.valuation import investment, sizing_table, value
from wattworth.series.dataset import Dataset
from wattworth.study import Objective, Outcome, Results, Study


def check(settings: ArbitrageSettings, data: Dataset) -> int:
    """Check the settings against the data by laying out each strategy's first cells, and count them."""
    backtest = MarketBacktest.of(settings, data)
    scope = backtest.scope
    return len([backtest.first_cell(p.year, s.name) for s in scope.strategies for p in scope.periods])


@dataclass(frozen=True)
class StrategyRanking:
    """What each strategy earned. Batteries are `sized_on` the best forecasts, or else with hindsight."""

    backtest: MarketBacktest
    scores: Scores
    sized_on: str | None

    @classmethod
    def of(cls, backtest: MarketBacktest, trades: Results) -> Self:
        scores = Scores(backtest.scope, trades, backtest.settings.seed)
        return cls(backtest, scores, scores.best_forecaster or (OPTIMUM if scores.periods(OPTIMUM) else None))

    def sizing_data(self, forecasts: Results) -> dict[str, pd.DataFrame]:
        """Stack the prices of the years that `sized_on` traded, and its `forecasts` if it has any."""
        strategy, market = self.sized_on or OPTIMUM, self.backtest.market
        periods = self.scores.periods(strategy)
        data = {"rows": pd.concat([period.rows(market).assign(year=period.year) for period in periods])}
        if forecasts:
            years = {p.year: forecasts[forecasts_name(p, strategy)].tables["forecasts"] for p in periods}
            data["forecasts"] = pd.concat([t.set_index("time").assign(year=y) for y, t in years.items()])
        return data


def conclude(ranking: StrategyRanking, sized: Results) -> Outcome:
    """Value every strategy, and every battery that was sized."""
    settings, scores = ranking.backtest.settings, ranking.scores
    values = pd.DataFrame(
        [
            value(settings.battery, settings.economics, profit / years, cycles / years)
            for profit, cycles, years in scores.overall[["profit_eur", "cycles", "years"]].to_numpy()
        ],
        index=scores.overall.index,
    )
    overall, sizes = scores.overall.join(values), pd.DataFrame()
    if ranking.sized_on:
        sizes = sizing_table(settings, ranking.sized_on, years_in(ranking.sizing_data({})["rows"]), sized)
    tables = {"schedules.parquet": scores.schedules(), "economics.csv": overall.reset_index()}
    if len(sizes):
        tables["sizing.csv"] = sizes
    report = write_report(settings, scores, overall, sizes)
    metrics = _headline(scores, overall) | {
        "investment_eur": investment(settings.battery, settings.economics)
    }
    return Outcome(scores.by_year, summary(overall), metrics, report, tables)


def _headline(scores: Scores, overall: pd.DataFrame) -> dict[str, float]:
    keys = ("profit_eur", "share_of_optimum", "npv_eur", "cycles", "mae_eur_mwh")
    metrics = {key: overall[key][scores.leader] for key in keys}
    metrics["optimum_eur"] = overall["profit_eur"].get(OPTIMUM, np.nan)
    return {key: float(figure) for key, figure in metrics.items() if np.isfinite(figure)}


_NPV = Objective("npv_eur", "a net present value of {:,.0f} €", highest_wins=True)
_PRESET = PUBLISHED | {"forecast.known_at": FORECASTS_AT_THE_GATE}
STUDY = Study("arbitrage", "market", ArbitrageSettings, _PRESET, check, [_NPV])
