"""Energy bids in whole lots, which the battery can still deliver.

Rounding each bid on its own would overfill or drain the store. So a dynamic programme searches a corridor
around the levels of the unrounded plan. After each period it keeps one sequence of bids for each narrow band
of levels: the one with the highest profit + mean price × level. Each sequence carries its exact level, so
every result is feasible. But the search is no proof: it may find none where the limits are very tight.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wattworth.arbitrage.bidding.envelope import Envelope, ReserveNeeds
from wattworth.arbitrage.bidding.plant import Plant
from wattworth.arbitrage.bidding.settings import TradingCosts
from wattworth.numerics.arrays import Floats
from wattworth.numerics.compiled import compiled
from wattworth.storage.battery import Battery
from wattworth.storage.steps import Integers

_NARROW_CORRIDOR_LOTS = 2
_WIDE_CORRIDOR_LOTS = 6
_COARSE_LOT_SHARE = 0.03  # With a lot of this share of the store, the narrow corridor misses too much.
_BANDS_PER_LOT = 12
# Among schedules that earn the same, the one that trades least wins, and then the one that trades first.
_TIE_EUR_MWH = 1e-4
_TIE_EUR_MWH_PER_STEP = 1e-6
_ROUNDING = 1e-9
_NOISE_MW = 1e-8  # Reserves that a solver found may exceed the power by so much.


@dataclass(frozen=True, eq=False, kw_only=True)
class LotProblem:
    """One auction's bids over some steps. Powers are in MW, and a purchase is positive.

    Attributes:
        battery: The battery, with the power that it has that day.
        rated: The same with its full power, which no position may exceed.
        costs: What trades cost beyond their price.
        lot_mw: Bids are whole multiples of this.
        hours: The length of each step.
        periods: The number of each step's period, from 0 on. A bid holds for a whole period.
        days: A label for each step's day, for the cap on cycles.
        prices: The expected price of each step, in € per MWh.
        earlier_position: The position from earlier auctions.
        needs: What the reserves bind.
        envelope: The limits of the flows and levels.
        plant: The plant behind the same connection, if any.
    """

    battery: Battery
    rated: Battery
    costs: TradingCosts
    lot_mw: float
    hours: Floats
    periods: Integers
    days: Integers
    prices: Floats
    earlier_position: Floats
    needs: ReserveNeeds
    envelope: Envelope
    plant: Plant | None = None

    def best_bids(self, wished_levels: Floats) -> Floats | None:
        """Return the position in each step that earns most near these levels, or nothing if none is found.

        The levels are MWh above the floor, at the start and after each step.
        """
        positions = self._search(wished_levels)
        return positions if len(positions) == len(self.hours) else None

    def steps_within_reach(self, wished_levels: Floats) -> int:
        """Count the steps from the start for which bids in whole lots keep to the envelope."""
        return len(self._search(wished_levels))

    def _search(self, wished_levels: Floats) -> Floats:
        """Return the best positions for as many steps as any sequence of bids lasts."""
        wished_levels = wished_levels.round(10)  # A backtest and a plan reach one level by different sums.
        guide = self._whole_envelope().nearest_levels(self.battery, self.hours, wished_levels)
        is_coarse = self.lot_mw * self.hours[0] > _COARSE_LOT_SHARE * self.battery.capacity
        corridors = [_WIDE_CORRIDOR_LOTS] if is_coarse else [_NARROW_CORRIDOR_LOTS, _WIDE_CORRIDOR_LOTS]
        for corridor in corridors:
            candidates = self._candidates(guide, corridor + 1)
            chosen = _best_sequence(self._table(guide, candidates, corridor), 2 * corridor * _BANDS_PER_LOT)
            steps = np.flatnonzero(self.periods < len(chosen))
            if len(steps) == len(self.hours):
                break
        return candidates[steps, chosen[self.periods[steps]]]

    def _whole_envelope(self) -> Envelope:
        """Lower the limits of the flows to what whole lots can reach."""
        envelope = self.envelope
        purchase = np.minimum(envelope.most_charge - self.earlier_position, self.rated.charge_power)
        sale = np.minimum(envelope.most_discharge + self.earlier_position, self.rated.discharge_power)
        return replace(
            envelope,
            most_charge=whole_lots(purchase + _NOISE_MW, self.lot_mw) + self.earlier_position,
            most_discharge=whole_lots(sale + _NOISE_MW, self.lot_mw) - self.earlier_position,
        )

    def _candidates(self, guide: Floats, reach: int) -> Floats:
        """Return the positions up to `reach` lots around the guide's, as (steps, candidates)."""
        rises = guide[1:] - guide[:-1] * self._retention
        flows = np.where(
            rises > 0, rises / self.battery.charge_efficiency, rises * self.battery.discharge_efficiency
        )
        period_hours = np.bincount(self.periods, self.hours)
        positions = np.bincount(self.periods, flows - self.earlier_position * self.hours) / period_hours
        lots = np.round(positions / self.lot_mw)[self.periods, None] + np.arange(-reach, reach + 1)
        return np.asarray((lots * self.lot_mw).round(9) + 0.0)

    def _earnings(self, positions: Floats) -> Floats:
        """Return the € of each position x: hours × (−price × x − fees − slope × x² − wear + plant's gain)."""
        costs = self.costs
        flows = positions + self.earlier_position[:, None]
        per_hour = -self.prices[:, None] * positions
        tie = _TIE_EUR_MWH + _TIE_EUR_MWH_PER_STEP * np.arange(len(self.hours))[:, None]
        per_hour -= (costs.buy_fee_eur_mwh + tie) * np.maximum(positions, 0)
        per_hour -= (costs.sell_fee_eur_mwh + tie) * np.maximum(-positions, 0)
        per_hour -= costs.slope_eur_mwh_per_mw * positions**2
        per_hour -= self.battery.wear_cost * np.maximum(-flows, 0)
        if self.plant is not None:
            output = self.plant.output(self.needs.up_mw[:, None] - flows, self.needs.down_mw[:, None] + flows)
            per_hour += self.plant.added_income(output)
        return np.asarray(self.hours[:, None] * per_hour)

    def _table(self, guide: Floats, positions: Floats, corridor: int) -> "_Table":
        battery = self.battery
        flows = positions + self.earlier_position[:, None]
        allowed = flows <= self.envelope.most_charge[:, None] + _NOISE_MW
        allowed &= -flows <= self.envelope.most_discharge[:, None] + _NOISE_MW
        allowed &= positions <= self.rated.charge_power + _NOISE_MW
        allowed &= -positions <= self.rated.discharge_power + _NOISE_MW
        charged = np.maximum(flows, 0) * self.hours[:, None]
        discharged = np.maximum(-flows, 0) * self.hours[:, None]
        firsts = np.flatnonzero(np.diff(self.periods, prepend=-1))
        lot_mwh = self.lot_mw * np.bincount(self.periods, self.hours)
        starts_day = np.diff(self.days[firsts], prepend=self.days[0]) != 0
        return _Table(
            edges=np.append(firsts, len(self.hours)),
            earnings=np.add.reduceat(np.where(allowed, self._earnings(positions), -np.inf), firsts),
            charged=np.add.reduceat(charged, firsts),
            rises=charged * battery.charge_efficiency - discharged / battery.discharge_efficiency,
            retention=self._retention,
            lowest=self.envelope.lowest - _ROUNDING * battery.capacity,
            highest=self.envelope.highest + _ROUNDING * battery.capacity,
            guide=guide,
            half_widths=corridor * lot_mwh / battery.discharge_efficiency,
            starts_day=starts_day,
            most_charged=self._most_charged(guide, starts_day, corridor * lot_mwh),
            energy_worth=float(self.prices.mean()),
        )

    def _most_charged(self, guide: Floats, starts_day: np.ndarray, lead: Floats) -> Floats:
        """Return the most MWh that a day may have charged by the end of each period.

        Under a cap on cycles, that is at most a `lead` more than the guide has, so that no sequence wins its
        band with energy that a later hour needs.
        """
        battery = self.battery
        if battery.cycles_per_day is None:
            return np.full(len(lead), np.inf)
        rises = np.maximum(guide[1:] - guide[:-1] * self._retention, 0)
        by_period = np.bincount(self.periods, rises / battery.charge_efficiency)
        by_day = [part.cumsum() for part in np.split(by_period, np.flatnonzero(starts_day))]
        cap = battery.charge_for(battery.cycles_per_day) + _ROUNDING * battery.capacity
        return np.asarray(np.minimum(np.concatenate(by_day) + lead, cap))

    @property
    def _retention(self) -> Floats:
        return (1 - self.battery.self_discharge) ** self.hours


def whole_lots(mw: Floats, lot_mw: float) -> Floats:
    """Round down to whole lots. A lot of 0 changes nothing."""
    return np.asarray((np.floor(mw / lot_mw + _ROUNDING) * lot_mw).round(9)) if lot_mw else mw


class _Table(NamedTuple):
    """What the search needs, for `P` periods of `T` steps in all, with `C` candidate bids for each."""

    edges: Integers  # (P + 1,), each period's first step
    earnings: Floats  # (P, C), −∞ for a bid that breaks a limit of power
    charged: Floats  # (P, C), the MWh drawn
    rises: Floats  # (T, C), the change of the level
    retention: Floats  # (T,), the share of the level that outlasts a step
    lowest: Floats  # (T + 1,)
    highest: Floats  # (T + 1,)
    guide: Floats  # (T + 1,), the middle of the corridor
    half_widths: Floats  # (P,), of the corridor
    starts_day: np.ndarray  # (P,)
    most_charged: Floats  # (P,), on the period's day so far
    energy_worth: float  # € per MWh in store, by which sequences within one band are compared


@compiled
def _best_sequence(table: _Table, bands: int) -> Integers:
    """Return the number of the best candidate for each period, as far as any sequence lasts."""
    count, candidates = table.earnings.shape
    profits = np.full((count + 1, bands), -np.inf)
    levels = np.zeros((count + 1, bands))
    charged = np.zeros((count + 1, bands))
    parents = np.empty((count + 1, bands), np.int64)
    choices = np.empty((count + 1, bands), np.int64)
    profits[0, 0] = 0.0
    levels[0, 0] = table.guide[0]

    reached = 0
    for period in range(count):
        after = period + 1
        bottom = table.guide[table.edges[after]] - table.half_widths[period]
        bands_per_mwh = bands / (2 * table.half_widths[period])
        for parent in range(bands):
            if profits[period, parent] == -np.inf:
                continue
            charged_before = 0.0 if table.starts_day[period] else charged[period, parent]
            for candidate in range(candidates):
                profit = profits[period, parent] + table.earnings[period, candidate]
                charged_today = charged_before + table.charged[period, candidate]
                fits = profit > -np.inf and charged_today <= table.most_charged[period]
                level = levels[period, parent]
                for step in range(table.edges[period], table.edges[after]):
                    level = level * table.retention[step] + table.rises[step, candidate]
                    fits = fits and table.lowest[step + 1] <= level <= table.highest[step + 1]
                place = (level - bottom) * bands_per_mwh
                if not (fits and 0 <= place < bands):
                    continue
                band = int(place)
                if profit + table.energy_worth * (level - levels[after, band]) > profits[after, band]:
                    profits[after, band] = profit
                    levels[after, band] = level
                    charged[after, band] = charged_today
                    parents[after, band] = parent
                    choices[after, band] = candidate
                    reached = after
        if reached < after:
            break

    sequence = np.empty(reached, np.int64)
    band = int(np.argmax(profits[reached]))
    for period in range(reached, 0, -1):
        sequence[period - 1] = choices[period, band]
        band = parents[period, band]
    return sequence
