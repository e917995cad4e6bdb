"""Tables of a plan: what it builds, what it costs, the energy that flows and its prices.

With scenarios, every figure is the mean over them, by their weights.
"""

from typing import Any

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.model import ExpansionModel, Quantity
from wattworth.networks.formulation import StatedNetwork
from wattworth.networks.reading import Network, assets_of, quiet_pypsa
from wattworth.numerics.arrays import Floats

_UNITS = {"p_nom": "MW", "s_nom": "MVA", "e_nom": "MWh"}
_OWN_VARIABLES = "your own variables"


def scenario_weights(network: Network) -> "pd.Series[float]":
    """Return each scenario's probability. A network without scenarios counts as one."""
    return pd.Series(network.scenario_weightings["weight"] if network.has_scenarios else [1.0])


def _component_of(network: Network, quantity: Quantity) -> str | None:
    """Return the component whose variable this is, or None if it is one that the user has added."""
    component = quantity.group.partition("-")[0]
    is_known = component in network.all_components
    return component if is_known and quantity.asset in network.components[component].names else None


def capacity_table(network: Network, model: ExpansionModel, plan: Floats) -> pd.DataFrame:
    """Return a row per extendable asset. One without a carrier has its name in that place."""
    rows = []
    assets: dict[str, pd.DataFrame] = {}
    for quantity, size, unit_cost in zip(model.capacities, plan, model.lp.cost, strict=False):
        capacity = quantity.group.partition("-")[2]
        if capacity in _UNITS and (component := _component_of(network, quantity)):
            if component not in assets:
                assets[component] = assets_of(network, component)
            asset = assets[component].loc[quantity.asset]
            carrier = asset.get("carrier") or quantity.asset
            rows.append(
                (
                    component,
                    quantity.asset,
                    carrier,
                    _UNITS[capacity],
                    asset[capacity],
                    size,
                    size * unit_cost,
                )
            )
    columns = ["component", "name", "carrier", "unit", "existing", "planned", "capital_cost"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[4:], float))


def unserved_mwh(stated: StatedNetwork, values: Floats) -> float:
    """Return the demand that the network's own load shedding leaves unserved."""
    weights = scenario_weights(stated.network).to_numpy()
    return float(weights @ stated.model.shed_mwh(values).reshape(len(weights), -1).sum(axis=1))


def cost_by_carrier(stated: StatedNetwork, values: Floats) -> pd.DataFrame:
    """Split the objective into the `capital` and `operating` cost of each carrier, the dearest first."""
    model = stated.model
    network = stated.network
    kinds = model.columns.kind
    costs = np.bincount(kinds, model.lp.cost * values, len(model.names))
    is_capacity = np.isin(np.arange(len(costs)), kinds[: len(model.capacities)])
    carriers: dict[str, Any] = {
        component.name: assets_of(network, component.name).get("carrier", {})
        for component in network.components
    }
    rows = []
    for kind in np.flatnonzero(costs):
        quantity = model.names[kind]
        if component := _component_of(network, quantity):
            carrier = carriers[component].get(quantity.asset) or quantity.asset
        else:
            carrier = "risk of dear scenarios" if quantity.group.startswith("CVaR") else _OWN_VARIABLES
        rows.append((carrier, costs[kind] * is_capacity[kind], costs[kind] * ~is_capacity[kind]))
    table = (
        pd.DataFrame(rows, columns=["carrier", "capital", "operating"]).groupby("carrier").sum().astype(float)
    )
    return table.loc[table.sum(axis=1).abs().sort_values(ascending=False).index]


def operating_cost_by_scenario(stated: StatedNetwork, values: Floats) -> "pd.Series[float]":
    """Return what operation costs in each scenario: its part of the objective over its weight there."""
    model = stated.model
    network = stated.network
    count = len(model.capacities)
    by_step = np.bincount(model.columns.step[count:], (model.lp.cost * values)[count:], len(model.hours))
    weights = scenario_weights(network)
    if network.has_risk_preference:
        weights = weights * (1 - network.risk_preference["omega"])
    return pd.Series(by_step.reshape(len(weights), -1).sum(axis=1), weights.index) / weights


def energy_by_carrier(network: Network) -> pd.DataFrame:
    """Return the MWh that each `carrier` has `supplied` to each `bus_carrier`, and `withdrawn` from it."""
    components = ["Generator", "StorageUnit", "Store", "Link", "Process", "Load"]
    grouping = {"groupby": ["name", "carrier", "bus_carrier"], "nice_names": False, "components": components}
    with quiet_pypsa():
        flows = {
            "supplied": network.statistics.supply(**grouping),
            "withdrawn": network.statistics.withdrawal(**grouping),
        }
    flows = {name: flow for name, flow in flows.items() if len(flow)}
    columns = ["supplied", "withdrawn"]
    if not flows:
        return pd.DataFrame(columns=["bus_carrier", "carrier", *columns])
    table = pd.DataFrame(flows).reindex(columns=columns).fillna(0).reset_index()
    if network.has_scenarios:
        table[columns] = table[columns].mul(table["scenario"].map(scenario_weights(network)), axis=0)
    unnamed = table["name"].where(table["component"] != "Load", "demand")
    table["carrier"] = table["carrier"].where(~table["carrier"].isin(["", "-"]), unnamed)
    totals = table.groupby(["bus_carrier", "carrier"])[columns].sum().reset_index()
    totals = totals[
        totals[columns].max(axis=1) > 1e-6 * totals.groupby("bus_carrier")["supplied"].transform("sum")
    ]
    return totals.sort_values(["bus_carrier", "supplied"], ascending=[True, False])


def prices_paid(network: Network) -> pd.DataFrame:
    """Return a row for each step and each `bus` with demand: the `price`, its `hours` and its `demand_mwh`.

    PyPSA's price in a scenario is multiplied by that scenario's weight. Here the hours are, and the price is
    not.
    """
    hours = network.snapshot_weightings["generators"].to_numpy()
    buses = assets_of(network, "Load")["bus"]
    tables = []
    for scenario, weight in scenario_weights(network).items() if len(buses) else []:
        prices = network.buses_t.marginal_price
        loads = network.loads_t.p
        if network.has_scenarios:
            prices = prices[scenario] / weight
            loads = loads[scenario]
        for bus, demand_mw in loads.T.groupby(buses).sum().iterrows():
            if bus in prices and demand_mw.sum() > 0:
                columns = {
                    "price": prices[bus].to_numpy(),
                    "demand_mwh": demand_mw.to_numpy() * hours * weight,
                }
                tables.append(pd.DataFrame({"bus": bus, "hours": hours * weight, **columns}))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["bus", "hours", "price", "demand_mwh"])
