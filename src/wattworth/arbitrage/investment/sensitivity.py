"""What moves the NPV most, when one assumption changes and all others stay."""

from collections.abc import Mapping
from dataclasses import dataclass

from wattworth.arbitrage.investment.case import Case

_COST_CHANGE = 0.2
_LIFE_CHANGE = 0.2
_INTEREST_CHANGE = 0.02
_AVAILABILITY_LOSS = 0.05
_FURTHER_FADE = 0.02


@dataclass(frozen=True)
class Sensitivity:
    """The NPV under each change of one assumption, by the words for that change."""

    assumption: str
    npvs: Mapping[str, float]

    def swing(self, base: float) -> float:
        """Return the highest NPV less the lowest, the `base` among them."""
        return max(base, *self.npvs.values()) - min(base, *self.npvs.values())


def of_assumptions(case: Case) -> list[Sensitivity]:
    """Vary each of the costs and terms of a case. The trades stay as they are."""
    costs = case.costs

    def in_proportion(assumption: str, share: float, *keys: str) -> Sensitivity:
        npvs = {}
        for change in (-share, share):
            changed = {key: (1 + change) * getattr(costs, key) for key in keys}
            npvs[f"{100 * change:+.0f} %".replace("-", "−")] = case.with_costs(**changed).npv
        return Sensitivity(assumption, npvs)

    rates = (max(costs.interest - _INTEREST_CHANGE, 0.0), costs.interest + _INTEREST_CHANGE)
    availability = (1 - _AVAILABILITY_LOSS) * costs.availability
    fade = costs.ageing.fade_per_year + _FURTHER_FADE
    ageing = costs.ageing.model_copy(update={"fade_per_year": fade})
    return [
        in_proportion("investment", _COST_CHANGE, "investment_eur_kwh", "investment_eur_kw"),
        in_proportion("running costs", _COST_CHANGE, "upkeep_eur_kw_year", "grid_fee_eur_kw_year"),
        in_proportion("life", _LIFE_CHANGE, "calendar_life_years", "cycle_life"),
        Sensitivity(
            "discount rate", {f"{100 * rate:.3g} %": case.with_costs(interest=rate).npv for rate in rates}
        ),
        Sensitivity(
            "availability", {f"{100 * availability:.3g} %": case.with_costs(availability=availability).npv}
        ),
        Sensitivity("fade by age", {f"{100 * fade:.3g} % a year": case.with_costs(ageing=ageing).npv}),
    ]
