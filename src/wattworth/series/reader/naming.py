"""Give each series its tidy name and unit: by the user's word, its own name, its portal, or its words."""

import re
from dataclasses import dataclass, replace

import numpy as np

from wattworth.series.columns import DAY_AHEAD_PRICE
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.candidates import Candidate
from wattworth.series.reader.portals import Portal, find
from wattworth.series.units import CELSIUS, SHARE, Unit, column_name, find_unit, fold, split_name

_CONVERTIBLE = ({"power", "energy"}, {"price"}, {"temperature"}, {"share"})
# A portal's forecast of other generation comes from the plants' schedules, and so from the auction's result.
_KNOWN_BEFORE_THE_AUCTION = ("load_mw", "residual_load_mw", "wind_mw", "solar_mw", "renewables_mw")


@dataclass(frozen=True)
class Named:
    """A series with the column that it goes to. Without a unit, its values are kept as they are."""

    candidate: Candidate
    name: str
    unit: Unit | None
    household: str | None
    is_part: bool = False


@dataclass(frozen=True)
class Namer:
    """Names the series of one table. `unit` is the user's, for columns that state none.

    `title` is the file's name and the lines above its header.
    """

    portal: Portal
    unit: Unit | None
    all_forecasts: bool
    capacity: float | None
    title: str
    log: ReadLog

    def told(self, candidate: Candidate, name: str) -> Named:
        """Name a series as the user or the portal says. A unit that the file states still counts."""
        if vocabulary.UNCONVERTED.fullmatch(name):
            is_reserve = name.endswith("_mw_h") and candidate.unit and candidate.unit.measure == "reserve"
            return Named(candidate, name, candidate.unit if is_reserve else None, candidate.household)
        target, unit_of_name = vocabulary.tidy_name(name)
        unit = self._full_unit(candidate.unit) or unit_of_name
        if unit_of_name is SHARE and self.capacity:
            unit = Unit(f"kW of {self.capacity:g} kW installed", "share", 1 / self.capacity)
        if not (candidate.unit or self.unit or vocabulary.own_name(candidate.column.label)):
            self._refuse_price_per_kwh(candidate, name)
        if unit and unit_of_name:
            if unit.measure == "money" and unit_of_name.measure == "price":
                unit = replace(unit_of_name, currency=unit.currency, could_be=unit.could_be)
            self._refuse_another_unit(candidate, unit, name, unit_of_name)
        elif unit and unit.measure != "other":
            target = column_name(name, unit)
        return Named(candidate, target, unit, candidate.household)

    def _refuse_another_unit(self, candidate: Candidate, unit: Unit, name: str, unit_of_name: Unit) -> None:
        label = quoted(candidate.label)
        if not unit.allows(unit_of_name.currency):
            own = column_name(split_name(name)[0], unit)
            raise self.log.error(
                f"{label} is in {unit.currency.upper()}, so it cannot be {name}. Give --as {own}, or convert "
                "its prices first."
            )
        if not any({unit.measure, unit_of_name.measure} <= alike for alike in _CONVERTIBLE):
            raise self.log.error(
                f"{label} is in {unit.symbol}, so it cannot be {name}. Check --column and --as."
            )

    def _refuse_price_per_kwh(self, candidate: Candidate, name: str) -> None:
        values = np.abs(_sampled(candidate))
        if re.search(r"price_\w+_mwh", name) and len(values) >= 20 and 0 < values.max() < 1:
            raise self.log.error(
                f"{quoted(candidate.label)} states no unit, and stays below 1, as a price per kWh does. "
                "Give --unit, such as EUR/kWh or EUR/MWh."
            )

    def guess(self, candidate: Candidate) -> Named | None:
        """Name a series by what the file says, if that is enough."""
        named = self._by_words(candidate)
        if named is None or not DAY_AHEAD_PRICE.fullmatch(named.name):
            return named
        return named if vocabulary.own_name(candidate.column.label) else self._by_auction(named)

    def _by_auction(self, price: Named) -> Named | None:
        """Keep another market's price from passing for the day-ahead price."""
        words = f"{price.candidate.label} {price.candidate.about}"
        if number := vocabulary.intraday_auction(words) or vocabulary.intraday_auction(self.title):
            return replace(price, name=price.name.replace("price", f"ida{number}", 1))
        return None if re.search(r"intra.?day|imbalance", fold(words)) else price

    def _by_words(self, candidate: Candidate) -> Named | None:
        text = fold(candidate.label)
        fuller = fold(f"{candidate.label} {candidate.column.below} {candidate.about}")
        own = vocabulary.own_name(candidate.column.label) or vocabulary.own_name(candidate.key)
        for pattern, name in self.portal.names.items():
            if own and not pattern:  # "All other columns" spares those that already have a tidy name.
                break
            if found := find(pattern, text) or find(pattern, fuller):
                if not name:
                    return None
                named = self._as_forecast(self._by_portal(candidate, name.format(**found.groupdict())))
                return replace(named, household=found.groupdict().get("household") or named.household)
        if own and not (own in ("pv", "wind") and (candidate.unit or self.unit or not _is_share(candidate))):
            return self.told(candidate, own)
        unit = self._full_unit(candidate.unit)
        stem = _stem(candidate, unit)
        if unit is None and stem:
            unit = _evident_unit(stem, candidate)
        if (
            unit is None
            or unit.measure in ("other", "money", "reserve")
            or (unit.measure == "share" and stem not in ("pv", "wind"))
        ):
            return None
        is_market_power = unit.measure in ("power", "energy") and unit.scale >= 1000
        if stem is None and (not is_market_power or re.search(r"share|anteil|change", text)):
            return None
        name = column_name(stem or vocabulary.slug(candidate.label), unit)
        return self._as_forecast(Named(candidate, name, unit, candidate.household))

    def _by_portal(self, candidate: Candidate, name: str) -> Named:
        stem, portals_unit = split_name(name)
        unit = self._full_unit(candidate.unit)
        if portals_unit and portals_unit.currency and unit and not unit.allows(portals_unit.currency):
            name = column_name(stem, replace(portals_unit, currency=unit.currency))
        return self.told(candidate, name)

    def _full_unit(self, stated: Unit | None) -> Unit | None:
        """Complete a price's unit from the user's, where a label says only `EUR`, `per kWh` or `kr/kWh`."""
        given = self.unit
        if stated is None or given is None or given.measure != "price":
            return stated or given
        fits = stated.allows(given.currency) and bool(given.currency)
        if stated.measure == "money":
            return given if fits else replace(given, currency=stated.currency, could_be=stated.could_be)
        if stated.measure != "price" or not fits:
            return stated
        if not stated.currency and given.scale == stated.scale / 100:  # "per kWh" leaves open if it is cents.
            return given
        if stated.currency and given.could_be:  # The user's sign is no more exact than the label's.
            return stated
        return replace(stated, currency=given.currency, could_be=given.could_be)

    def _as_forecast(self, named: Named) -> Named:
        if self.all_forecasts and named.name in _KNOWN_BEFORE_THE_AUCTION:
            return replace(named, name=named.name.removesuffix("_mw") + "_forecast_mw")
        return named


def _stem(candidate: Candidate, unit: Unit | None) -> str | None:
    """Go by the label, unless the rows' kind adds a direction, or is all that says what they hold."""
    stem, kind = (vocabulary.quantity(each, unit) for each in (candidate.label, candidate.about))
    is_silent = stem is None and vocabulary.says_only_value(candidate.label)
    if kind and (is_silent or (stem == "load" and kind in ("import", "export", "pv"))):
        return vocabulary.quantity(f"{candidate.label} {candidate.about}", unit) if is_silent else kind
    return stem


def _sampled(candidate: Candidate) -> list[float]:
    cells = (cell.replace(",", ".") for cell in candidate.column.sample)
    return [float(cell) for cell in cells if re.fullmatch(r"-?\d*\.?\d+([eE][-+]?\d+)?", cell)]


def _is_share(candidate: Candidate) -> bool:
    values = _sampled(candidate)
    return bool(values) and min(values) >= -0.05 and max(values) <= 1.2


def _evident_unit(stem: str, candidate: Candidate) -> Unit | None:
    """Return the unit of a column that states none, where only one is possible."""
    if stem.startswith("temperature") and not candidate.key and (values := _sampled(candidate)):
        return find_unit("kelvin") if min(values) > 200 else CELSIUS if max(values) < 50 else None
    is_profile = re.search(r"profile|\bcf\b|factor|share|^(pv|wind|solar)$", fold(candidate.label))
    return SHARE if stem in ("pv", "wind") and is_profile and _is_share(candidate) else None
