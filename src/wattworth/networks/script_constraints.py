"""What the scripts of PyPSA-Eur and PyPSA-Earth add to the model, and how to tell that a network lacks it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from wattworth.errors import InputError
from wattworth.networks.reading import Network, assets_of

ATMOSPHERE = "co2_atmosphere"
"""The type of a sector-coupled network's CO2 cap, which plain PyPSA ignores."""

_PYPSA_TYPES = (
    "primary_energy",
    "operational_limit",
    "tech_capacity_expansion_limit",
    "transmission_expansion_cost_limit",
    "transmission_volume_expansion_limit",
)


class BatteryLinks(NamedTuple):
    """The two extendable links of one battery. `efficiency` is the discharger's."""

    charger: str
    discharger: str
    efficiency: float


def battery_links(network: Network) -> list[BatteryLinks]:
    """Pair each link called "battery charger" with the "battery discharger" that leaves its bus."""
    links = assets_of(network, "Link")
    if links.empty:
        return []
    links = links[links["p_nom_extendable"] & links["active"]]

    def called(words: str) -> pd.DataFrame:
        by_name = links.index.str.contains(words, case=False)
        return links[by_name | links["carrier"].str.contains(words, case=False)]

    dischargers = called("battery discharger")
    return [
        BatteryLinks(str(charger), str(discharger), float(efficiency))
        for charger, bus in called("battery charger")["bus1"].items()
        for discharger, efficiency in dischargers.loc[dischargers["bus0"] == bus, "efficiency"].items()
    ]


def tie_battery_links(network: Network) -> None:
    """Let one inverter serve both ways: the charger's p_nom = the discharger's p_nom × its efficiency."""
    pairs = battery_links(network)
    if not pairs:
        raise InputError(
            "There are no batteries to tie: no extendable link called 'battery charger' feeds the bus of one "
            "called 'battery discharger'. Leave the option out, or tie them in a function of your own."
        )
    sizes = network.model["Link-p_nom"]
    batteries = pd.RangeIndex(len(pairs), name="battery")

    def sizes_of(links: list[str]) -> Any:
        return sizes.to_linexpr().sel(name=links).rename(name="battery").assign_coords(battery=batteries)

    chargers = sizes_of([pair.charger for pair in pairs])
    dischargers = sizes_of([pair.discharger for pair in pairs])
    efficiency = pd.Series([pair.efficiency for pair in pairs], batteries)
    network.model.add_constraints(chargers - dischargers * efficiency == 0, name="Link-battery_tie")


def cap_atmosphere(network: Network) -> None:
    """State each cap of the type `co2_atmosphere`, unless the user's function has.

    It limits the last level of the stores that collect the emissions: those that are not cyclic, on a bus
    whose carrier has the cap's attribute. With scenarios, it holds in each.
    """
    for name, cap in _unstated_caps(network).iterrows():
        if cap["type"] != ATMOSPHERE:
            continue
        emissions = assets_of(network, "Carrier").get(cap["carrier_attribute"], pd.Series(dtype=float))
        stores = assets_of(network, "Store")
        emitting = stores["bus"].map(assets_of(network, "Bus")["carrier"]).map(emissions).fillna(0) != 0
        collecting = stores.index[emitting & ~stores["e_cyclic"] & stores["active"]]
        if collecting.empty:
            raise InputError(
                f"The global constraint '{name}' caps the CO2 in the atmosphere, but no store collects it. "
                f"Put a store that is not cyclic on a bus whose carrier has {cap['carrier_attribute']}, or "
                "remove the cap."
            )
        last_level = network.model["Store-e"].isel(snapshot=-1).sel(name=collecting).sum("name")
        constant = network.global_constraints["constant"]
        limit = constant.xs(name, level="name") if network.has_scenarios else constant[name]
        network.model.add_constraints(last_level, cap["sense"], limit, name=f"GlobalConstraint-{name}")


def unknown_caps(network: Network) -> Iterator[str]:
    """Describe each global constraint whose type PyPSA does not know, and which the model therefore lacks."""
    for name, cap in _unstated_caps(network).iterrows():
        yield f"The global constraint '{name}' has the type '{cap['type']}', which PyPSA does not know."


def _unstated_caps(network: Network) -> pd.DataFrame:
    caps = assets_of(network, "GlobalConstraint")
    is_stated = [f"GlobalConstraint-{name}" in network.model.constraints for name in caps.index]
    return caps[~caps["type"].isin(_PYPSA_TYPES) & ~pd.Series(is_stated, caps.index, dtype=bool)]


def was_made_by_script(network: Network) -> bool:
    """Say whether the network's `meta` holds the configuration of PyPSA-Eur or a model derived from it."""
    return isinstance(network.meta.get("solving"), Mapping)


def configured_losses(network: Network) -> Any:
    """Return the `transmission_losses` with which that configuration solves the network, or None."""
    options = network.meta["solving"].get("options") if was_made_by_script(network) else None
    return options.get("transmission_losses") if isinstance(options, Mapping) else None
