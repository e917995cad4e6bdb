"""The best option and its runners-up: their picture, their tables, and what they rest on."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wattworth.prosumers.advice.verdict import AS_IT_IS, Advice, Gain, Option
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.report.verdict import DOES_NOT_PAY, PAYS, TOO_CLOSE, UNPRICED, label, standing
from wattworth.prosumers.year.basis import ROUGH_SUN_ERROR
from wattworth.report import COLOURS, GREY, Chart, Section, Table
from wattworth.report.axes import legend_above
from wattworth.report.formats import counted, listed, money
from wattworth.storage.economics import describe_ageing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PV = "PV (kWp)"
_BATTERY = "battery (kWh)"
_LEADERS = 5
_MOST_BARS = 10
_MOST_LABELS = 30
_COLOURS = {PAYS: COLOURS[2], TOO_CLOSE: COLOURS[1], DOES_NOT_PAY: GREY}


def shortlist(advice: Advice) -> list[Option]:
    """List the five best options, and the best with each tariff, each size of PV and each battery."""
    options = [Option(*each) for each in advice.means.index]
    chosen = {*options[:_LEADERS], AS_IT_IS}
    for part in Option._fields:
        best_with = {getattr(option, part): option for option in reversed(options)}
        chosen |= set(best_with.values())
    return [option for option in options if option in chosen]


def _row(findings: HomeFindings, advice: Advice, option: Option) -> dict[str, Any]:
    """Describe an option under heads that have units."""
    a_year = findings.unit("a year")
    gain = advice.gain(option)
    return {
        "tariff": option.tariff,
        _PV: option.pv_kwp,
        _BATTERY: option.capacity_kwh,
        f"price ({findings.unit()})": advice.mean(option, "investment"),
        f"bill ({a_year})": advice.mean(option, "bill_per_year"),
        f"gain ({a_year})": gain.mean,
        "at least": gain.low,
        "at most": gain.high,
    }


def _whole_amounts(rows: list[dict[str, Any]], findings: HomeFindings) -> pd.DataFrame:
    """Round the money, and leave out the columns that say nothing."""
    table = pd.DataFrame(rows)
    amounts = table.select_dtypes("number").columns.drop([_PV, _BATTERY])
    table[amounts] = table[amounts].round().astype("Int64")
    whole_sizes = [name for name in (_PV, _BATTERY) if table[name].map(float.is_integer).all()]
    table = table.astype(dict.fromkeys(whole_sizes, int))
    unneeded = [name for name in amounts if table[name].isna().all()]
    if not findings.experiment.settings.tariffs:
        unneeded.append("tariff")
    if findings.valuation.options["pv_kwp"].max() == 0:
        unneeded.append(_PV)
    if table["at least"].equals(table["at most"]):
        unneeded += ["at least", "at most"]
    return table.drop(columns=unneeded)


def runners_up(findings: HomeFindings, advice: Advice) -> pd.DataFrame:
    """Return a home's shortlist, the best first. Where prices are unknown, it says what each is worth."""
    rows = [_row(findings, advice, option) for option in shortlist(advice)]
    if len(advice.ranking) < len(advice.means):
        for row, option in zip(rows, shortlist(advice), strict=True):
            row[f"worth up to ({findings.unit()})"] = advice.mean(option, "break_even_price")
    return _whole_amounts(rows, findings)


def one_for_each(findings: HomeFindings) -> pd.DataFrame:
    """Return each home's best option, or the nearest if none pays."""
    rows = []
    for advice in findings.advice:
        verdict = standing(advice)
        if verdict == TOO_CLOSE and (months := advice.gain(advice.featured).months_to_settle):
            verdict += f" for {counted(months, 'more month')}"
        rows.append(
            {"household": advice.household, **_row(findings, advice, advice.featured), "verdict": verdict}
        )
    return _whole_amounts(rows, findings)


def picture(findings: HomeFindings) -> Chart | None:
    """Show the gain of the leading options with its range, or with many homes that of each home's."""
    homes = [advice for advice in findings.advice if standing(advice) != UNPRICED]
    if not homes:
        return None
    if len(findings.advice) == 1:
        advice = homes[0]
        options = [each for each in shortlist(advice) if each != AS_IT_IS and each in advice.ranking]
        gains = {label(option): advice.gain(option) for option in options[:_MOST_BARS]}
        caption = "What each option gains in a year over changing nothing, after the price of what is bought."
    else:
        by_home = {
            f"{short(each.household)}: {label(each.featured)}": each.gain(each.featured) for each in homes
        }
        gains = dict(sorted(by_home.items(), key=lambda pair: -pair[1].mean))
        caption = "What each home's best change gains in a year, after the price of what is bought."
    if any(gain.low < gain.high for gain in gains.values()):
        caption += " The lines are the ranges."
    height = 1.4 + 0.24 * min(len(gains), _MOST_LABELS)
    return Chart("gains", caption, partial(_draw_gains, findings, gains), height)


def _draw_gains(findings: HomeFindings, gains: Mapping[str, Gain], figure: "Figure") -> None:
    axes = figure.subplots()
    for row, gain in enumerate(gains.values()):
        verdict = TOO_CLOSE if gain.is_close else PAYS if gain.is_sure else DOES_NOT_PAY
        axes.barh(row, gain.mean, 0.7, color=_COLOURS[verdict], label=verdict)
        if gain.low < gain.high:
            axes.plot([gain.low, gain.high], [row, row], color="black", lw=1.2, solid_capstyle="butt")
        if len(gain.by_year) > 1:
            rows = np.full(len(gain.by_year), row)
            axes.plot(gain.by_year, rows, "o", color="black", ms=3, label="a year's prices")
    is_labelled = len(gains) <= _MOST_LABELS
    axes.set_yticks(range(len(gains)) if is_labelled else [], list(gains) if is_labelled else [])
    axes.set(xlabel=f"Gain ({findings.unit('a year')})", ylim=(len(gains) - 0.4, -0.6))
    axes.axvline(0, color="black", lw=0.8)
    axes.grid(axis="x")
    legend_above(figure)


def section(findings: HomeFindings) -> Section:
    """Show the options of the household in focus, each home's best, and how they were found."""
    advice = findings.valuation.advice.get(findings.focus, findings.advice[0])
    meaning = "The gain is the saving on the bill, less the price spread over the life with interest."
    blocks: list[str | Table | Chart] = []
    if len(findings.advice) > 1:
        blocks.append(
            _table(one_for_each(findings), f"The best change for each home, or the nearest. {meaning}")
        )
    caption = f"The leading options of {advice.household}, and the best with each size. {meaning}"
    blocks.append(_table(runners_up(findings, advice), f"{caption} All are in options.csv."))
    if advice.basis.added_pv and len(advice.ranking) == len(advice.means):
        tariff = advice.best.tariff
        caption = f"The gain of each size of PV with each battery, under the tariff “{tariff}”."
        blocks.append(Chart("pv-and-battery", caption, partial(_draw_sizes, findings, advice)))
    if advice.rows["price_year"].nunique() > 1:
        blocks.append(_by_price_year(findings, advice))
    blocks += [_prices_of_equipment(findings), *_the_year(findings, advice)]
    return Section("What to buy", blocks)


def _table(rows: pd.DataFrame, caption: str) -> Table:
    amounts = rows.select_dtypes("Int64").columns
    return Table(rows, caption, dict.fromkeys(amounts, ",d") | {_PV: "g", _BATTERY: "g"})


def _draw_sizes(findings: HomeFindings, advice: Advice, figure: "Figure") -> None:
    axes = figure.subplots()
    gains = advice.mean(AS_IT_IS, "cost_per_year") - advice.means["cost_per_year"][advice.best.tariff]
    for pv_kwp, by_capacity in gains.sort_index().unstack().iterrows():
        axes.plot(by_capacity, marker="o", label=f"{pv_kwp:g} kWp" if pv_kwp else "no added PV")
    axes.axhline(0, color="black", lw=0.8)
    axes.set(xlabel="Battery (kWh)", ylabel=f"Gain ({findings.unit('a year')})")
    axes.grid()
    legend_above(figure)


def _by_price_year(findings: HomeFindings, advice: Advice) -> Table:
    tariffs_alone = [option for option in advice.ranking if not option.buys_something]
    wanted = [*advice.ranking[:_LEADERS], *(each.option for each in advice.decisions), *tariffs_alone]
    options = [option for option in advice.ranking if option in wanted and option != AS_IT_IS]
    gains = pd.DataFrame({label(option): advice.gain(option).by_year for option in options})
    table = gains.T.rename(columns=str).rename_axis(index="option", columns=None).reset_index()
    caption = f"The gain at each year's prices, in {findings.unit('a year')}."
    return Table(table, caption, dict.fromkeys(table.columns[1:], ",.0f"))


def _prices_of_equipment(findings: HomeFindings) -> str:
    quote = findings.valuation.quote
    battery = quote.battery
    pv = quote.pv
    currency = findings.currency

    def price(fixed: float, per_unit: float, unit: str, assumed: list[str]) -> str:
        if assumed and not quote.takes_defaults:
            return f"has no price in {currency} yet, and is taken"
        return f"is taken to cost {money(fixed, currency)} plus {money(per_unit, currency)} per {unit}, and"

    sentences = [
        f"A battery {price(battery.fixed, battery.per_kwh, 'kWh', quote.assumed_battery_keys)} to last "
        f"{battery.life_years:g} years or {battery.life_cycles:,.0f} cycles.",
        describe_ageing(battery.ageing, "investment.ageing"),
    ]
    if findings.valuation.options["pv_kwp"].max() > 0:
        sentences.append(
            f"PV {price(pv.fixed, pv.per_kwp, 'kWp', quote.assumed_pv_keys)} to last {pv.life_years:g} "
            f"years, with {100 * pv.upkeep_share:g} % of its price a year for upkeep, and to lose "
            f"{100 * pv.fade_per_year:g} % of its output a year."
        )
    return " ".join([*sentences, f"Interest is {100 * battery.interest:g} % a year."])


def _the_year(findings: HomeFindings, advice: Advice) -> list[str]:
    """Tell how the household's year was put together."""
    basis = advice.basis
    paragraphs = []
    if (sun := basis.added_pv) is not None:
        pv = findings.experiment.settings.pv
        facing = "the equator" if pv.azimuth is None else f"{pv.azimuth:g}° on the compass"
        modules = (
            "" if sun.origin == "output" else f", on modules that slope by {pv.tilt:g}° and face {facing}"
        )
        rough = f" The saving from it is taken to be right within {100 * ROUGH_SUN_ERROR:g} %." * bool(
            basis.pv_error
        )
        paragraphs.append(
            f"Added PV yields {sun.kwh_per_kwp:,.0f} kWh a year per kWp, from {sun.name}{modules}.{rough}"
        )
    if years := findings.experiment.price_years.years:
        paragraphs.append(
            f"The load is replayed on the spot prices of {listed([each.name for each in years])}. Each day "
            "meets the day of the same weekday that is nearest in the calendar, so the home's weather is "
            "not that of the prices. A figure is the mean over these years, and its range spans them all."
        )
    if basis.seasons is not None:
        paragraphs.append(
            f"{advice.household} has whole readings on {counted(basis.measured_days, 'day')}. Each other day "
            "of the year repeats one of them, with the load scaled to its season, and with any PV following "
            f"{basis.seasons.name}. Savings are taken to be right within {100 * basis.error():.0f} %."
        )
    return paragraphs
