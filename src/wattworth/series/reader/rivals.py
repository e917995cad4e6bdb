"""Choose by meaning among several series that could be the same tidy column, or ask."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from wattworth.series.log import ReadLog, listing, quoted
from wattworth.series.reader import vocabulary
from wattworth.series.reader.candidates import Candidate
from wattworth.series.reader.naming import Named
from wattworth.series.track import Values
from wattworth.series.units import fold

_SAYS_PV = re.compile(r"^(pv|solar) (yield|production|generation)\b")


def labels_of(found: Iterable[Candidate], most: int = 20) -> str:
    """List series for a message."""
    return listing((quoted(each.label) for each in found), most)


def is_part(label: str) -> bool:
    """Tell whether a label names a register, a phase or another part of a total."""
    return vocabulary.PART_WORDS.search(fold(label)) is not None


def resolve(rivals: list[Named], numbers: Callable[[Candidate], Values], log: ReadLog) -> list[Named]:
    """Return the one series that is meant, or the parts that add up to it, and say what gave way."""
    if len(rivals) == 1 or all(each.is_part for each in rivals):
        return rivals
    is_one_series = len({(each.candidate.column, each.candidate.key) for each in rivals}) == 1
    if is_one_series and rivals[0].candidate.is_stretch:
        return rivals
    meant = _meant(rivals, numbers)
    if meant is None:
        raise log.error(
            f"several columns could be {rivals[0].name}: {labels_of(each.candidate for each in rivals)}. "
            "Choose one with --column and a part of its name."
        )
    if left := [each.candidate for each in rivals if each not in meant]:
        log.say(f"{labels_of(left)} could also be {rivals[0].name}; --column chooses another.")
    return meant


def _meant(rivals: list[Named], numbers: Callable[[Candidate], Values]) -> list[Named] | None:
    """Take the energy per interval, then the total or its parts, the finest of twins, or the plainest."""

    def preferring(test: Callable[[Named], object]) -> list[Named]:
        return list(filter(test, rivals)) or rivals

    def words(rival: Named) -> str:
        return fold(rival.candidate.label)

    rivals = preferring(lambda each: each.unit and each.unit.measure == "energy")
    rivals = preferring(lambda each: not vocabulary.READING_WORDS.search(words(each)))
    rivals = preferring(lambda each: each.name == "pv_kwh" and _SAYS_PV.search(words(each)))
    if len({each.candidate.key for each in rivals}) == 1:  # Some may have their meaning from the rows alone.
        labels = {each: each.candidate.column.label for each in rivals}
        saying = [each for each in rivals if vocabulary.quantity(labels[each], None)]
        silent = [each for each in rivals if fold(labels[each]) == "value"]
        rivals = (saying or silent) if silent else rivals
    if len(rivals) == 1:
        return rivals
    if len({(each.candidate.column.label, each.candidate.key) for each in rivals}) == 1:
        return _finest_twin(
            rivals, [numbers(each.candidate) * (each.unit.scale if each.unit else 1) for each in rivals]
        )
    if rivals[0].unit is None or rivals[0].unit.measure not in ("power", "energy"):
        return None
    wholes = (re.sub(rf"{vocabulary.PART_WORDS.pattern}|\btotal\b", " ", words(each)) for each in rivals)
    if len({tuple(re.findall(r"\w+", each)) for each in wholes}) == 1:
        totals = [each for each in rivals if not is_part(each.candidate.label)]
        if len(totals) <= 1:
            return totals or rivals
    shared = set.intersection(*(set(words(each).split()) for each in rivals))
    plainest = [each for each in rivals if set(words(each).split()) == shared]
    return plainest if len(plainest) == 1 else None


def _finest_twin(twins: list[Named], values: list[Values]) -> list[Named] | None:
    """Columns of one name are one series if they are equal, or the same energy in different steps."""
    counts = [np.count_nonzero(~np.isnan(each)) for each in values]
    is_energy = twins[0].unit is not None and twins[0].unit.measure == "energy"
    are_equal = all(np.array_equal(each, values[0], equal_nan=True) for each in values)
    differ_in_step = max(counts) >= 2 * sorted(counts)[-2]
    same_total = np.allclose([np.nansum(each) for each in values], np.nansum(values[0]), rtol=0.02)
    return [twins[np.argmax(counts)]] if are_equal or (is_energy and differ_in_step and same_total) else None
