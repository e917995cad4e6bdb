"""Small seeded PyPSA networks, and PyPSA's own answers for them."""

import numpy as np
import pandas as pd

from wattworth.networks.reading import quiet_pypsa


def weather(seed, days, step_hours):
    random = np.random.default_rng(seed)
    times = pd.date_range("2030-01-01", periods=days * 24 // step_hours, freq=f"{step_hours}h")
    sun = np.maximum(0, -np.cos((times.hour.to_numpy() + step_hours / 2) / 12 * np.pi))
    gusts = np.convolve(random.normal(size=len(times) + 7), np.ones(8) / 9, "valid")
    columns = {
        "demand": 100 + 20 * sun + random.normal(0, 8, len(times)),
        "pv": sun * random.uniform(0.3, 0.9, len(times)),
        "wind": np.clip(0.35 + gusts, 0, 1),
        "noise": random.random(len(times)),
    }
    return pd.DataFrame(columns, times)


def one_node(days=21, seed=0):
    """PV, wind, gas and a battery in steps of three hours, without load shedding."""
    series, share = weather(seed, days, 3), days / 365
    with quiet_pypsa() as pypsa:
        network = pypsa.Network(snapshots=series.index)
        network.snapshot_weightings.loc[:, :] = 3.0
        network.add("Bus", "town")
        network.add("Load", "demand", bus="town", p_set=series["demand"])
        new = {"bus": "town", "p_nom_extendable": True}
        network.add("Generator", "pv", capital_cost=40e3 * share, p_max_pu=series["pv"], **new)
        network.add("Generator", "wind", capital_cost=120e3 * share, p_max_pu=series["wind"], **new)
        network.add("Generator", "gas", capital_cost=90e3 * share, marginal_cost=150, **new)
        battery = {"max_hours": 6, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
        network.add("StorageUnit", "battery", capital_cost=60e3 * share, **battery, **new)
    return network


def every_component(seed):
    """A meshed grid with all that is supported. The seed varies the data, the weights and the options."""
    series, random, share = weather(seed, 28, 4), np.random.default_rng(seed), 28 / 365

    def new(yearly, nominal="p_nom"):
        return {f"{nominal}_extendable": True, "capital_cost": yearly * share * random.uniform(0.7, 1.3)}

    with quiet_pypsa() as pypsa:
        network = pypsa.Network(snapshots=series.index)
        hours = random.choice([2.0, 4.0, 6.0], len(series)) if seed % 2 else np.full(len(series), 4.0)
        network.snapshot_weightings.loc[:, :] = hours[:, None] * [1 + seed / 10, 1, 1]
        add = network.add
        add("Carrier", ["gas", "coal", "biomass"], co2_emissions=[0.2, 0.35, 0])
        add("Bus", ["a", "b", "c", "d", "hydrogen", "heat"], v_nom=[380, 380, 380, 220, 1, 1])
        add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=20, s_nom_min=20, s_max_pu=0.7, **new(9e3, "s_nom"))
        add("Line", "bc", bus0="b", bus1="c", x=20, length=100, carrier="AC", **new(9e3, "s_nom"))
        add("Line", "ca", bus0="c", bus1="a", x=15, s_nom=60)
        add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=30, **new(4e3, "s_nom"))
        add("Link", "cable", bus0="a", bus1="d", p_min_pu=-1, **new(20e3))
        for bus, size in {"a": 1, "b": 0.5, "d": 0.3, "heat": 0.2}.items():
            add("Load", bus, bus=bus, p_set=size * series["demand"])
        add("Generator", "pv", bus="d", p_max_pu=series["pv"], p_nom_max=250, **new(40e3))
        add("Generator", "wind", bus="b", p_max_pu=series["wind"], **new(110e3))
        fuel = 60 + 30 * series["noise"]
        add("Generator", "gas", bus="a", carrier="gas", efficiency=0.5, marginal_cost=fuel, **new(60e3))
        slow = {"p_min_pu": 0.2, "ramp_limit_up": 0.3, "ramp_limit_down": 0.3, "marginal_cost": 25}
        add("Generator", "coal", bus="c", carrier="coal", efficiency=0.4, **slow, **new(100e3))
        add("Generator", "biomass", bus="b", carrier="biomass", p_nom=15, marginal_cost=10, e_sum_max=4000)
        add("Generator", "retired", bus="a", active=False, **new(1))
        lossy = {"max_hours": 4, "efficiency_store": 0.9, "efficiency_dispatch": 0.9, "standing_loss": 0.002}
        add("StorageUnit", "battery", bus="a", cyclic_state_of_charge=True, **lossy, **new(40e3))
        dam = {"p_nom": 25, "max_hours": 60, "p_min_pu": 0, "state_of_charge_initial": 700}
        add("StorageUnit", "dam", bus="c", inflow=20 * series["noise"] ** 2, **dam)
        add(
            "Store",
            "cavern",
            bus="hydrogen",
            e_cyclic=bool(seed % 3),
            e_min_pu=0.05 * (seed % 3),
            **new(150, "e_nom"),
        )
        add("Link", "electrolysis", bus0="b", bus1="hydrogen", efficiency=0.7, **new(30e3))
        add(
            "Link",
            "fuel cell",
            bus0="hydrogen",
            bus1="a",
            bus2="heat",
            efficiency=0.5,
            efficiency2=0.2,
            **new(30e3),
        )
        add("Link", "heat pump", bus0="a", bus1="heat", efficiency=2 + series["noise"], **new(80e3))
        add("GlobalConstraint", "co2", sense="<=", constant=random.uniform(2000, 9000))
        grid = {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC"}
        add("GlobalConstraint", "grid", sense="<=", constant=5000, **grid)
        if seed % 3 == 2:
            add("Generator", "load shedding", bus="a", p_nom=200, marginal_cost=3000)
    return network


def _tried(network, arguments):
    with quiet_pypsa():
        solved = network.copy()
        quiet = {"io_api": "direct", "output_flag": False}
        _, condition = solved.optimize(include_objective_constant=False, **quiet, **arguments)
    return solved, condition


def optimise(network, **arguments):
    """Return a solved copy, whose `objective` has no constant."""
    solved, condition = _tried(network, arguments)
    assert condition == "optimal"
    return solved


def cost_as_planned(planned, **arguments):
    """Let PyPSA operate a network's `…_nom_opt` in every step. Return its objective, or None if it cannot."""
    with quiet_pypsa():
        fixed = planned.copy()
    for component in fixed.components:
        for nominal in ("p_nom", "s_nom", "e_nom"):
            if f"{nominal}_opt" in (static := component.static):
                is_planned = static[f"{nominal}_extendable"] & static["active"]
                static[f"{nominal}_set"] = static[f"{nominal}_opt"].where(is_planned)
    solved, condition = _tried(fixed, arguments)
    assert condition in ("optimal", "infeasible")
    return solved.objective if condition == "optimal" else None
