"""What a future climate changes in the plan."""

from collections.abc import Iterator

from wattworth.aggregation.findings import AggregationResults
from wattworth.aggregation.report.labels import NAMES
from wattworth.report import KeyFigure, Section, Table
from wattworth.report.formats import listed, percent, power, rounded_money


def climate_figure(findings: AggregationResults) -> KeyFigure:
    """Give the yearly cost of keeping the plan for the observed climate."""
    costs = findings.climate["extra_cost_eur"]
    spread = f"{rounded_money(costs.min())} to {rounded_money(costs.max())}"
    lacking = power(findings.climate["shortfall_mw"].max())
    return KeyFigure(
        "Ignoring the climate",
        rounded_money(costs.mean()),
        f"{spread} a year; that plan lacks up to {lacking}",
    )


def climate_section(findings: AggregationResults) -> Section:
    """Set the plans for the future climate beside those for the observed one."""
    text = (
        f"This report plans for a climate in which {listed(list(_changes(findings)))}. The days are chosen "
        "from the observed years, and profiled towards that climate; without profiling they stay as "
        "observed. The changes are your assumptions, and no forecast of ours."
    )
    changes = {f"{name}_change_mw": f"{NAMES[name]} (MW)" for name in findings.technologies}
    climate = findings.climate
    table = climate[["year", "scenario", *changes]].rename(
        columns={"year": "Year", "scenario": "Scenario", **changes}
    )
    table["Cost (M€ a year)"] = climate["cost_change_eur"] / 1e6
    formats = dict.fromkeys(table.columns[2:], "+,.0f")
    table["The observed plan lacks (MW)"] = climate["shortfall_mw"].round()
    table["It costs too much (M€ a year)"] = climate["extra_cost_eur"] / 1e6
    formats |= dict(zip(table.columns[-2:], (",.0f", ",.1f"), strict=True))
    caption = "What the climate adds to the right plan, and how the plan for the observed year fares in it."
    return Section("What the climate changes", [text, Table(table, caption, formats)])


def _changes(findings: AggregationResults) -> Iterator[str]:
    for column, change in findings.settings.climate.changes.items():
        name = "PV" if column == "pv" else NAMES[column].lower()
        for statistic, share in change.model_dump().items():
            if share:
                yield f"the {statistic} {name} changes by {percent(share, '+')}"
