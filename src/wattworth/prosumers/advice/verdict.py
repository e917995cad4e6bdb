"""Which option is best for a home, what it gains, and how sure that is."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import pandas as pd

from wattworth.prosumers.advice.options import OPTION, saving_from_the_sun
from wattworth.prosumers.settings import OWN_TARIFF
from wattworth.prosumers.year.basis import Basis, Saving

Subject = Literal["tariff", "pv", "battery"]

_PARTS: Mapping[Subject, str] = {"tariff": "tariff", "pv": "pv_kwp", "battery": "capacity_kwh"}
_DAYS_A_MONTH = 365 / 12
_NEGLIGIBLE = 0.005


class Option(NamedTuple):
    """A tariff, with the PV and the battery that are bought."""

    tariff: str
    pv_kwp: float
    capacity_kwh: float

    @property
    def subjects(self) -> list[Subject]:
        """What it changes."""
        return [subject for subject, part in _PARTS.items() if getattr(self, part) != getattr(AS_IT_IS, part)]

    @property
    def buys_something(self) -> bool:
        return self.pv_kwp > 0 or self.capacity_kwh > 0


AS_IT_IS = Option(OWN_TARIFF, 0.0, 0.0)


@dataclass(frozen=True)
class Gain:
    """By how much one option beats another in a year: `by_year` for each price year, from `low` to `high`.

    If that range holds zero, `months_to_settle` are the further months of readings with which it would not,
    or None if no readings would do.
    """

    by_year: "pd.Series[float]"
    low: float
    high: float
    months_to_settle: int | None

    @property
    def mean(self) -> float:
        return float(self.by_year.mean())

    @property
    def is_close(self) -> bool:
        return _holds_zero(self.low, self.high)

    @property
    def is_sure(self) -> bool:
        return self.mean > _NEGLIGIBLE and not self.is_close

    @property
    def turns_on_prices(self) -> bool:
        return _holds_zero(self.by_year.min(), self.by_year.max())


def _holds_zero(low: float, high: float) -> bool:
    return bool(low < -_NEGLIGIBLE and high > _NEGLIGIBLE)


@dataclass(frozen=True)
class Decision:
    """Whether to change one thing: the best `option` that does, and its gain over leaving that as it is."""

    subject: Subject
    option: Option
    gain: Gain


@dataclass(frozen=True)
class Advice:
    """One home's rows of the table of options, and what follows from them."""

    household: str
    rows: pd.DataFrame
    basis: Basis

    @cached_property
    def means(self) -> pd.DataFrame:
        """Each option's means over the price years, the cheapest first. Of equals, the least change leads."""
        groups = self.rows.groupby(OPTION, sort=False)
        means = groups.mean(numeric_only=True).assign(control=groups["control"].first())
        return means.sort_values("cost_per_year", kind="stable", key=lambda costs: costs.round(6))

    @cached_property
    def ranking(self) -> list[Option]:
        """The options whose price is known, the cheapest first."""
        return [Option(*option) for option in self.means.dropna(subset="cost_per_year").index]

    @property
    def best(self) -> Option:
        return self.ranking[0]

    def mean(self, option: Option, column: str) -> float:
        return float(self._by_year[column][tuple(option)].mean())

    @cached_property
    def decisions(self) -> list[Decision]:
        """A decision for each thing that can be changed, with the other two as in the best option."""
        decisions = []
        for subject, part in _PARTS.items():
            without = self.best._replace(**{part: getattr(AS_IT_IS, part)})
            alike = (
                each for each in self.ranking if each._replace(**{part: getattr(AS_IT_IS, part)}) == without
            )
            changed = next((each for each in alike if each != without), None)
            if changed is not None and without in self.ranking:
                decisions.append(Decision(subject, changed, self.gain(changed, without)))
        return decisions

    @cached_property
    def featured(self) -> Option:
        """The best option if it changes anything, or else the nearest single change, a close one first."""
        if self.best != AS_IT_IS or not self.decisions:
            return self.best
        return max(self.decisions, key=lambda each: (each.gain.is_close, each.gain.mean)).option

    def gain(self, option: Option, against: Option = AS_IT_IS) -> Gain:
        """Return the difference in cost, the prices of PV and battery included."""
        return self.difference("cost_per_year", option, against)

    def saving(self, option: Option) -> Gain:
        """Return the difference in the bill alone."""
        return self.difference("bill_per_year", option, AS_IT_IS)

    @cached_property
    def _by_year(self) -> Mapping[str, pd.DataFrame]:
        """For each column of figures, a table with a row per price year and a column per option."""
        rows = self.rows.assign(from_the_sun=saving_from_the_sun(self.rows))
        columns = rows.select_dtypes("number").columns.drop(["price_year", "pv_kwp", "capacity_kwh"])
        wide = rows.pivot(index="price_year", columns=OPTION, values=list(columns))
        return {str(column): pd.DataFrame(wide[column]).sort_index(axis=1) for column in columns}

    def difference(self, column: str, option: Option, against: Option) -> Gain:
        """Return by how much a column is less for one option than for another."""

        def less(name: str) -> "pd.Series[float]":
            table = self._by_year[name]
            return pd.Series(table[tuple(against)] - table[tuple(option)])

        by_year = less(column)
        bill = pd.Series(self._by_year["bill_per_year"][tuple(against)])
        saving = Saving(less("bill_per_year"), less("from_the_sun"), bill * (option.tariff != against.tariff))

        def range_after(months: int) -> tuple[float, float]:
            error = self.basis.margin(saving, months * _DAYS_A_MONTH)
            return float((by_year - error).min()), float((by_year + error).max())

        low, high = range_after(0)
        could_settle = _holds_zero(low, high) and self.basis.is_part_of_a_year
        further = range(1, 13) if could_settle else ()
        months = next((count for count in further if not _holds_zero(*range_after(count))), None)
        return Gain(by_year, low, high, months)
