"""Choose the series to read, or say which option would settle the choice."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from wattworth.errors import InputError
from wattworth.series.columns import HOME_FLOWS
from wattworth.series.log import NoSeriesError, ReadLog, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.candidates import Candidate
from wattworth.series.reader.directions import Parts
from wattworth.series.reader.naming import Named, Namer
from wattworth.series.reader.options import Options
from wattworth.series.reader.rivals import is_part, labels_of, resolve
from wattworth.series.source import Source
from wattworth.series.track import Values
from wattworth.series.units import fold

_HOME_WORDS = re.compile(r"\b(household|home|house|haus|haushalt|customer|building|meter|hh)(\b|\d)")
_CONSUMPTION = {"load_kwh", "import_kwh"}
_ONE_QUANTITY = re.compile(
    r"(day_ahead_|spot_)?((price|spot)_[a-z]{3}_[km]wh|[a-z]+(_forecast)?(_[kmg]wh?|_[ckf])?)",
    re.I,
)
_OF_A_HOME = re.compile(rf"(.+?)[_ .:]+({'|'.join(HOME_FLOWS)})", re.I)


class NoSuchColumnError(InputError):
    """None of a file's series matches any `--column`. Another file's may."""


@dataclass(frozen=True)
class Chooser:
    """Chooses among one table's series.

    `beside_prices` is set where another file has a market's prices in the product's own layout.
    `is_titled_foreign` is set where the file's name or title speaks of gas, water or heat.
    """

    options: Options
    namer: Namer
    for_homes: bool
    beside_prices: bool
    is_titled_foreign: bool
    log: ReadLog

    @property
    def source(self) -> Source:
        return self.options.source

    def choose(self, found: Sequence[Candidate], numbers: Callable[[Candidate], Values]) -> list[Parts]:
        """Return the series to read, each as the parts that add up to it, and list what is left."""
        if not found:
            raise self.log.error("no column beside the times holds numbers. Export the data again.")
        if self.source.column:
            named = self._asked_for(found)
        elif self.source.as_:
            named = self._all_as(self._electric(found), self.source.as_[0])
        else:
            named = self._understood(self._electric(found))
        rivals: dict[tuple[str | None, str], list[Named]] = defaultdict(list)
        for each in named:
            rivals[each.household, each.name].append(each)
        chosen = [
            group if self.namer.portal.adds else resolve(group, numbers, self.log)
            for group in rivals.values()
        ]
        taken = {part.candidate for parts in chosen for part in parts}
        if left := [each for each in found if each not in taken]:
            self.log.say(f"Not read: {labels_of(left)}; --column with --as reads one.")
        return [{part: numbers(part.candidate) for part in parts} for parts in chosen]

    def _electric(self, found: Sequence[Candidate], asked: str = "") -> Sequence[Candidate]:
        """Leave out the series of gas, water or heat, unless the user names them."""

        def is_foreign(candidate: Candidate) -> bool:
            unit = candidate.unit or self.namer.unit
            words = f"{candidate.label} {candidate.about}"
            is_plant = unit is not None and unit.measure in ("power", "energy") and unit.scale >= 1000
            if is_plant or vocabulary.own_name(candidate.column.label):
                return False
            # A sensor's type counts, and not the name that its owner gave it.
            said = (re.sub(r"sensor\.\S+ (?=\S)", "", each) for each in (candidate.key, words))
            is_said = candidate.is_other_commodity or any(map(vocabulary.is_other_commodity, said))
            return is_said or (self.is_titled_foreign and not vocabulary.ELECTRICITY.search(fold(words)))

        if vocabulary.is_other_commodity(asked) or any(name.startswith("gas_") for name in self.source.as_):
            return found
        if any(vocabulary.is_market_price(each.label) for each in found) or self.beside_prices:
            return [each for each in found if not (each.key and is_foreign(each))] or found
        electric = [each for each in found if not is_foreign(each)]
        is_meant = asked or (self.source.as_ and len(found) == 1)
        if not electric and not (is_meant and not any(each.key for each in found)):
            raise self.log.error(
                f"it holds gas, water or heat, and no electricity: {labels_of(found, 3)}. If that is wrong, "
                "give --column with the name in full.",
                kind=NoSeriesError,
            )
        return electric or found

    def _asked_for(self, found: Sequence[Candidate]) -> list[Named]:
        """Return the series that each `--column` matches, under its `--as` if it has one."""
        named = []
        for text, name in zip_longest(self.source.column, self.source.as_):
            if matches := _matching(found, text):
                self.options.ledger.matched.add(text)
                self.options.obey("column")
                matches = matches if fold(text) == fold(matches[0].label) else self._electric(matches, text)
                named += (
                    self._all_as(matches, name, alone=True) if name else self._understood(matches, alone=True)
                )
        if not named:
            message = f"no column matches {quoted(self.source.column[0])}. Choose from {labels_of(found)}."
            raise self.log.error(message, kind=NoSuchColumnError)
        return named

    def _all_as(self, found: Sequence[Candidate], name: str, *, alone: bool = False) -> list[Named]:
        """Read as `name` the series that say they are such, or else all that say nothing else.

        `alone` is set where `--column` has picked them, so that they are no homes and nothing else is read.
        """
        target = vocabulary.tidy_name(name.lower())[0]
        guesses = {each: self.namer.guess(each) for each in found}
        agreeing = [each for each, guess in guesses.items() if guess and guess.name == target]
        agreeing = agreeing or [
            each for each, guess in guesses.items() if guess and {guess.name, target} == _CONSUMPTION
        ]
        silent = [
            each
            for each, guess in guesses.items()
            if not guess and (not each.unit or each.unit.measure != "other")
        ]
        silent = [each for each in silent if not vocabulary.is_something_else(each.column.label)] or silent
        silent = [each for each in silent if fold(each.column.label) in ("value", "values", "wert")] or silent
        varying = [each for each in silent if each.unit or len(set(each.column.sample)) > 1]
        silent = varying if len(varying) == 1 else silent  # Constants beside it are codes, and no homes.
        chosen = agreeing or silent or found
        named = [self._told(each, name.lower(), guesses[each]) for each in chosen]
        if alone:
            return named
        if target in HOME_FLOWS and chosen is silent:
            return self._as_homes(named) + [guess for guess in guesses.values() if guess]
        return named

    def _told(self, candidate: Candidate, name: str, guess: Named | None) -> Named:
        """Name a series as the user says. The unit that its portal is known to use still counts."""
        self.options.obey("as_")
        if guess and self.namer.portal.names and not (candidate.unit and candidate.unit.measure != "money"):
            return replace(self.namer.told(replace(candidate, unit=guess.unit), name), candidate=candidate)
        return self.namer.told(candidate, name)

    def _understood(self, found: Sequence[Candidate], *, alone: bool = False) -> list[Named]:
        """Name the series by the file's own words. Unnamed energies may each be a home's load."""
        if parts := self._parts_of_flows(found):
            return parts
        guesses = {each: self.namer.guess(each) for each in found}
        if flows := self._flows_of_homes(found):
            guesses |= flows
        if not alone:
            guesses |= self._added_to_a_market(guesses)
        unknown = [each for each, guess in guesses.items() if guess is None]
        named = [guess for guess in guesses.values() if guess]
        metered = [each for each in unknown if self._is_metered(each)]
        are_homes = self.for_homes or all(_HOME_WORDS.search(fold(each.label)) for each in metered)
        has_flows = any(each.name in HOME_FLOWS for each in named)
        if (
            len({each.label for each in metered}) > 1
            and are_homes
            and not has_flows
            and not self.namer.portal.name
        ):
            return named + self._as_homes([self.namer.told(each, "load_kwh") for each in metered])
        if any(vocabulary.own_name(each.candidate.column.label) for each in named):
            named += [Named(each, each.label, None, each.household) for each in unknown]
        if not named:
            raise self._unclear(
                found if alone else sorted(found, key=lambda each: not vocabulary.quantity(each.label, None))
            )
        return named

    def _added_to_a_market(self, guesses: dict[Candidate, Named | None]) -> dict[Candidate, Named | None]:
        """Let the columns that a user adds to a market in the product's own layout keep their names."""
        names = Counter(guess.name for guess in guesses.values() if guess)
        labels = {each.label.lower() for each in guesses}
        is_market = self.beside_prices or any(vocabulary.is_market_price(each.label) for each in guesses)
        if not is_market or self.for_homes or self.namer.portal.name or set(names) & {*HOME_FLOWS}:
            return {}

        def is_added(label: str, guess: Named | None) -> bool:
            if guess is None or vocabulary.own_name(label):
                return guess is None
            is_qualified = vocabulary.is_identifier(label) and not _ONE_QUANTITY.fullmatch(label)
            return is_qualified or (names[guess.name] > 1 and guess.name in labels)

        return {
            each: Named(each, each.label, None, each.household)
            for each, guess in guesses.items()
            if not each.key and is_added(each.label, guess)
        }

    def _parts_of_flows(self, found: Sequence[Candidate]) -> list[Named]:
        """Where a table has all the paths to a home's load, count each path where it begins and ends."""
        paths = {
            each: ends
            for each in found
            if self._is_metered(each) and (ends := vocabulary.ends_of_flow(each.label))
        }
        is_whole = {("import_kwh", "load_kwh"), ("pv_kwh", "load_kwh")} <= set(paths.values())
        if not is_whole or len({(each.household, ends) for each, ends in paths.items()}) < len(paths):
            return []
        return [
            replace(self.namer.told(each, name), is_part=True)
            for each, ends in paths.items()
            for name in ends
        ]

    def _flows_of_homes(self, found: Sequence[Candidate]) -> dict[Candidate, Named | None]:
        """Read labels such as `A_load_kwh` and `B_load_kwh` as flows of the homes A and B."""
        parts = {each: split for each in found if (split := _OF_A_HOME.fullmatch(each.column.label))}
        homes = {split[1] for split in parts.values()}
        if len({split[2].lower() for split in parts.values()}) == len(parts) or any(map(is_part, homes)):
            return {}
        return {
            each: replace(self.namer.told(each, split[2].lower()), household=split[1])
            for each, split in parts.items()
        }

    def _is_metered(self, candidate: Candidate) -> bool:
        unit = candidate.unit or self.namer.unit
        return unit is not None and unit.measure in ("power", "energy")

    def _as_homes(self, named: list[Named]) -> list[Named]:
        """Make a home of each of several like series, unless they are the parts of one total."""
        labels = {each.candidate.label for each in named}
        are_alike = len({each.unit for each in named}) == 1 and not all(
            is_part(label) or re.search(r"\btotal\b", fold(label)) for label in labels
        )
        if len(labels) < 2 or any(each.household for each in named) or not are_alike:
            return named
        self.log.say("Each series is read as a home of its own.")
        return [replace(each, household=_home_name(each.candidate)) for each in named]

    def _unclear(self, found: Sequence[Candidate]) -> InputError:
        """Return the error that asks for what the first series lacks: a unit, or a name."""
        first = found[0]
        stem = vocabulary.quantity(first.label, None)
        which = (
            ""
            if len({each.label for each in found}) == 1
            else f" Choose among {labels_of(found)} with --column."
        )
        if stem and not self.source.unit and (first.unit is None or first.unit.measure == "money"):
            units = (
                "EUR/MWh, EUR/kWh or ct/kWh"
                if "price" in stem
                else "W, kW or MW for power; Wh, kWh or MWh for energy"
            )
            return self.log.error(f"{quoted(first.label)} states no unit. Give --unit: {units}.{which}")
        return self.log.error(
            f"it does not say what {quoted(first.label)} holds. Give --as with one of load_kwh, import_kwh, "
            f"export_kwh, pv_kwh, pv_w, price_eur_mwh or demand_mw, or the like.{which}"
        )


def _home_name(candidate: Candidate) -> str:
    return re.sub(
        r"\s*[\[(]\s*k?wh?\s*[\])]$|[_ ]k?wh?$", "", candidate.key or candidate.column.label, flags=re.I
    )


def _matching(found: Sequence[Candidate], text: str) -> Sequence[Candidate]:
    """Return the series that `text` names whole, or else by whole words, or else in part."""
    wanted = re.escape(fold(text))
    country = [rf"^({pair})\b" for pair in vocabulary.COUNTRIES if fold(text) in pair.split("|")]
    for pattern in (rf"^{wanted}( ?[\[(].*)?$", rf"(?<!\w){wanted}(?!\w)", *country, wanted):
        matches = [
            each
            for each in found
            if any(re.search(pattern, fold(name)) for name in (each.label, each.column.label, each.key))
        ]
        if matches:
            return matches
    return []
