"""What a portal's files leave unsaid. A file from any other source is read on its own evidence."""

import re
from dataclasses import dataclass, field, replace
from typing import Literal

from wattworth.series.reader.table import RawTable
from wattworth.series.reader.vocabulary import own_name
from wattworth.series.source import DateOrder, DecimalMark, Readings, StampedAt
from wattworth.series.units import fold


@dataclass(frozen=True)
class Portal:
    """A source, known by the pattern `sign` in its header. Patterns match labels as `fold` spells them.

    Attributes:
        zone: The time zone of its times.
        dates: Whether it writes the day or the month first.
        decimal: Its decimal mark. A comma holds only while its files keep their semicolons.
        stamps: Which end of its interval a time marks, or "within" for a time inside its hour.
        names: What columns hold, as `--as` would say. The first pattern that matches counts. An empty name
            leaves the column out, and `{group}` stands for a group of the pattern.
        adds: Whether columns of one name are registers or inverters, which add up.
        states: Whether a row is written only when a value changes.
        forecasts: Matches the file's name and header if its load, wind and sun are forecasts.
        capacity: Finds in the header the capacity that values are shares of.
        default_zone: A time zone that gives way to `--timezone`.
        readings: Whether its energies are per interval or a counter's.
        labels: The labels of a file that has no header.
    """

    name: str
    sign: str
    zone: str | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    stamps: StampedAt | Literal["within"] | None = None
    names: dict[str, str] = field(default_factory=dict)
    adds: bool = False
    states: bool = False
    forecasts: str | None = None
    capacity: str | None = None
    default_zone: str | None = None
    readings: Readings | None = None
    labels: tuple[str, ...] = ()


UNKNOWN = Portal("", "")

_SMARD_FORECASTS = r"^(?!.*intraday).*(prognos|forecast|photovoltaik und wind|photovoltaics and wind)"
_SMARD_NAMES = {r"anrainer|neighbour": "neighbours_price_eur_mwh", r"^(gesamt|total) \[": "generation_mw"}
_NINJA_OUTPUT = r"^(electricity|output|national|[a-z]{2})$"
_NINJA_CAPACITY = r"capacity\W+([\d.]+)"
_ENEDIS = r"horodate\|valeur.*identifiant prm.*courbe de charge.*"

_MARKETS = (
    Portal("ENTSO-E", r"\bmtu\b|^time \((cet|utc|eet|wet).*(total load|bzn)", dates="day-first",
           names={r"sequence [2-9]|intraday|\bcurrent\b|actual consumption": ""}),
    Portal("ENTSO-E", r"date time( \(utc\))?\|resolution code\|area code", "UTC", names={
        r"^price": "price_eur_mwh", r"^total load value": "load_mw", r"actual consumption": "",
    }),
    Portal("ENTSO-E", r"\|entso-e market document$", names={
        r"^price.*intraday sequence (?P<auction>[123])": "ida{auction}_eur_mwh",
        r"sequence [2-9]|intraday|\bcurrent\b|outlook|actual consumption|^(?!price).*sequence": "",
    }),
    Portal("regelleistung.net", r"^(?=.*(date from|delivery date)\|)(?=.*product)(?=.*\[\(?(eur/)?mw)",
           "Europe/Berlin", names={
        r"settlementcapacity price[^:]*(:( fcr| prl| 1)+)?$": "fcr_eur_mw_h",
        r"(?P<price>average|marginal) capacity price.*: srl (?P<side>up|down)":
            "afrr_{side}_{price}_eur_mw_h",
        r"(?P<price>average|marginal) capacity price.*: (?P<kind>[am]frr) (?P<side>up|down)":
            "{kind}_{side}_{price}_eur_mw_h",
        r"": "",
    }),
    Portal("SMARD", r"(?=.*mwh\]).*(datum bis|datum\|(anfang|uhrzeit))", "Europe/Berlin",
           decimal="comma", names=_SMARD_NAMES, forecasts=_SMARD_FORECASTS),
    Portal("SMARD", r"^(start date\|end date|date\|(time of day|start\|end))\|.*mwh\]", "Europe/Berlin",
           decimal="point", names=_SMARD_NAMES, forecasts=_SMARD_FORECASTS),
    Portal("Energy-Charts", r"^dat(e|um) \((gmt|utc|mes?z)",
           names={r"(?<!/t)co2": "", r"^(non.renewable|nicht erneuerbar)": "non_renewable_mw"}),
    Portal("Nord Pool", r"^delivery start \(\w+\)\|delivery end", dates="day-first",
           names={r"price \(": "price_eur_mwh"}),
    Portal("Nord Pool", r"^(?=.*delivery start\|)(?=.*entry per area)",
           names={r"^entry per area": "price_eur_mwh"}),
    Portal("Nord Pool", r"\|hours\|.*elspot prices in", "Europe/Oslo", "day-first"),
    Portal("EPEX SPOT", r"^delivery day\|hour 1(?!.*(gbp|britain|\b(gb|uk)\b)).*\bprices\b", "Europe/Berlin",
           "day-first", names={r"^value": "price_eur_mwh", r"": ""}),
    Portal("OMIE", r"\|marginalpdbc", "Europe/Madrid", decimal="point",
           labels=("year", "month", "day", "period", "Portugal (EUR/MWh)", "Spain (EUR/MWh)")),
    Portal("OMIE", r"(omie|omel) - mercado", "Europe/Madrid", "day-first", "comma",
           names={r"precio marginal": "price_eur_mwh", r"^value": ""}),
    Portal("Open-Meteo", r"utc offset seconds.* gmt gmt ", "UTC"),
    Portal("Tibber", r"^starts at\|.*\benergy\|", names={r"^energy": "price_eur_kwh", r"": ""}),
    Portal("Elering", r"^timestamp\|price\|.*\|data (ee|fi|lt|lv)$", names={r"^price": "price_eur_mwh"}),
    Portal("Elering", r"\|nps \w+", names={r"^nps": "price_eur_mwh"}),
    Portal("Energinet", r"utc\|.*price area", names={
        r"price eur": "price_eur_mwh", r"price dkk": "price_dkk_mwh", r"^gross con\b": "load_mw",
        r"^o\w+shore wind power": "wind_mw", r"^solar power prod\b": "solar_mw",
    }),
    Portal("Ember", r"iso3 code\|datetime \(utc\)"),
    Portal("RTE éCO2mix", r"nature\|date\|heures?\|.*consommation", "Europe/Paris", "day-first", names={
        r"^consommation( \(|:|$)": "load_mw", r"^prevision j-?1": "load_forecast_mw",
        r"^eolien( \(|:|$)": "wind_mw", r"^solaire": "solar_mw", r"^(eolien|consommation|prevision)": "",
    }),
    Portal("AEMO", r"settlementdate\|totaldemand\|rrp", "Australia/Brisbane", "day-first", stamps="end",
           names={r"^totaldemand": "demand_mw", r"^rrp": "price_aud_mwh"}),
    Portal("Open Power System Data", r"^utc timestamp\|(?!.*de kn )(cet cest|.*(entsoe|generation actual))",
           names={
        r"^gb .*price": "price_gbp_mwh", r"price day ahead": "price_eur_mwh",
        r"load (actual|entsoe)": "load_mw", r"load forecast": "load_forecast_mw",
        r"solar profile": "pv", r"wind profile": "wind", r"shore profile": "",
        r"solar generation": "solar_mw", r"wind( o\w+shore)? generation": "wind_mw",
        r"solar capacity": "solar_capacity_mw", r"wind( o\w+shore)? capacity": "wind_capacity_mw", r"": "",
    }),
    Portal("Renewables.ninja", r"renewables\.ninja (solar|pv)", "UTC", capacity=_NINJA_CAPACITY,
           names={_NINJA_OUTPUT: "pv", r"^temperature": "temperature_c", r"": ""}),
    Portal("Renewables.ninja", r"renewables\.ninja wind", "UTC", capacity=_NINJA_CAPACITY,
           names={_NINJA_OUTPUT: "wind", r"": ""}),
    Portal("PVGIS", r"^time\|.*\|h sun\|t2m", "UTC", stamps="within",
           names={r"^p$": "pv_w", r"^t2m": "temperature_c", r"": ""}),
)  # fmt: skip

_HOMES = (
    Portal("Open Power System Data", r"^utc timestamp\|.*de kn ", adds=True, names={
        r"(?P<household>\w+\d) grid import": "import_kwh", r"(?P<household>\w+\d) grid export": "export_kwh",
        r"(?P<household>\w+\d) pv\b": "pv_kwh", r"(?P<household>\w+\d) storage charge": "charge_kwh",
        r"(?P<household>\w+\d) storage decharge": "discharge_kwh", r"": "",
    }),
    Portal("FusionSolar", r"manage object\|start time", adds=True,
           names={r"^daily (energy|yield)": "pv_kwh", r"": ""}),
    Portal("Home Assistant", r"entity id\|state\|last (changed|updated)", "UTC", states=True),
    Portal("Home Assistant", r"^entity id\|type\|unit\|", adds=True, readings="interval", names={
        r" grid consumption$": "import_kwh", r" grid return$": "export_kwh", r" solar production$": "pv_kwh",
        r" battery in$": "charge_kwh", r" battery out$": "discharge_kwh",
        r" calculated total consumption$": "load_kwh", r"": "",
    }),
    Portal("NEM12", r"\|nem12$", adds=True,
           names={r": import": "import_kwh", r": export": "export_kwh", r"": ""}),
    Portal("Green Button", r"\|green button$"),
    Portal("SolarEdge", r"^date\|value\|time unit\|unit\|(measured by|type)", readings="interval",
           names={r"\b(self consumption)": "", r"^value (power|energy) values": "pv_kwh"}),
    Portal("SMA Sunny Portal", r"/ mittelwerte \[", decimal="comma", stamps="end"),
    Portal("SMA Sunny Portal", r"/ mean values \[", decimal="point", stamps="end",
           names={r"^external energy supply|^power supply": "import_w"}),
    Portal("Enphase", r"^date/time\|energy (produced|consumed)", dates="month-first", decimal="point"),
    Portal("SMA", r"metering\.tot wh out", names={
        r"^metering\.tot wh out": "pv_wh", r"^metering\.grid ms\.tot wh out": "export_wh",
        r"^metering\.grid ms\.tot wh in": "import_wh", r"": "",
    }),
    Portal("Fronius", r"\|energy real wac (sum|plus|minus)", adds=True, names={
        r"wac sum produced": "pv_wh", r"wac plus absolute": "import_wh", r"wac minus absolute": "export_wh",
        r"": "",
    }),
    Portal("Tesla", r"^date time\|home \(kwh?\)\|.*powerwall",
           names={r"^(from )?powerwall": "discharge_kwh"}),
    Portal("Shelly", r"^(?=.*date/time utc)(?=.*active energy wh)", readings="interval",
           names={r"^active energy": "import_wh", r"^returned energy": "export_wh", r"": ""}),
    Portal("Shelly", r"^timestamp\|(a )?total act energy", adds=True, readings="interval",
           names={r"^[abc]? total act energy": "import_wh", r"^[abc]? total act ret": "export_wh", r"": ""}),
    Portal("Fluvius", r"^(?=.*\|(ean -?(code)?|code ean)\|)(?=.*regist(er|re)\|)(?=.*volume)",
           "Europe/Brussels", "day-first", "comma", adds=True),
    Portal("Fingrid", r"mittauspisteen tunnus", decimal="comma"),
    Portal("Netz NÖ", r"^messzeitpunkt\|", "Europe/Vienna", decimal="comma", stamps="end", names={
        r"^(gemessener )?verbrauch": "import_kwh", r"^(gemessene menge|einspeisung)": "export_kwh", r"": "",
    }),
    Portal("Wiener Netze", r"^datum\|zeit von\|zeit bis\|.*- (verbrauch|einspeiser) \[kwh", "Europe/Vienna",
           decimal="comma", names={r"- verbrauch \[": "import_kwh"}),
    Portal("DSMR", r"electricity( 1 \(dutch| delivered 1)", adds=True, names={
        r"^electricity (\d returned|returned \d)": "export_kwh",
        r"^electricity (delivered )?\d": "import_kwh",
        r"": "",
    }),
    Portal("Enedis", _ENEDIS + "consommation", "Europe/Paris", stamps="end", names={r"^valeur": "import_w"}),
    Portal("Enedis", _ENEDIS + "production", "Europe/Paris", stamps="end", names={r"^valeur": "export_w"}),
    Portal("Enedis", r"^identifiant prm\|.*horodate\|valeur\|nature\|pas", "Europe/Paris", stamps="end",
           names={r"^valeur: pa cons": "import_w", r"^valeur: pa prod": "export_w", r"": ""}),
    Portal("Datadis or a Spanish distributor", r"^cups\|fecha", dates="day-first", decimal="comma",
           default_zone="Europe/Madrid",
           names={r"^(consumo|ae kwh)": "import_kwh", r"^(as kwh|generacion)": "export_kwh"}),
    Portal("Datadis", r"\|cups\|.*consumption kwh", default_zone="Europe/Madrid",
           names={r"^consumption": "import_kwh", r"^surplus": "export_kwh"}),
    Portal("E-REDES", r"data\|hora\|.*consumo registado", stamps="end", default_zone="Europe/Lisbon",
           names={r"^consumo registado": "import_kw", r"^injecao registada": "export_kw", r"": ""}),
    Portal("Elhub", r"^fra\|til\|.*(kwh \d\d |malenavn)", "Europe/Oslo", decimal="comma",
           names={r"forbruk": "import_kwh", r"produksjon": "export_kwh"}),
    Portal("SDG&E", r"duration\|consumption\|generation\|net", "America/Los_Angeles", "month-first",
           names={r"^consumption": "import_kwh", r"^generation": "export_kwh", r"": ""}),
    Portal("Jemena", r"^nmi\b.*\|con/gen\|",
           names={r"consumption": "import_kwh", r"generation": "export_kwh"}),
    Portal("a two-way meter", r"^(?=.*delivered \(k?wh?\))(?=.*received \(k?wh?\))",
           names={r"delivered \(": "import_kwh", r"received \(": "export_kwh"}),
    Portal("a two-way meter", r"^(?=.*bezug)(?=.*lieferung [\[(]k?wh?[\])])",
           names={r"lieferung": "export_kwh"}),
)  # fmt: skip

PORTALS = (*_MARKETS, *_HOMES)


def header(table: RawTable) -> str:
    """Return a table's labels between bars, then the text above them."""
    return "|".join([*(fold(column.label) for column in table.columns), fold(table.preamble[:3000])])


def recognise(table: RawTable) -> Portal:
    """Return the portal whose sign a table bears."""
    is_tidy = all(each.label in ("time", "household") or own_name(each.label) for each in table.columns)
    if is_tidy and "\n" not in table.preamble and table.separator:
        return UNKNOWN  # The product's own layout is spared the time that compiling all signs takes.
    text = header(table)
    return next((portal for portal in PORTALS if find(portal.sign, text)), UNKNOWN)


def labelled(table: RawTable, portal: Portal) -> RawTable:
    """Give the portal's labels to the columns of a file that has no header."""
    if not portal.labels:
        return table
    pairs = zip(table.columns, portal.labels, strict=False)
    return replace(table, columns=[replace(column, label=label) for column, label in pairs])


def find(pattern: str, text: str) -> re.Match[str] | None:
    """Search for a portal's pattern. Its spaces are optional, since `fold` takes some from capitals."""
    return re.search(pattern.replace(" ", " ?"), text)
