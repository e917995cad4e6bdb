"""The arbitrage study: years × strategies, each against the optimum."""

import numpy as np
import pandas as pd

from wattworth.arbitrage.cells import first_round, forecasts_in, second_round
from wattworth.arbitrage.market import local_market
from wattworth.arbitrage.periods import scope_of
from wattworth.arbitrage.report.page import summary, write_report
from wattworth.arbitrage.scores import Scores
from wattworth.arbitrage.settings import PUBLISHED, ArbitrageSettings
from wattworth.arbitrage.strategies import OPTIMUM
from wattworth.arbitrage.valuation import size, value
from wattworth.errors import InputError
from wattworth.series.dataset import Dataset
from wattworth.study import Cell, Outcome, Results, RunCells, Study


def plan(settings: ArbitrageSettings, data: Dataset) -> list[Cell]:
    """Check the settings against the data, and lay out the first round."""
    market = local_market(data, settings.timezone)
    return first_round(settings, market, scope_of(settings, market))


def conclude(settings: ArbitrageSettings, data: Dataset, results: Results, run: RunCells) -> Outcome:
    """Trade on the forecasts, size the battery on the best of them, and value every strategy."""
    market = local_market(data, settings.timezone)
    scope = scope_of(settings, market)
    forecasts = forecasts_in(results, scope)
    traded = run(second_round(settings, market, forecasts)) if forecasts else {}
    scores = Scores(scope, {**results, **traded}, settings.seed)
    if not scores.strategies:
        raise InputError("No strategy could trade. Check the battery's settings.")
    values = pd.DataFrame(
        [
            value(settings.battery, settings.economics, profit / years, cycles / years)
            for profit, cycles, years in scores.overall[["profit_eur", "cycles", "years"]].to_numpy()
        ],
        index=scores.overall.index,
    )
    overall, sizes = scores.overall.join(values), size(settings, market, scores, forecasts, run)
    tables = {"schedules.parquet": scores.schedules(), "economics.csv": overall.reset_index()}
    if len(sizes):
        tables["sizing.csv"] = sizes
    report = write_report(settings, scores, overall, sizes)
    return Outcome(scores.by_year, summary(overall), _headline(scores, overall), report, tables)


def _headline(scores: Scores, overall: pd.DataFrame) -> dict[str, float]:
    keys = ("profit_eur", "share_of_optimum", "npv_eur", "cycles", "mae_eur_mwh")
    metrics = {key: overall[key][scores.leader] for key in keys}
    metrics["optimum_eur"] = overall["profit_eur"].get(OPTIMUM, np.nan)
    return {key: float(figure) for key, figure in metrics.items() if np.isfinite(figure)}


STUDY = Study("arbitrage", "market", ArbitrageSettings, PUBLISHED, plan, conclude)
