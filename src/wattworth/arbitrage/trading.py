"""The battery on the day-ahead market alone: with hindsight, on forecasts, on signals or by a rule.

It is planned by the quick solver of `storage.dispatch`, and settled at the real prices.
"""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wattworth.arbitrage.bidding.envelope import Envelope, ReserveNeeds
from wattworth.arbitrage.bidding.lots import LotProblem, whole_lots
from wattworth.arbitrage.bidding.plant import CURTAILED, PLANT, PLANT_INCOME, Plant, plant_outcomes_in
from wattworth.arbitrage.bidding.settings import Connection, TradingCosts
from wattworth.arbitrage.market import (
    FORECAST,
    PRICE,
    VIEW_DAYS,
    between,
    edges,
    local_days,
    resampled,
    steps_at,
    times_of,
)
from wattworth.arbitrage.markets import DAY_AHEAD_AUCTION, income_titles
from wattworth.arbitrage.publication import Gate
from wattworth.arbitrage.settings import ArbitrageSettings
from wattworth.arbitrage.strategies import plugin_instance
from wattworth.errors import InputError
from wattworth.numerics.arrays import Floats
from wattworth.series.dataset import STEP
from wattworth.series.track import rebin
from wattworth.settings import Settings
from wattworth.storage.battery import Battery, Site, SiteByStep
from wattworth.storage.conditions import Conditions
from wattworth.storage.dispatch.arrays import Demands, best_plan
from wattworth.storage.settings import MarketBattery
from wattworth.storage.settlement import follow, settle
from wattworth.storage.steps import Plan
from wattworth.study import CellResult

INCOMES = tuple(income_titles())
EXPENSES = ("fees_eur", "price_impact_eur", "wear_eur")
UNDELIVERED = "undelivered_mwh"
"""The energy that was bought or sold, but that the battery could not take or give."""


class Trader(Settings):
    """A battery on the market. `rows` are always prices and steps' lengths by time, without gaps.

    Attributes:
        battery: The battery.
        simultaneous: Whether it may charge and discharge at once.
        costs: What trades cost beyond their price.
        site: Its grid connection. If the rows have the column `plant_mw`, that plant shares it.
        lot_mw: Energy bids are whole multiples of this, unless it is 0. The optimum is not bound by it.
        available_mw: The power that it has during a derating. An outage is 0.
    """

    battery: MarketBattery
    simultaneous: bool = False
    costs: TradingCosts = TradingCosts()
    site: Connection = Connection()
    lot_mw: float = 0.0
    available_mw: float | None = None

    @classmethod
    def of(cls, settings: ArbitrageSettings) -> Self:
        if settings.simultaneous and settings.lot_mw:
            raise InputError(
                "lot_mw: a bid cannot buy and sell at once. Set it to 0, or simultaneous to false."
            )
        return cls(
            battery=settings.battery,
            simultaneous=settings.simultaneous,
            costs=settings.costs,
            site=settings.site,
            lot_mw=0.0 if settings.simultaneous else settings.lot,
        )

    @property
    def rated(self) -> Battery:
        """The battery with its full power."""
        return _limited(self.battery, np.inf, np.inf)

    @property
    def usable(self) -> Battery:
        """The battery with the power that a derating and the export limit leave it."""
        available = np.inf if self.available_mw is None else self.available_mw
        return _limited(self.battery, available, self.site.most_export)

    def most_supply(self, plant: Plant | None) -> Floats | float:
        """Return the MW that the grid and the plant can give the battery."""
        return self.site.most_import + (0.0 if plant is None else plant.median)

    def may_fall_short(self, plant: Floats | None) -> bool:
        """Tell whether bids count on a plant for charging, so that a dull day can leave them undelivered."""
        return plant is not None and self.site.most_import < self.usable.charge_power

    def best(self, rows: pd.DataFrame, level: float | None = None, end: float | None = None) -> Plan:
        """Return the flows that earn most at the real prices, from `level` to exactly `end`."""
        prices = rows[PRICE].to_numpy()
        dearest = np.abs(prices).max() + self.costs.sell_fee_eur_mwh
        surplus_cost = 0.0 if end is None else 2 * dearest / self.usable.charge_efficiency
        conditions = Conditions(
            self.usable, prices, rows[STEP].to_numpy(), start_level=level, days=self._days(rows)
        )
        demands = Demands(end_level=end, end_value=0.0 - surplus_cost)
        return self._optimised(conditions, demands, self._measured_plant(rows))

    def bid(self, forecast: pd.DataFrame, level: float | None, rows: pd.DataFrame | None = None) -> Plan:
        """Decide one day. The plan runs through the day after, so that midnight's level has its worth."""
        return next(self.bid_daily(forecast, level, rows))

    def bid_daily(
        self, forecasts: pd.DataFrame, level: float | None = None, rows: pd.DataFrame | None = None
    ) -> Iterator[Plan]:
        """Yield the bid of each `committed` day of the forecasts, which the steps of its day after follow.

        Each bid starts from the level that its gate expects at midnight. `rows` bring the plant, if any.
        """
        prices = forecasts[FORECAST].to_numpy()
        hours = forecasts[STEP].to_numpy()
        committed = forecasts["committed"].to_numpy()
        outcomes, measured = _plant_by_forecast_step(forecasts, rows)
        real_level = expected_level = self.usable.floor if level is None else level
        starts = np.flatnonzero(np.diff(committed.astype(int), prepend=0) == 1)
        for span in map(slice, starts, [*starts[1:], len(forecasts)]):
            today = committed[span]
            plant = None if outcomes is None else Plant(outcomes[span], prices[span], self.site)
            conditions = Conditions(
                self.usable, prices[span], hours[span], start_level=expected_level, days=~today
            )
            both = self._optimised(conditions, Demands(), plant)
            if self.lot_mw:
                both = self._in_lots(both, conditions, plant)
            bid = Plan(both.charge[today], both.discharge[today], both.level[today], both.solver)
            yield bid
            if plant is not None and measured is not None and self.may_fall_short(measured):
                # The next gate knows how this day began, but not yet what the plant will have given.
                flows = bid.charge - bid.discharge
                expected = self.deliver(flows, hours[span][today], real_level, plant.median[today])
                real = self.deliver(flows, hours[span][today], real_level, measured[span][today])
                expected_level = float(expected.level[-1])
                real_level = float(real.level[-1])
            else:
                real_level = expected_level = float(bid.level[-1])

    def deliver(
        self,
        flows: Floats,
        hours: Floats,
        level: float | None,
        plant_mw: Floats | float = 0.0,
        days: ArrayLike | None = 0,
    ) -> Plan:
        """Charge (+) or discharge (−) so many MWh in each step, as far as the battery and the site allow."""
        supplied = np.minimum(flows, (self.site.most_import + plant_mw) * hours)
        return follow(self.usable, supplied, hours, start_level=level, days=days)

    def deliver_in(self, rows: pd.DataFrame, flows: Floats, level: float | None = None) -> Plan:
        """`deliver` over the steps of the rows, beside their plant."""
        plant = self._measured_plant(rows)
        plant_mw = 0.0 if plant is None else plant.median
        return self.deliver(flows, rows[STEP].to_numpy(), level, plant_mw, self._days(rows))

    def cut_to_lots(
        self, wishes: Floats, hours: Floats, level: float, plant_mw: Floats | float = 0.0
    ) -> Plan:
        """Cut a day's wished MWh, one step after another, to the whole lots that can be delivered."""
        flows = self.deliver(wishes, hours, level, plant_mw)
        if not self.lot_mw:
            return flows
        # Rounding one step down changes what the later ones can do, so only the first is settled each time.
        wishes = wishes.copy()
        while True:
            mw = (flows.charge - flows.discharge) / hours
            whole = np.sign(mw) * whole_lots(np.abs(mw), self.lot_mw)
            broken = np.flatnonzero(np.abs(mw - whole) > 1e-8)
            if not len(broken):
                return flows
            wishes[broken[0]] = whole[broken[0]] * hours[broken[0]]
            flows = self.deliver(wishes, hours, level, plant_mw)

    def follow_signals(self, rows: pd.DataFrame, signals: ArrayLike) -> Plan:
        """The thesis's storage logic: charge (+) or discharge (−) at that share of full power, if it can."""
        shares = np.asarray(signals)
        power = np.where(shares > 0, self.rated.charge_power, self.rated.discharge_power)
        return self.deliver_in(rows, shares * power * rows[STEP].to_numpy())

    def replay(self, rows: pd.DataFrame, signals: ArrayLike) -> float:
        """Return the profit in € of following the signals, without regard to a plant's income."""
        flows = self.follow_signals(rows, signals)
        prices = rows[PRICE].to_numpy()
        hours = rows[STEP].to_numpy()
        settled = settle(
            self.usable, flows.charge, flows.discharge, prices, hours, site=self._fees, days=self._days(rows)
        )
        return settled.profit

    def account(
        self, rows: pd.DataFrame, charge: Floats, discharge: Floats, level: float | None = None
    ) -> pd.DataFrame:
        """Settle the flows, and return the trades, the level and the money of each step.

        What a plant fails to supply is not traded, nor is the energy that is lacking later because of it.
        """
        prices = rows[PRICE].to_numpy()
        hours = rows[STEP].to_numpy()
        plant = self._measured_plant(rows)
        bid = charge - discharge
        if plant is not None and self.may_fall_short(plant.median):
            delivered = self.deliver_in(rows, bid, level)
            charge = delivered.charge
            discharge = delivered.discharge
        settled = settle(
            self.usable,
            charge,
            discharge,
            prices,
            hours,
            site=self._fees,
            start_level=level,
            days=self._days(rows),
            simultaneous=self.simultaneous,
            times=rows.index,
        )
        flows = charge - discharge
        fees = self.costs.buy_fee_eur_mwh * settled.imported + self.costs.sell_fee_eur_mwh * settled.exported
        impact = self.costs.slope_eur_mwh_per_mw * flows**2 / hours
        columns = {
            DAY_AHEAD_AUCTION.bought: charge,
            DAY_AHEAD_AUCTION.sold: discharge,
            "level_mwh": settled.level,
            "profit_eur": 0.0 - (settled.costs + impact),
            DAY_AHEAD_AUCTION.income: 0.0 - prices * flows,
            "fees_eur": fees,
            "price_impact_eur": impact,
            "wear_eur": settled.wear,
        }
        if plant is not None:
            columns |= plant_account(plant, flows / hours, hours, ReserveNeeds.none(len(hours)))
            columns[UNDELIVERED] = np.abs(bid - flows)
            columns["profit_eur"] = columns["profit_eur"] + columns[PLANT_INCOME]
        return rows[[STEP, PRICE]].assign(**columns)

    def metrics(self, account: pd.DataFrame) -> dict[str, float]:
        """Return the profit, the cycles, and the sum of each income and expense."""
        cycles = self.usable.cycles(float(account[DAY_AHEAD_AUCTION.bought].sum()))
        return {"profit_eur": float(account["profit_eur"].sum()), "cycles": cycles} | money_totals(account)

    def _optimised(self, conditions: Conditions, demands: Demands, plant: Plant | None) -> Plan:
        """Return the best flows of any size, with the fees, the connection and the plant added."""
        site = self._fees
        if self.site.most_import < np.inf:
            site = SiteByStep(self.most_supply(plant), None, site.import_fee, site.export_fee)
        conditions = replace(conditions, site=site, simultaneous=self.simultaneous)
        if plant is None or not self.site.is_limited:
            return best_plan(conditions, demands)
        return best_plan(
            conditions, demands, curves=plant.bill_curves(conditions.checked.steps.hours, self.costs)
        )

    def _in_lots(self, best: Plan, conditions: Conditions, plant: Plant | None) -> Plan:
        """Return the best flows in whole lots near the `best` of any size, or else rest."""
        battery = self.usable
        prices = conditions.checked.buy
        hours = conditions.checked.steps.hours
        level = float(conditions.checked.start[0])
        days = np.asarray(conditions.days)
        needs = ReserveNeeds.none(len(hours))
        # A battery that starts below its floor goes no lower than its start.
        battery = replace(battery, floor=level) if level < battery.floor else battery
        problem = LotProblem(
            battery=battery,
            rated=self.rated,
            costs=self.costs,
            lot_mw=self.lot_mw,
            hours=hours,
            periods=np.arange(len(hours)),
            days=days.astype(np.int64),
            prices=prices,
            earlier_position=np.zeros(len(hours)),
            needs=needs,
            envelope=Envelope.around(battery, needs, self.most_supply(plant)),
            plant=plant,
        )
        positions = problem.best_bids(np.append(level, best.level) - battery.floor)
        flows = np.zeros(len(hours)) if positions is None else positions * hours
        levels = follow(battery, flows, hours, start_level=level, days=days).level
        return Plan(np.maximum(flows, 0.0), np.maximum(-flows, 0.0) + 0.0, levels, best.solver)

    def _measured_plant(self, rows: pd.DataFrame) -> Plant | None:
        if PLANT not in rows:
            return None
        return Plant(np.maximum(rows[[PLANT]].to_numpy(), 0.0), rows[PRICE].to_numpy(), self.site)

    @property
    def _fees(self) -> Site:
        return Site(import_fee=self.costs.buy_fee_eur_mwh, export_fee=self.costs.sell_fee_eur_mwh)

    def _days(self, rows: pd.DataFrame) -> ArrayLike | None:
        return None if self.battery.cycles_per_day is None else local_days(times_of(rows))


@lru_cache(64)
def _limited(settings: MarketBattery, available_mw: float, most_export: float) -> Battery:
    battery = settings.build()
    return replace(
        battery,
        charge_power=min(battery.charge_power, available_mw),
        discharge_power=min(battery.discharge_power, available_mw, most_export),
    )


def _plant_by_forecast_step(
    forecasts: pd.DataFrame, rows: pd.DataFrame | None
) -> tuple[Floats, Floats] | tuple[None, None]:
    """Return the plant's expected outcomes and its measured MW for each step of the forecasts.

    The day after a `committed` one is expected to be like it.
    """
    if rows is None or plant_outcomes_in(rows) is None:
        return None, None
    committed = forecasts["committed"].to_numpy()
    bids = forecasts[committed]
    plant = resampled(rows.filter(regex=f"^plant_|^{STEP}$"), bids)
    same_time = times_of(forecasts) - pd.to_timedelta((~committed).astype(int), unit="D")
    # A change of the clocks must not reach into the next committed day, which is forecast a day later.
    latest = np.cumsum(committed) - 1
    steps = np.clip(steps_at(times_of(bids), same_time), 0, latest)
    outcomes = plant_outcomes_in(plant)
    assert outcomes is not None
    return np.nan_to_num(outcomes[steps]), plant[PLANT].to_numpy()[steps]


def plant_account(plant: Plant, flow_mw: Floats, hours: Floats, needs: ReserveNeeds) -> dict[str, Floats]:
    """Return a schedule's columns on the plant, while the battery charges `flow_mw` and holds reserves."""
    output = plant.output((needs.up_mw - flow_mw)[:, None], (needs.down_mw + flow_mw)[:, None])
    could_produce = plant.outcomes.mean(axis=1)
    return {
        PLANT: could_produce,
        CURTAILED: (could_produce - output.ravel()) * hours,
        PLANT_INCOME: plant.added_income(output).ravel() * hours + 0.0,
    }


def money_totals(schedule: pd.DataFrame) -> dict[str, float]:
    """Sum each income and expense that the schedule has. Profit = Σ incomes − Σ expenses."""
    names = [name for name in (*INCOMES, PLANT_INCOME, *EXPENSES) if name in schedule]
    return {name: float(schedule[name].sum()) for name in names}


def trade_with_hindsight(trader: Trader, rows: pd.DataFrame) -> CellResult:
    """The optimum: the most that the battery could have earned, starting empty."""
    best = trader.best(rows)
    account = trader.account(rows, best.charge, best.discharge)
    return CellResult(trader.metrics(account), {"schedule": account.reset_index()})


def trade_on_forecasts(trader: Trader, rows: pd.DataFrame, forecasts: pd.DataFrame) -> CellResult:
    """Bid each day on its forecast, and settle at the real prices."""
    steps = forecasts[forecasts["committed"]]
    bids = list(trader.bid_daily(forecasts, None, rows))
    charge = np.concatenate([bid.charge for bid in bids])
    discharge = np.concatenate([bid.discharge for bid in bids])
    account = trader.account(resampled(rows.filter([PRICE, PLANT, STEP]), steps), charge, discharge)
    account[FORECAST] = steps[FORECAST]
    if not np.array_equal(edges(steps), edges(rows)):
        account = _on_market_steps(account, rows, trader.usable.floor)
    metrics = trader.metrics(account) | {"mae_eur_mwh": mean_absolute_error(account)}
    return CellResult(metrics, {"schedule": account.reset_index()})


def _on_market_steps(account: pd.DataFrame, rows: pd.DataFrame, start_level: float) -> pd.DataFrame:
    """Spread the trades evenly over the market's steps, where the bids had steps of another length."""
    old = edges(account)
    new = edges(rows)
    spread = rows[[STEP, PRICE]].copy()
    for name in account.columns.drop([STEP, PRICE]):
        is_amount = name not in (FORECAST, PLANT)
        spread[name] = rebin(old, account[name].to_numpy(), new, adds=is_amount)
    spread["level_mwh"] = np.interp(new[1:], old, np.append(start_level, account["level_mwh"]))
    auction = DAY_AHEAD_AUCTION
    income = (spread[auction.sold] - spread[auction.bought]) * spread[PRICE]
    spread["profit_eur"] += income - spread[auction.income]
    spread[auction.income] = income
    return spread


def mean_absolute_error(steps: pd.DataFrame) -> float:
    """Return the forecast's error in €/MWh, each step weighing its length."""
    return float(np.average((steps[FORECAST] - steps[PRICE]).abs(), weights=steps[STEP]))


class TradingRule(Protocol):
    """A source of bids. It may also have the `history_days` that it needs."""

    def bid(
        self, known: pd.DataFrame, times: pd.DatetimeIndex, battery: Battery, level: float, /
    ) -> ArrayLike:
        """Return the MWh to buy (+) or sell (−) in each of tomorrow's `times`, from midnight's `level`."""


class RuleTrader(Trader):
    """The settings of a cell that follows a rule from `first_day` on."""

    strategy: str
    first_day: date
    gate: Gate


def trade_by_rule(trader: RuleTrader, market: pd.DataFrame) -> CellResult:
    """Ask the rule at each gate, cut its bids to what the battery can do, and settle them."""
    rule: TradingRule = deepcopy(plugin_instance(trader.strategy))
    view_days = max(VIEW_DAYS, getattr(rule, "history_days", 0))

    def wishes_of(steps: pd.DataFrame, level: float) -> Floats:
        times = times_of(steps)
        day = times[0].date()
        known = trader.gate.cut(market, day, view_days)
        amounts = np.asarray(rule.bid(known, times, trader.usable, level), dtype=float)
        if amounts.shape != times.shape or np.isnan(amounts).any():
            raise InputError(
                f"{trader.strategy} must bid {len(times)} amounts for {day}, but gave "
                f"{(~np.isnan(amounts)).sum()} numbers. Return one for each of the times."
            )
        return amounts

    return _trade_wishes(trader, between(market, trader.first_day, times_of(market)[-1].date()), wishes_of)


def follow_wishes(trader: Trader, rows: pd.DataFrame, wishes: ArrayLike) -> CellResult:
    """Bid so many MWh in each step, cut day by day to the whole lots that can be delivered, and settle them.

    A purchase is positive, and infinity asks for all there is.
    """
    by_time = pd.Series(np.asarray(wishes, dtype=float), rows.index)
    return _trade_wishes(trader, rows, lambda steps, _: by_time[steps.index].to_numpy())


def _trade_wishes(
    trader: Trader, rows: pd.DataFrame, wishes_of: Callable[[pd.DataFrame, float], Floats]
) -> CellResult:
    """`wishes_of` turns a day's steps and its start level into the MWh to buy."""
    level = trader.usable.floor
    # The bids are made as if a plant gave all that they need. The settlement cuts what it did not give.
    plant_mw = np.inf if PLANT in rows else 0.0
    bids = []
    for _, steps in rows[[STEP]].groupby(local_days(times_of(rows))):
        bids.append(trader.cut_to_lots(wishes_of(steps, level), steps[STEP].to_numpy(), level, plant_mw))
        level = float(bids[-1].level[-1])
    charge = np.concatenate([bid.charge for bid in bids])
    discharge = np.concatenate([bid.discharge for bid in bids])
    account = trader.account(rows, charge, discharge)
    return CellResult(trader.metrics(account), {"schedule": account.reset_index()})
