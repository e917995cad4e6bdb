"""What the words of a label say that a column holds. Patterns match labels as `fold` spells them."""

import re
from collections.abc import Sequence

from wattworth.series.columns import CURRENCY
from wattworth.series.units import SHARE, Unit, column_name, fold, split_name

_FUELS = r"\b(biomass|fossil|geothermal|hydro|marine|nuclear|waste|other|energy storage)\b"
_OTHER_THINGS = re.compile(
    r"intraday|imbalance|reactive|blind|apparent|\b(gas|water|soc|max|min|peak|limit|voltage|speed|module|panel)\b"
    r"|self.?consum|eigenverbrauch|state of charge|ladezustand|irradia|heat ?pump|warmepumpe|wallbox|\bev\b"
    r"|(?<!/t)co2|direkt ?verbr|direct(ly)? consum|consumed directly|autocons|theoretical|pumpspeicher"
    rf"|(internal|inverter|battery|cell) temp|\b(sonstige|pumped)\b|{_FUELS}"
    r"|begrenzung|curtail|(?<!meter )\bchange\b|(%|share|anteil) (of|an|am) (the |der )?(?!install|capacit)"
)
_COSTS = re.compile(r"\b(costs?|kosten|bedrag|betrag|compensation|revenue|savings?)\b")
_OTHER_COMMODITY = re.compile(
    r"(?<!british )(?<!fossil )\b((erd|aard|natur)?ga[sz]|(maa)?kaasu|plyn"
    r"|(trink|warm|kalt|drink)?(water|wasser)|eau|agua|acqua|van[dn]|vatten|vesi|[vw]oda"
    r"|heat|district (heat|cool)ing|(fern|heiz)?wae?rme|heizenergie|(stads)?warmte|chaleur|(kauko)?lampo"
    r"|cieplo|teplo|fj[ae]rr?n?varme)"
    r"(verbr\w+|meter|zae?hler|forbrug|menge)?\b(?! ?(pump|heater))"
)
ELECTRICITY = re.compile(r"ele[ck]tr|\belec\b|stroo?m|\bpower\b|sahko|\b(el|luce|prad)\b")
_ONLY_ELECTRICITY = re.compile(r"ele[ck]tr\w+( usage)?|elec|el|stroo?m|sahko|luce|prad")
_PRICE = re.compile(
    r"price|preis|prijs|prix|precio|prezzo|\b(hind|hinta|cena|spot|auction|auktion|lmp)\b|pris\b"
)
_BUYING = re.compile(r"\b(buy|buying|purchase|import|retail)\b|bezug|einkauf|inkoop")
_SELLING = re.compile(r"\b(sell|selling|export|feed.?in)\b|einspeis|verkauf|teruglever")
_FORECAST = re.compile(r"forecast|prognos|predict|prevision")
_QUANTITIES = {
    "temperature": r"\btemp\b|temperat|\bt2m\b",
    "discharge": r"discharg|entlad|ontla|from (the )?batter|aus (der )?batter"
    r"|(akku|batterie|speicher) ?entnahme",
    "charge": r"\bcharg|\b(batterie|akku|speicher)?(be)?lad(ung|en)\b|(stored in|to) (the )?batter"
    r"|\bin (die )?batterie",
    "export": r"export|inject|feed.?in|fed in|einspeis|eingespeist|returned|teruglever"
    r"|to (the )?grid|\b2\.[89]\.\d|verkkoonanto|vertid|excedent|injecao|immess|eksport|oddan"
    r"|surplus (generation|energy)|usage received|(^| )(-a|a-)(?!\w)",
    "import": r"import|offtake|afname|bezug|bezogen|purchas|from (the )?grid|grid consum|soutirage"
    r"|netz ?entnahme"
    r"|\b1\.[89]\.\d|^(grid|netz) ?[\[(]|\blevering|prelev|\bpob(or|ran)|usage delivered"
    r"|(^| )(\+a|a\+)(?!\w)",
    "residual_load": r"residual",
    "renewables": r"(photovoltai\w+|solar) (und|and) wind|renewable|erneuerbar",
    "wind": r"wind|eoli",
    "pv": r"\bpv|solar|solaire|photovolta|fotovolta|\bzon\b",
    "load": r"\b((total)?load|demand|last|kulutus|consumo|forbrug|forbruk(ning)?|tarbimine)\b"
    r"|netzlast|consum|consomm|verbr|^(home|house|haus) ?[\[(]",
    "generation": r"generat|produc|produk|yield|erzeug|ertrag|opwek|tuotanto|tootmine",
}
_WEAK_WORDS_FOR_LOAD = re.compile(r"\busage\b")
_SAYS_NOTHING = re.compile(
    r"(values?|amount|volume|quantity|total|wert|menge|waarde|valeur|y|v|energy|power|k?wh?)\b"
)

_FROM = {"grid": "import_kwh", "pv": "pv_kwh", "solar": "pv_kwh", "battery": "discharge_kwh"}
_TO = {
    "grid": "export_kwh",
    "battery": "charge_kwh",
    **dict.fromkeys(["consumers", "home", "house", "load"], "load_kwh"),
}

COUNTRIES = (
    *("at|austria", "be|belgium", "ch|switzerland", "cz|czech republic", "de|germany", "dk|denmark"),
    *("fr|france", "nl|netherlands", "si|slovenia"),
)
"""The countries of the common auction for FCR, whose files have changed from codes to names."""

PHASE = re.compile(r"\([abc]\)|\b(phase|fase) ?[abc123]\b|\bl[123]\b")

PART_WORDS = re.compile(
    r"\b(o(n|ff)shore|day|night|dag|nacht|jour|nuit|ht|nt|low|high|normal|dal|piek|[tl][123]"
    r"|(tariff?|tarief|phase|inverter|string) ?\d|\w+tarif)\b|(?<=[12]\.8\.)[1-9]"
    rf"|{PHASE.pattern}"
)
"""The words by which registers, phases and other parts of one total differ."""

READING_WORDS = re.compile(r"za?e?hlerstand|meterstand|meter reading|cumul")
"""The words for a meter's running total that no energy per interval has."""

COUNTER_WORDS = re.compile(
    r"total|\btot\b|gesamt|counter|cumul|lifetime|reading|stand\b|daily|today|\b[12]\.8\.\d"
)

_OWN_STEMS = re.compile(
    r"price|(buy|sell)_price|temperature(_forecast)?|demand|load|pv|import|export|(dis)?charge|\w+_forecast"
    r"|temperature_forecast_\w+|pv_capacity|ev"
)
_OTHER_PRICES = re.compile(rf"(exaa|ida\d|gas)_{CURRENCY}_mwh")

UNCONVERTED = re.compile(
    rf"co2_{CURRENCY}_t|\w+_{CURRENCY}_mw_h|fcr_activation(_abs)?_share|cloud_forecast"
    r"|wind_speed_forecast(_\w+)?_m_s|(ghi|dni)_forecast(_\w+)?_w_m2"
)
"""The product's own columns in units that nothing is converted to."""


def own_name(label: str) -> str | None:
    """Return a label as a name of the product's own layout, if it is one in any letter case."""
    name = label.lower()
    if UNCONVERTED.fullmatch(name) or _OTHER_PRICES.fullmatch(name):
        return name
    stem, unit = split_name(name)
    is_own = unit is not None and (_OWN_STEMS.fullmatch(stem) or name.endswith("_mw"))
    return name if re.fullmatch(r"\w+", name) and (is_own or name in ("pv", "wind")) else None


def is_market_price(label: str) -> bool:
    """Tell whether a label is one of the product's own names for a price of energy, reserves or CO2."""
    return re.search(rf"_{CURRENCY}_(mwh|mw_h|t)$", own_name(label) or "") is not None


def is_identifier(label: str) -> bool:
    """Tell whether a label is spelled like the product's own names, as a user's added column is."""
    return re.fullmatch(r"[^\W\d]\w*", label) is not None


def is_other_commodity(text: str) -> bool:
    """Tell whether words speak of gas, water or heat, and not also of electricity."""
    return bool(_OTHER_COMMODITY.search(fold(text))) and not ELECTRICITY.search(fold(text))


def other_commodities(kinds: Sequence[str]) -> set[str]:
    """Return the kinds of row that stand beside plain `Electricity`, and are no flow or part of it."""
    if {"E", "G"} <= set(kinds) <= set("EGWH"):
        return set(kinds) - {"E"}
    if not any(_ONLY_ELECTRICITY.fullmatch(fold(kind)) for kind in kinds if kind != "EL"):  # EL is Greece.
        return set()
    return {
        kind
        for kind in kinds
        if not (ELECTRICITY.search(fold(kind)) or PART_WORDS.search(fold(kind)) or quantity(kind, None))
    }


def is_something_else(label: str) -> bool:
    """Tell whether a label speaks of a cost, a voltage, a flag of quality or a running total."""
    others = r"\b(quality|status|flag|valid|estimated|voltage|current|frequency|soc|reactive)\b|"
    others += READING_WORDS.pattern
    return bool(re.search(others, fold(label)) or _COSTS.search(fold(label)))


def says_only_value(label: str) -> bool:
    """Tell whether a label is one such as `Value`, which leaves it to the rows to say what it holds."""
    return _SAYS_NOTHING.match(fold(label)) is not None


def quantity(label: str, unit: Unit | None) -> str | None:
    """Return the stem of the tidy name, such as `load` or `wind_forecast`, if the words say one."""
    text = _with_and_without_hyphens(fold(label))
    measure = unit.measure if unit else None
    if _OTHER_THINGS.search(text) or measure == "other":
        return None
    forecast = "_forecast" if _FORECAST.search(text) else ""
    if measure == "price" and re.match(r"volume\b", text):
        return None
    if measure == "price" or _PRICE.search(text):
        if measure in ("power", "energy"):
            return None
        side = "buy_" if _BUYING.search(text) else "sell_" if _SELLING.search(text) else ""
        return f"{side}price{forecast}"
    stem = next((stem for stem, words in _QUANTITIES.items() if re.search(words, text)), None)
    stem = stem or ("load" if _WEAK_WORDS_FOR_LOAD.search(text) else None)
    if (
        stem is None
        or _COSTS.search(text)
        or measure == "money"
        or (measure and (stem == "temperature") != (measure == "temperature"))
    ):
        return None
    if stem == "generation" and unit and unit.scale < 1000:
        stem = "pv"
    if re.search(r"capacity(?! factor)|install", text) and measure != "share":
        return f"{stem}_capacity"
    return stem + (forecast or ("_forecast" if re.search(r"day.?ahead", text) else ""))


def _with_and_without_hyphens(text: str) -> str:
    """Let `akku-entnahme` also be found as `akkuentnahme` and as `akku entnahme`."""
    hyphen = r"(?<=[a-z]{2})[-‐‑–](?=[a-z]{2})"
    return " | ".join(dict.fromkeys([text, re.sub(hyphen, "", text), re.sub(hyphen, " ", text)]))


def intraday_auction(text: str) -> int | None:
    """Return the number of the intraday auction that words such as `SIDC_IntradayAuction1` or `IDA2` name."""
    found = re.search(r"(?:intra.?day.?auction|\bida).?([123])(?!\d)", fold(text))
    return int(found[1]) if found else None


def ends_of_flow(label: str) -> tuple[str, str] | None:
    """Return the two flows of a home that a label such as `PV to battery` is a part of."""
    found = re.match(rf"({'|'.join(_FROM)})[ -]to[ -]({'|'.join(_TO)})\b", fold(label))
    return (_FROM[found[1]], _TO[found[2]]) if found else None


def tidy_name(name: str) -> tuple[str, Unit | None]:
    """Return the column that a name such as `pv_w` ends up as, and the unit that the name states."""
    if name in ("pv", "wind"):
        return name, SHARE
    stem, unit = split_name(name)
    return (column_name(stem, unit), unit) if unit else (name, None)


def slug(label: str) -> str:
    """Make a name of a label's words before its unit, or of the fuel that a long table's rows name."""
    fuel = re.search(rf"(?:[\])]|^generation\b[^:]*): .*?({_FUELS}.*)", fold(label))
    words = fuel[1] if fuel else re.split(r"[\[(]| in (?=\w+$)", fold(label).removeprefix("value: "))[0]
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"\b[kmg]wh?\b", "", words))) or "value"
