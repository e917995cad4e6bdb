"""Running the battery: with hindsight, on forecasts, or on signals. All are settled at the real prices."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.market import FORECAST, PRICE, Floats, local_days, times_of
from wattworth.series.dataset import STEP
from wattworth.settings import Settings
from wattworth.storage.planning import plan
from wattworth.storage.settings import MarketBattery
from wattworth.storage.settlement import follow, settle
from wattworth.storage.steps import Plan
from wattworth.study import CellResult


class Trader(Settings):
    """A battery on the market. `rows` are always prices and steps' lengths by time, without gaps."""

    battery: MarketBattery
    simultaneous: bool = False

    def best(self, rows: pd.DataFrame, column: str = PRICE, level: float | None = None) -> Plan:
        """Return the flows that earn most at the prices in `column`."""
        prices, hours = rows[column].to_numpy(), rows[STEP].to_numpy()
        return plan(
            self.battery.build(),
            prices,
            hours,
            start_level=level,
            days=self._days(rows),
            simultaneous=self.simultaneous,
        )

    def bid(self, forecast: pd.DataFrame, level: float | None) -> Plan:
        """Decide one day. The plan runs through the day after, so that midnight's level has its worth."""
        both_days, committed = self.best(forecast, FORECAST, level), forecast["committed"].to_numpy()
        flows = (both_days.charge, both_days.discharge, both_days.level)
        charge, discharge, levels = (flow[committed] for flow in flows)
        return Plan(charge, discharge, levels, both_days.solver)

    def bid_daily(self, forecasts: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return the charge and discharge of each day's bid in turn, the level carrying over."""
        starts = np.flatnonzero(np.diff(forecasts["committed"].to_numpy(dtype=int), prepend=0) == 1)
        bids: list[Plan] = []
        for start, stop in zip(starts, [*starts[1:], len(forecasts)], strict=True):
            bids.append(self.bid(forecasts.iloc[start:stop], float(bids[-1].level[-1]) if bids else None))
        return np.concatenate([bid.charge for bid in bids]), np.concatenate([bid.discharge for bid in bids])

    def obey(self, rows: pd.DataFrame, signals: ArrayLike) -> Plan:
        """The thesis's storage logic: charge (+) or discharge (−) at that share of full power, if it can."""
        battery, hours, shares = self.battery.build(), rows[STEP].to_numpy(), np.asarray(signals)
        power = np.where(shares > 0, battery.charge_power, battery.discharge_power)
        return follow(battery, shares * power * hours, hours, days=self._days(rows))

    def replay(self, rows: pd.DataFrame, signals: ArrayLike) -> float:
        """Return the profit in € of obeying the signals."""
        flows = self.obey(rows, signals)
        prices, hours = rows[PRICE].to_numpy(), rows[STEP].to_numpy()
        return settle(self.battery.build(), flows.charge, flows.discharge, prices, hours).profit

    def account(
        self, rows: pd.DataFrame, charge: Floats, discharge: Floats, level: float | None = None
    ) -> pd.DataFrame:
        """Settle the flows, and return the trades, the level and the profit of each step."""
        settled = settle(
            self.battery.build(),
            charge,
            discharge,
            rows[PRICE].to_numpy(),
            rows[STEP].to_numpy(),
            start_level=level,
            days=self._days(rows),
            simultaneous=self.simultaneous,
            times=rows.index,
        )
        return rows[[STEP, PRICE]].assign(
            bought_mwh=charge, sold_mwh=discharge, level_mwh=settled.level, profit_eur=0.0 - settled.costs
        )

    def metrics(self, account: pd.DataFrame) -> dict[str, float]:
        cycles = self.battery.build().cycles(float(account["bought_mwh"].sum()))
        return {"profit_eur": float(account["profit_eur"].sum()), "cycles": cycles}

    def _days(self, rows: pd.DataFrame) -> ArrayLike | None:
        return None if self.battery.cycles_per_day is None else local_days(times_of(rows))


def trade_with_hindsight(trader: Trader, rows: pd.DataFrame) -> CellResult:
    """The optimum: the most that the battery could have earned, starting empty."""
    best = trader.best(rows)
    account = trader.account(rows, best.charge, best.discharge)
    return CellResult(trader.metrics(account), {"schedule": account.reset_index()})


def trade_on_forecasts(trader: Trader, rows: pd.DataFrame, forecasts: pd.DataFrame) -> CellResult:
    """Bid each day on its forecast, and settle at the real prices."""
    account = trader.account(rows, *trader.bid_daily(forecasts))
    account[FORECAST] = forecasts.loc[forecasts["committed"], FORECAST]
    metrics = trader.metrics(account) | {"mae_eur_mwh": mean_absolute_error(account)}
    return CellResult(metrics, {"schedule": account.reset_index()})


def mean_absolute_error(steps: pd.DataFrame) -> float:
    """Return the forecast's error in €/MWh, each step weighing its length."""
    return float(np.average((steps[FORECAST] - steps[PRICE]).abs(), weights=steps[STEP]))
