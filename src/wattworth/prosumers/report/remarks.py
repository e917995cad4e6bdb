"""The caveats, which could change the decision, and the notes, which could not."""

from datetime import date

from wattworth.prosumers.homes.home import DAY
from wattworth.prosumers.report import tariffs
from wattworth.prosumers.report.findings import HomeFindings
from wattworth.prosumers.report.verdict import prices_named
from wattworth.prosumers.settings import OWN_TARIFF
from wattworth.prosumers.tariff import spot_column
from wattworth.prosumers.year.basis import LEAST_DAYS_FOR_A_YEAR
from wattworth.prosumers.year.places import is_far_from
from wattworth.report.formats import counted, listed

_MOST_HOMES_NAMED = 5
_YEARS_UNTIL_OLD = 2


def caveats(findings: HomeFindings) -> list[str]:
    """Warn of all that could change the verdict."""
    experiment = findings.experiment
    found = [
        *_of_the_readings(findings),
        *experiment.households.car_caveats[:_MOST_HOMES_NAMED],
        *_of_the_tariffs(findings),
        *_of_the_prices_years(findings),
        *_of_the_seasons(findings),
        *_of_the_sun(findings),
        *_of_the_largest_sizes(findings),
        *_of_the_quote(findings),
    ]
    is_about_forecasts = findings.asks_for_forecasts or not findings.advice
    return [
        *experiment.households.refused.values(),
        *found,
        *(_of_the_origins(findings) * is_about_forecasts),
    ]


def notes(findings: HomeFindings) -> list[str]:
    """Remark on all else."""
    runs = findings.experiment.continuous
    found = [] if findings.asks_for_forecasts or not findings.advice else _of_the_origins(findings)
    if findings.advice and not any(basis.added_pv for basis in findings.years.bases.values()):
        found.append(
            "To see whether PV pays, give the place, as in --set place.latitude=52.4 --set "
            "place.longitude=13.1"
        )
    if (
        findings.advice
        and spot_column(runs.priced[OWN_TARIFF].price_columns)
        and not findings.years.spot_tariffs
    ):
        found.append(
            "No tariff follows the spot prices. Compare one, as in --set tariffs.dynamic.fee_per_kwh=0.18"
        )
    return found


def _first_few(remarks: list[str], subject: str) -> list[str]:
    if len(remarks) <= _MOST_HOMES_NAMED:
        return remarks
    return [
        *remarks[:_MOST_HOMES_NAMED],
        f"The report's “Left out or derived” names all {len(remarks)} {subject}.",
    ]


def _of_the_readings(findings: HomeFindings) -> list[str]:
    experiment = findings.experiment
    runs = experiment.continuous
    without_a_run = [
        f"{name} has no continuous run: no day has readings, prices and enough history."
        for name in runs.homes
        if runs.controls and name not in runs.days
    ]
    return [
        *_first_few(list(experiment.households.faults), "faults of meters"),
        *_first_few([*experiment.moved_pv, *experiment.households.unused], "remarks on PV"),
        *without_a_run,
    ]


def _of_the_tariffs(findings: HomeFindings) -> list[str]:
    """Warn of what makes the bills differ from the real ones."""
    runs = findings.experiment.continuous
    found = []
    for name, priced in runs.priced.items():
        doubts = (doubt for home in runs.homes for doubt in priced.tariff.doubts(priced.file_prices[home]))
        whose = "" if name == OWN_TARIFF else f"Under the tariff “{name}”: "
        found += [whose + doubt for doubt in list(dict.fromkeys(doubts))[:_MOST_HOMES_NAMED]]
    if not runs.currency:
        found.append("The prices have no currency. Name it, as in --set tariff.currency=EUR")
    if tariffs.rewarding_resale(findings):
        found.append(tariffs.terms(findings))
    has_peak_charge = any(each.tariff.peak_per_kw_year for each in runs.priced.values())
    if has_peak_charge and max(home.step_hours for home in runs.homes.values()) > 0.25:
        found.append(
            "The peak charge is billed on the highest step, but the steps are longer than a quarter-hour, "
            "so the real peaks are higher. Give quarter-hourly readings."
        )
    return found


def _of_the_prices_years(findings: HomeFindings) -> list[str]:
    experiment = findings.experiment
    years = [each.year for each in experiment.price_years.years]
    if experiment.settings.price_years and not findings.years.spot_tariffs:
        return [
            "price_years has no effect, since no tariff follows the spot price. Compare one, as in "
            "--set tariffs.dynamic.fee_per_kwh=0.18"
        ]
    if not findings.advice or not (named := prices_named(findings)):
        return []
    last_days = [days["day"].iloc[-1] for days in experiment.continuous.days.values()]
    latest = max(years or [day.year for day in last_days])
    is_chosen = any(isinstance(entry, int) for entry in experiment.settings.price_years)
    cure = "Give a file of recent years' spot prices beside the meter's; the dates need not overlap."
    if not findings.years.spot_tariffs:
        cure = "Give today's tariff, as in --set tariff.buy_per_kwh=0.30 --set tariff.sell_per_kwh=0.08"
    if latest < date.today().year - _YEARS_UNTIL_OLD and not is_chosen:
        return [
            f"The data's only prices are those of {named}. They are old, and today's may reverse the "
            f"verdict. {cure}"
        ]
    if findings.years.spot_tariffs and len(years) < 2 and not is_chosen:
        return [
            f"The verdict rests on the prices of {named} alone, and another year's may reverse it. {cure}"
        ]
    return []


def _of_the_seasons(findings: HomeFindings) -> list[str]:
    parts = [advice for advice in findings.advice if advice.basis.is_part_of_a_year]
    days_run = findings.experiment.continuous.days
    scaled = [len(days_run[advice.household]) for advice in parts if advice.basis.seasons is None]
    found = []
    if scaled:
        cure = "Give the place and two weeks of readings or more, and the other seasons are completed."
        if findings.experiment.settings.continuous_days < LEAST_DAYS_FOR_A_YEAR:
            cure = "Raise continuous_days to 365."
        found.append(
            f"Yearly figures are scaled up from as few as {counted(min(scaled), 'day')}, so they carry the "
            f"bias of that season. {cure}"
        )
    if any(advice.basis.borrows_prices for advice in parts):
        found.append(
            "The missing seasons repeat the spot prices of the measured ones. Give a whole year of prices."
        )
    return found


def _of_the_sun(findings: HomeFindings) -> list[str]:
    found = []
    for advice in findings.advice:
        basis = advice.basis
        if (
            basis.location
            and not basis.location.city
            and is_far_from(basis.location, findings.experiment.homes[advice.household].time.tz)
        ):
            found.append(
                f"The place, {basis.location}, is far from the time zone of the readings, so days and a "
                "tariff's hours are not the home's. Give its own --timezone."
            )
        sun = basis.added_pv or basis.seasons
        if sun is None:
            continue
        found.append(sun.caveat)
        if sun.location is not None and sun.location.city and sun.origin != "output":
            found.append(
                f"The home is taken to stand near {sun.location.city}, after its time zone. Give its own "
                "place.latitude and place.longitude."
            )
        elif sun.origin == "latitude" and basis.added_pv:
            found.append(
                "PV's yield is a rough one for the latitude. Run wattworth fetch in a workspace to get the "
                "place's typical year from PVGIS, or give one as pv.year."
            )
    return list(dict.fromkeys(filter(None, found)))[:_MOST_HOMES_NAMED]


def _of_the_largest_sizes(findings: HomeFindings) -> list[str]:
    """Warn if a best choice is the largest that was tried."""
    sizes = {"pv_kwp": ("PV", "pv.sizes_kwp"), "capacity_kwh": ("battery", "sizes_kwh")}
    found = []
    for column, (equipment, key) in sizes.items() if findings.advice else ():
        tried = set(findings.valuation.options[column]) - {0}
        if len(tried) > 1 and any(getattr(advice.best, column) == max(tried) for advice in findings.advice):
            found.append(
                f"The best {equipment} is the largest that was tried. If more fits, add it to {key}."
            )
    return found


def _of_the_quote(findings: HomeFindings) -> list[str]:
    if not findings.advice:
        return []
    quote = findings.valuation.quote
    has_pv = findings.valuation.options["pv_kwp"].max() > 0
    keys = [*quote.assumed_battery_keys, *(quote.assumed_pv_keys if has_pv else ())]
    if not keys:
        return []
    if not quote.takes_defaults:
        return [
            f"The default prices of equipment are in euros, so they are not used. Give {listed(keys)} in "
            f"{findings.currency} to see what pays."
        ]
    taken = "" if findings.currency == "€" else f", taken one for one as {findings.currency}"
    return [
        f"The prices of equipment are round figures in euros{taken}. Give your own quote as {listed(keys)}."
    ]


def _of_the_origins(findings: HomeFindings) -> list[str]:
    """Remark on the days on which the forecasts are compared."""
    experiment = findings.experiment
    origins = experiment.origins
    asked = experiment.settings.origins
    found = list(experiment.describe_left_out().values())
    if len(found) > _MOST_HOMES_NAMED:
        found = [f"{len(found)} households have days that cannot be scored. See “Left out or derived”."]
    if len(origins) < asked:
        found.append(f"The data has room for {len(origins):,} of the {asked:,} origins asked for.")
    if len(origins) > 1 and origins[1] - origins[0] < DAY:
        found.append(
            "The origins overlap: they are less than a day apart, so their scores are not independent, and "
            "the tests of Friedman and Nemenyi overstate significance."
        )
    return found
