"""Small random PyPSA networks, to which each of PyPSA's linear features can be added by name.

A feature changes the network, and may return arguments for `optimize`.
"""

import numpy as np
import pandas as pd

from grids import weather
from wattworth.networks.reading import quiet_pypsa

FEATURES = {}


class Grid:
    """A town with PV, wind and gas, and the means to add to it."""

    def __init__(self, seed, days):
        self.random = np.random.default_rng(seed)
        self.series = weather(seed, days, 4)
        self.share = days / 365
        with quiet_pypsa() as pypsa:
            self.network = pypsa.Network(snapshots=self.series.index)
        self.network.snapshot_weightings.loc[:, :] = 4.0
        self.add = self.network.add
        self.add("Carrier", ["gas", "co2"], co2_emissions=[0.2, -1])
        self.add("Bus", "town", v_nom=110)
        self.add("Load", "demand", bus="town", p_set=self.series["demand"])
        self.add("Generator", "pv", bus="town", p_max_pu=self.series["pv"], **self.new(45e3))
        self.add("Generator", "wind", bus="town", p_max_pu=self.series["wind"], **self.new(130e3))
        gas = {"carrier": "gas", "efficiency": 0.5, "marginal_cost": self.around(90)}
        self.add("Generator", "gas", bus="town", **gas, **self.new(60e3))

    def around(self, value):
        return value * self.random.uniform(0.7, 1.3)

    def new(self, yearly, nominal="p_nom"):
        return {f"{nominal}_extendable": True, "capital_cost": self.around(yearly) * self.share}

    def sometimes(self, values, share):
        return pd.Series(values, self.series.index).where(self.random.random(len(self.series)) < share)


def random_grid(seed, features, days=8):
    """Return the network, and the arguments with which `optimize` solves it."""
    with quiet_pypsa():
        grid = Grid(seed, days)
        arguments = {}
        for name, feature in FEATURES.items():
            if name in features:
                arguments |= feature(grid) or {}
    return grid.network, arguments


def feature(function):
    FEATURES[function.__name__] = function
    return function


@feature
def unequal_weights(grid):
    hours = grid.random.choice([2.0, 4.0, 7.0], len(grid.series))
    grid.network.snapshot_weightings.loc[:, :] = hours[:, None] * [1.2, 1, 1]


@feature
def storage_unit(grid):
    lossy = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.001}
    grid.add(
        "StorageUnit",
        "battery",
        bus="town",
        max_hours=6,
        cyclic_state_of_charge=True,
        **lossy,
        **grid.new(30e3),
    )


@feature
def hydro(grid):
    dam = {"p_nom": 30, "max_hours": 40, "p_min_pu": 0, "state_of_charge_initial": grid.around(500)}
    grid.add("StorageUnit", "dam", bus="town", inflow=25 * grid.series["noise"] ** 2, **dam)


@feature
def level_targets(grid):
    targets = grid.sometimes(grid.around(20), 0.06)
    grid.add("StorageUnit", "pumped", bus="town", p_nom=20, max_hours=4, state_of_charge_set=targets)


@feature
def battery_links(grid):
    grid.add("Bus", "cells")
    grid.add("Store", "cells", bus="cells", e_cyclic=True, **grid.new(4e3, "e_nom"))
    grid.add("Link", "battery charger", bus0="town", bus1="cells", efficiency=0.95, **grid.new(12e3))
    grid.add("Link", "battery discharger", bus0="cells", bus1="town", efficiency=0.95, p_nom_extendable=True)

    def tie(network, _snapshots):
        size = network.model["Link-p_nom"]
        charger = size.sel(name="battery charger", drop=True)
        discharger = size.sel(name="battery discharger", drop=True)
        network.model.add_constraints(charger - 0.95 * discharger == 0, name="tie")

    return {"extra_functionality": tie}


@feature
def several_outputs(grid):
    grid.add("Bus", ["fuel", "heat"])
    grid.add("Generator", "fuel", bus="fuel", p_nom=1000, marginal_cost=20 + 30 * grid.series["noise"])
    grid.add("Load", "heat", bus="heat", p_set=0.3 * grid.series["demand"])
    grid.add(
        "Link", "heat pump", bus0="town", bus1="heat", efficiency=2 + grid.series["noise"], **grid.new(80e3)
    )
    outputs = {"bus1": "town", "bus2": "heat", "efficiency": 0.35, "efficiency2": 0.45}
    grid.add("Link", "chp", bus0="fuel", **outputs, **grid.new(40e3))


@feature
def lossy_mesh(grid):
    grid.add("Bus", ["coast", "hill"], v_nom=110)
    grid.add("Generator", "offshore", bus="coast", p_max_pu=np.sqrt(grid.series["wind"]), **grid.new(100e3))
    grid.add("Load", "hill", bus="hill", p_set=grid.around(20))
    new = {"s_nom_max": 400, **grid.new(6e3, "s_nom")}
    grid.add("Line", "one", bus0="coast", bus1="town", x=10, r=3, s_max_pu=0.7, **new)
    grid.add("Line", "two", bus0="coast", bus1="hill", x=15, r=2, s_nom=60)
    grid.add("Transformer", "three", bus0="hill", bus1="town", x=0.1, s_nom=30, s_nom_min=30, **new)
    return {"transmission_losses": 2}


@feature
def ramps_and_must_run(grid):
    slow = {"p_min_pu": 0.3, "ramp_limit_up": 0.2, "ramp_limit_down": 0.25, "marginal_cost": 20}
    grid.add("Generator", "coal", bus="town", **slow, **grid.new(120e3))
    grid.add("Generator", "flat", bus="town", p_min_pu=1, p_nom_max=15, **grid.new(150e3))


@feature
def fixed_dispatch(grid):
    grid.add("Generator", "contract", bus="town", p_nom=15, marginal_cost=70, p_set=grid.sometimes(9.0, 0.1))


@feature
def link_delay(grid):
    grid.add("Bus", "far")
    grid.add("Load", "far", bus="far", p_set=10 + 10 * grid.series["noise"])
    grid.add("Link", "ship", bus0="town", bus1="far", delay=8, **grid.new(10e3))


@feature
def caps(grid):
    grid.add("Generator", "biomass", bus="town", p_nom=15, marginal_cost=10, e_sum_max=grid.around(900))
    grid.add("Generator", "load shedding", bus="town", p_nom=300, marginal_cost=2000)
    grid.add("GlobalConstraint", "co2", sense="<=", constant=grid.around(150) * grid.share * 365)


@feature
def relaxed_commitment(grid):
    unit = {"p_nom": 40, "p_min_pu": 0.4, "min_up_time": 3, "start_up_cost": 500, "shut_down_cost": 500}
    grid.add("Generator", "unit", bus="town", committable=True, marginal_cost=grid.around(40), **unit)
    return {"linearized_unit_commitment": True}


@feature
def own_variables(grid):
    """A reserve in each snapshot, a charge on the peak of gas, and a limit on its energy."""

    def add(network, snapshots):
        model = network.model
        gas = model["Generator-p"].sel(name="gas", drop=True)
        size = model["Generator-p_nom"].sel(name="gas", drop=True)
        reserve = model.add_variables(0, coords=[snapshots], name="reserve")
        peak = model.add_variables(name="peak")
        model.add_constraints(gas + reserve <= size, name="headroom")
        model.add_constraints(reserve >= 12, name="enough")
        model.add_constraints(gas <= peak, name="below-peak")
        model.add_constraints((gas * network.snapshot_weightings["generators"]).sum() <= 3e4, name="fuel")
        model.objective += 200 * peak

    return {"extra_functionality": add}


@feature
def one_period(grid):
    grid.network.investment_periods = [2030]
    grid.network.investment_period_weightings["objective"] = 5.0
    grid.add("Generator", "retired", bus="town", p_nom=50, build_year=1990, lifetime=20)
    return {"multi_investment_periods": True}


@feature
def scenarios(grid):
    grid.network.set_scenarios({"calm": 0.2, "usual": 0.5, "windy": 0.3})
    wind = grid.network.generators_t.p_max_pu
    wind["calm", "wind"] = 0.5 * wind["calm", "wind"].to_numpy()[::-1]
    wind["windy", "wind"] = np.sqrt(wind["windy", "wind"])
