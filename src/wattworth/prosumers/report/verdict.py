"""The report's opening: the verdict in two sentences, and its key figures."""

from collections import Counter
from statistics import median

import numpy as np

from wattworth.prosumers.advice.purchases import payback_years
from wattworth.prosumers.advice.verdict import AS_IT_IS, Advice, Decision, Gain, Option
from wattworth.prosumers.report.car import car_saving
from wattworth.prosumers.report.findings import HomeFindings, short
from wattworth.prosumers.settings import OWN_TARIFF
from wattworth.report import KeyFigure
from wattworth.report.formats import counted, listed, listed_years, money

PAYS = "pays"
TOO_CLOSE = "too close to call"
DOES_NOT_PAY = "does not pay"
UNPRICED = "needs a price"

_LEAST_SAVING = 0.01
_NOUNS = {"tariff": "tariff", "pv": "PV", "battery": "battery"}


def standing(advice: Advice) -> str:
    """Say in a word or two how a home's featured option fares."""
    if advice.featured == AS_IT_IS:
        return UNPRICED
    gain = advice.gain(advice.featured)
    return TOO_CLOSE if gain.is_close else PAYS if gain.is_sure else DOES_NOT_PAY


def label(option: Option) -> str:
    """Name an option for a figure, as in `6 kWp + 5 kWh, dynamic`."""
    sizes = [f"{option.pv_kwp:g} kWp"] * bool(option.pv_kwp) + [f"{option.capacity_kwh:g} kWh"] * bool(
        option.capacity_kwh
    )
    tariff = "" if option.tariff == OWN_TARIFF else short(option.tariff)
    return ", ".join(filter(None, [" + ".join(sizes), tariff])) or "as it is"


def _purchase(option: Option) -> str:
    pv = [f"{option.pv_kwp:g} kWp of PV"] * bool(option.pv_kwp)
    battery = [f"a battery of {option.capacity_kwh:g} kWh"] * bool(option.capacity_kwh)
    return " with ".join(pv + battery)


def _in_words(option: Option) -> str:
    tariff = "" if option.tariff == OWN_TARIFF else f"the tariff “{option.tariff}”"
    return " under ".join(filter(None, [_purchase(option), tariff]))


def amounts(low: float, high: float, currency: str) -> str:
    """Write a range of money, or one amount if its ends are the same when rounded."""
    if round(low) == round(high):
        return money(low, currency)
    return f"{money(low, '')} to {money(high, currency)}"


def _with_range(gain: Gain, currency: str, sign: int = 1, words: str = "a year") -> str:
    """Write a gain as in `520 € a year (430 to 610 €)`. A `sign` of −1 writes it as a loss."""
    low, high = sorted((sign * gain.low, sign * gain.high))
    spread = "" if round(low) == round(high) else f" ({amounts(low, high, currency)})"
    return f"{money(sign * gain.mean, currency)} {words}{spread}"


def prices_named(findings: HomeFindings) -> str:
    """Name the years of the prices that the verdict rests on, or "" if the settings give all prices."""
    experiment = findings.experiment
    if years := experiment.price_years.years:
        return years[0].name if len(years) == 1 else listed_years(each.year for each in years)
    if all(each.tariff.is_fixed() for each in experiment.continuous.priced.values()):
        return ""
    days = [table["day"] for table in experiment.continuous.days.values()]
    return listed_years(year for each in days for year in each.dt.year.unique())


def _basis(findings: HomeFindings) -> str:
    """End a clause with what it rests on, as in `, at the prices of 2022 to 2025`."""
    parts = []
    if prices := prices_named(findings):
        parts.append(f"at the prices of {prices}")
    days = [advice.basis.measured_days for advice in findings.advice if advice.basis.is_part_of_a_year]
    if days:
        fewest = "as few as " if len(findings.advice) > 1 else ""
        parts.append(f"from {fewest}{counted(min(days), 'day')} of readings")
    return f", {' and '.join(parts)}" if parts else ""


def what_would_settle(gain: Gain) -> str:
    """Say in a clause what would end a call that is too close."""
    if gain.months_to_settle is not None:
        return f"{counted(gain.months_to_settle, 'more month')} of readings would settle it"
    if gain.turns_on_prices:
        return "it turns on the year's prices, so more months of readings would not settle it"
    return "the place's own typical year of weather would help to settle it"


def clauses(findings: HomeFindings) -> list[str]:
    """Return the verdict in one or two clauses, each fit to be a sentence."""
    lead, *others = _for_many(findings) if len(findings.advice) > 1 else _for_one(findings)
    if (saved := car_saving(findings.valuation.whole_years)) is not None:
        others.append(f"smart charging of the car saves {money(saved, findings.currency)} a year")
    return [lead, "; ".join(others)] if others else [lead]


def _for_one(findings: HomeFindings) -> list[str]:
    (advice,) = findings.advice
    if not advice.decisions:
        return [_without_a_price(findings, advice)]
    best = advice.best
    if best != AS_IT_IS:
        lead = _on_the_best(findings, advice)
        is_told = len(best.subjects) == 1
        others = [each for each in advice.decisions if not (each.subject in best.subjects and is_told)]
        if advice.gain(best).is_sure:
            others = [each for each in others if not each.gain.is_sure or each.subject == "tariff"]
    else:
        first = next(each for each in advice.decisions if each.option == advice.featured)
        lead = _on_a_decision(findings, advice, first)
        others = [each for each in advice.decisions if each is not first]
    others.sort(key=lambda each: not each.gain.is_close)
    return [lead, *(_briefly(findings, each, best) for each in others)]


def _on_the_best(findings: HomeFindings, advice: Advice) -> str:
    best = advice.best
    gain = advice.gain(best)
    if gain.is_close:
        return _too_close(findings, _in_words(best), best, gain)
    if not best.buys_something:
        less = _with_range(gain, findings.currency, words="a year less than the current one")
        return f"{_in_words(best)} is worth it: it costs {less}{_basis(findings)}"
    gained = _with_range(gain, findings.currency, words="a year after its price")
    return f"buying {_in_words(best)} pays best: it gains {gained}{_basis(findings)}"


def _too_close(findings: HomeFindings, subject: str, option: Option, gain: Gain) -> str:
    after = " after its price" if option.buys_something else ""
    return (
        f"whether {subject} pays is {TOO_CLOSE}: it gains {amounts(gain.low, gain.high, findings.currency)} "
        f"a year{after}{_basis(findings)}; {what_would_settle(gain)}"
    )


def _on_a_decision(findings: HomeFindings, advice: Advice, decision: Decision) -> str:
    """Word the nearest option of a home that is best left as it is."""
    option = decision.option
    gain = decision.gain
    if gain.is_close:
        return _too_close(findings, _in_words(option), option, gain)
    if decision.subject == "tariff":
        more = _with_range(gain, findings.currency, -1, "a year more than the current one")
        return f"the tariff “{option.tariff}” is not worth it: it costs {more}{_basis(findings)}"
    if decision.subject == "battery" and advice.rows["battery_saving_per_year"].max() < _LEAST_SAVING:
        return _saves_nothing(findings)
    saving = advice.saving(option)
    return (
        f"no {_NOUNS[decision.subject]} earns its price: the nearest, "
        f"{label(option)}, saves {_with_range(saving, findings.currency)} and costs "
        f"{money(saving.mean - gain.mean, findings.currency)} a year{_basis(findings)}"
    )


def _saves_nothing(findings: HomeFindings) -> str:
    experiment = findings.experiment
    has_unused_pv = bool(experiment.moved_pv or experiment.households.unused)
    has_surplus = any(np.nanmin(home.net_load) < 0 for home in experiment.homes.values())
    if has_unused_pv and not has_surplus:
        return "a battery saves nothing without the PV that could not be used"
    if has_surplus:
        return "a battery saves nothing, since it finds no use for the surplus PV at these prices and limits"
    return "a battery saves nothing, for lack of surplus PV or of a spread in prices"


def _briefly(findings: HomeFindings, decision: Decision, best: Option) -> str:
    option = decision.option
    subjects = {
        "tariff": f"the tariff “{option.tariff}”",
        "pv": f"adding {option.pv_kwp:g} kWp of PV",
        "battery": f"a battery of {option.capacity_kwh:g} kWh",
    }
    subject = subjects[decision.subject]
    gain = decision.gain
    if gain.is_close:
        if decision.subject in best.subjects:
            subject = f"the {_NOUNS[decision.subject]}'s own gain"
        spread = amounts(gain.low, gain.high, findings.currency)
        return f"{subject} is {TOO_CLOSE} ({spread} a year), and {what_would_settle(gain)}"
    if decision.subject == "tariff" and gain.is_sure:
        return f"{subject} is worth it, by {_with_range(gain, findings.currency)}"
    if decision.subject == "tariff":
        return f"{subject} is not worth it, at {_with_range(gain, findings.currency, -1, 'a year more')}"
    if gain.is_sure:
        return f"{subject} pays"
    return f"no {_NOUNS[decision.subject]} earns its price"


def _middle_purchase(advice: Advice) -> Option:
    """Choose the purchase of middle size, to stand for those that have no price."""
    purchases = sorted(option for each in advice.means.index if (option := Option(*each)).buys_something)
    return purchases[(len(purchases) - 1) // 2]


def _without_a_price(findings: HomeFindings, advice: Advice) -> str:
    if advice.rows["saving_per_year"].max() < _LEAST_SAVING:
        return _saves_nothing(findings)
    option = _middle_purchase(advice)
    saved = _with_range(advice.saving(option), findings.currency)
    worth = money(advice.mean(option, "break_even_price"), findings.currency)
    return (
        f"buying {_in_words(option)} saves {saved}{_basis(findings)}, so it pays if it costs less than "
        f"{worth}"
    )


def _how_many(count: int, total: int) -> str:
    return "all" if count == total > 1 else str(count or "none")


def _for_many(findings: HomeFindings) -> list[str]:
    homes = findings.advice
    counts = Counter(standing(advice) for advice in homes)
    if counts[UNPRICED] == len(homes):
        return [f"for {homes[0].household}, {_without_a_price(findings, homes[0])}"]
    parts = [f"a change pays for {_how_many(counts[PAYS], len(homes))}"]
    if counts[TOO_CLOSE]:
        parts.append(f"is {TOO_CLOSE} for {_how_many(counts[TOO_CLOSE], len(homes))}")
    lead = f"of {len(homes)} homes, {listed(parts)}{_basis(findings)}"
    paying = [advice for advice in homes if standing(advice) == PAYS]
    shown = paying or homes
    option, count = Counter(advice.featured for advice in shown).most_common(1)[0]
    gains = [advice.gain(option) for advice in shown if advice.featured == option]
    spread = amounts(min(gain.low for gain in gains), max(gain.high for gain in gains), findings.currency)
    after = " after its price" if option.buys_something else ""
    return [
        lead,
        f"the {'best' if paying else 'nearest'} choice for {_how_many(count, len(shown))} of them is "
        f"{_in_words(option)}, which gains {spread} a year{after}",
    ]


def key_figures(findings: HomeFindings) -> list[KeyFigure]:
    """Return the large figures of the featured option, or those that sum up many homes."""
    if len(findings.advice) > 1:
        return _figures_of_many(findings)
    (advice,) = findings.advice
    currency = findings.currency
    is_priced = advice.featured != AS_IT_IS
    option = advice.featured if is_priced else _middle_purchase(advice)
    saving = advice.saving(option)
    bill = money(advice.mean(AS_IT_IS, "bill_per_year"), currency)
    saved = KeyFigure(
        "Saved on the bill a year",
        money(saving.mean, currency),
        _range_or(saving, currency, f"of a bill of {bill}"),
    )
    if not is_priced:
        worth = money(advice.mean(option, "break_even_price"), currency)
        return [KeyFigure("Worth buying below", worth, label(option)), saved]

    title = {PAYS: "Best choice", TOO_CLOSE: "Too close to call", DOES_NOT_PAY: "Nearest, but no"}[
        standing(advice)
    ]
    price = advice.mean(option, "investment")
    if not option.buys_something:
        return [KeyFigure(title, label(option), "nothing to buy"), saved]
    gain = advice.gain(option)
    sizes = label(option._replace(tariff=OWN_TARIFF)).replace(" k", "\N{NO-BREAK SPACE}k")
    tariff = "" if option.tariff == OWN_TARIFF else f", under “{short(option.tariff)}”"
    return [
        KeyFigure(title, sizes, f"for {money(price, currency)}{tariff}"),
        saved,
        KeyFigure(
            "Gain a year after its price",
            money(gain.mean, currency),
            _range_or(gain, currency, "with interest"),
        ),
        _payback(price, advice.difference("bill_per_year", option, Option(option.tariff, 0.0, 0.0))),
    ]


def _range_or(gain: Gain, currency: str, otherwise: str) -> str:
    return otherwise if round(gain.low) == round(gain.high) else amounts(gain.low, gain.high, currency)


def _payback(price: float, saving: Gain) -> KeyFigure:
    def years(saved: float) -> str:
        count = payback_years(price, saved)
        return f"{count:.1f}" if count < 100 else "over 100"

    if saving.high <= 0:
        return KeyFigure("Payback", "never", "it saves nothing")
    soonest = years(saving.high)
    latest = years(saving.low)
    basis = "without interest" if soonest == latest else f"{soonest} to {latest} years"
    return KeyFigure("Payback", f"{years(saving.mean)} years", basis)


def _figures_of_many(findings: HomeFindings) -> list[KeyFigure]:
    homes = [advice for advice in findings.advice if standing(advice) != UNPRICED]
    if not homes:
        return []
    counts = Counter(standing(advice) for advice in homes)
    savings = [advice.saving(advice.featured).mean for advice in homes]
    gains = [advice.gain(advice.featured).mean for advice in homes]

    def over_homes(title: str, values: list[float]) -> KeyFigure:
        spread = amounts(min(values), max(values), findings.currency)
        return KeyFigure(
            title, money(median(values), findings.currency), f"in the median home; {spread} in all"
        )

    return [
        KeyFigure(
            "Homes where a change pays", f"{counts[PAYS]} of {len(homes)}", f"{counts[TOO_CLOSE]} {TOO_CLOSE}"
        ),
        over_homes("Saved on the bill a year", savings),
        over_homes("Gain a year after its price", gains),
    ]
