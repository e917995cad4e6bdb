"""The year that stands best for all the years."""

from wattworth.aggregation.findings import AggregationResults
from wattworth.report import Section, Table

_HEADINGS = {
    "scenario": "Scenario",
    "year": "Year",
    "extra_cost_eur": "Extra cost (M€ a year)",
    "shortfall_mw": "Capacity lacking (MW)",
    "capacity_distance_mw": "From the mean plan (MW)",
    "statistics_distance": "From the mean statistics",
}


def named_year(findings: AggregationResults) -> str:
    """Name the most representative year in a sentence, for each scenario if they differ."""
    first = findings.ranked_years[findings.ranked_years["rank"] == 1]
    scenarios = first.groupby("year", sort=False)["scenario"].agg(" and ".join)
    if len(scenarios) == 1:
        return f"The most representative year is {scenarios.index[0]}."
    *others, last = (f"{year} for {names}" for year, names in scenarios.items())
    return f"The most representative year is {', '.join(others)}, and {last}."


def representative_year(findings: AggregationResults) -> Section:
    """Rank the years, and say by what."""
    if findings.settings.battery.enabled:
        rule = "That is the year whose plan is nearest to the mean of all the years' plans."
    else:
        rule = (
            "That is the year whose plan costs least when it has to serve all the years. It first gets the "
            "flexible capacity that it lacks in the worst of them, and its extra cost counts from the best "
            "plan for all the years together."
        )
    text = (
        f"{named_year(findings)} {rule} The last column says how far a year's tracked statistics are from "
        "their mean over the years, in standard deviations. A year with typical statistics need not lead to "
        "a typical plan."
    )
    ranked = findings.ranked_years
    table = ranked.assign(extra_cost_eur=ranked["extra_cost_eur"] / 1e6)[list(_HEADINGS)]
    table = table.dropna(axis=1, how="all").rename(columns=_HEADINGS)
    formats = dict(zip(list(_HEADINGS.values())[2:], (",.1f", ",.0f", ",.0f", ".2f"), strict=True))
    caption = "The years of each scenario, the most representative first. They are in years.csv, too."
    return Section("The most representative year", [text, Table(table, caption, formats)])
