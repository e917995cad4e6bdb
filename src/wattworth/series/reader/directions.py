"""Settle which way a home's energy flows, from the signs of the values and from the other series."""

import re
from dataclasses import replace

import numpy as np

from wattworth.series.columns import HOME_FLOWS
from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.naming import Named
from wattworth.series.reader.vocabulary import own_name
from wattworth.series.source import Source
from wattworth.series.track import Values
from wattworth.series.units import fold

Parts = dict[Named, Values]
"""The series that add up to one tidy column, with their values."""

_NOISE = 0.02
"""Up to this share of a series' energy may have the other sign without meaning anything."""

_OF_THE_GRID = {"import_kwh", "export_kwh"}


def name_of(parts: Parts) -> str:
    """Return the tidy column that parts add up to."""
    return next(iter(parts)).name


def with_directions(chosen: list[Parts], source: Source, log: ReadLog) -> list[Parts]:
    """Return flows as amounts above zero, under the names of their true directions."""
    flows = set(map(name_of, chosen)) & set(HOME_FLOWS)
    chosen = [_by_sign(parts, flows, log, is_told=bool(source.as_)) for parts in chosen]
    return chosen if source.column or source.as_ else _without_unused_meter(_as_a_meters(chosen, log), log)


def _says(parts: Parts, words: str) -> bool:
    return any(re.search(words, fold(part.candidate.label)) for part in parts)


def _renamed(parts: Parts, name: str) -> Parts:
    return {replace(part, name=name): values for part, values in parts.items()}


def _by_sign(parts: Parts, flows: set[str], log: ReadLog, *, is_told: bool) -> Parts:
    """Turn a flow that is written below zero, and tell a meter's net or feed-in from load and PV."""
    name = name_of(parts)
    label = next(iter(parts)).candidate.label
    if name not in flows or own_name(label):
        return parts
    above, below = (sum(np.nansum(np.maximum(sign * each, 0)) for each in parts.values()) for sign in (1, -1))
    if below <= _NOISE * above:
        return parts
    if above > _NOISE * below or (name == "import_kwh" and "export_kwh" not in flows):
        if name == "load_kwh" and not is_told and not flows & _OF_THE_GRID:
            log.say(f"{quoted(label)} has both signs, so it is read as the net import from the grid.")
            return _renamed(parts, "import_kwh")
        return parts
    if name == "discharge_kwh" and "charge_kwh" not in flows:
        return parts
    if name == "load_kwh" and not is_told and not flows & {"pv_kwh", "import_kwh"}:
        raise log.error(
            f"{quoted(label)} is below zero, so it could be feed-in or load. "
            "Give --as export_kwh or --as load_kwh."
        )
    log.say(f"{quoted(label)} is written below zero, so its sign is turned.")
    turned = {part: 0.0 - values for part, values in parts.items()}
    if (
        name == "pv_kwh"
        and not is_told
        and "export_kwh" not in flows
        and not _says(parts, r"\bpv|sola|volta")
    ):
        log.say("Production below zero is a meter's, and so read as the export to the grid.")
        return _renamed(turned, "export_kwh")
    return turned


def _as_a_meters(chosen: list[Parts], log: ReadLog) -> list[Parts]:
    """Consumption beside export alone is what a two-way meter sees, and so the import."""
    loads = [parts for parts in chosen if name_of(parts) == "load_kwh"]
    flows = set(map(name_of, chosen)) & set(HOME_FLOWS)
    if flows != {"load_kwh", "export_kwh"} or any(_says(each, "load|home|house|haus") for each in loads):
        return chosen
    log.say("Consumption beside export alone is read as the import from the grid.")
    return [_renamed(parts, "import_kwh") if name_of(parts) == "load_kwh" else parts for parts in chosen]


def _without_unused_meter(chosen: list[Parts], log: ReadLog) -> list[Parts]:
    """Leave out the zeros of a grid meter that an inverter lacks, by which all PV would seem consumed."""
    if set(map(name_of, chosen)) != {*_OF_THE_GRID, "pv_kwh"}:
        return chosen
    grid = [each for parts in chosen if name_of(parts) in _OF_THE_GRID for each in parts.items()]
    if any(own_name(part.candidate.column.label) or np.nan_to_num(values).any() for part, values in grid):
        return chosen
    log.say("Import and export are zero throughout, as without a meter, and are left out.")
    return [parts for parts in chosen if name_of(parts) not in _OF_THE_GRID]
