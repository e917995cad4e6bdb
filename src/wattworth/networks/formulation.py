"""From a network to the linear program that PyPSA states for it, with all that the user adds, and back."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from wattworth.capacity.expansion.model import TIMELESS, ExpansionModel, Labels, Quantity, Solution
from wattworth.errors import InputError, suggest
from wattworth.networks import script_constraints
from wattworth.networks.reading import Network, assets_of, input_series, quiet_pypsa, without_results
from wattworth.numerics.arrays import Floats, Indices
from wattworth.numerics.highs import LinearProgram
from wattworth.report.formats import counted

_SHEDDING = r"(?i)^load$|shedding|unserved|lost[ _-]?load|\bvoll\b"
_OUR_OPTIONS = ("snapshots", "consistency_check", "include_objective_constant", "kwargs")

ExtraFunctionality = Callable[[Network, Any], object]
"""As in PyPSA's `optimize`: a function of the network and its snapshots that adds to `network.model`."""


class NetworkWarning(UserWarning):
    """Something about a network's model or plan that could change a decision."""


@dataclass(frozen=True)
class Formulation:
    """What the user adds to the network's own model. `options` are those of PyPSA's `optimize`."""

    extra_functionality: ExtraFunctionality | None = None
    tie_batteries: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def relaxes_commitment(self) -> bool:
        return bool(self.options.get("linearized_unit_commitment"))

    def described(self) -> list[str]:
        """List the additions in words."""
        additions = [f"{option}={value!r}" for option, value in self.options.items()]
        if self.extra_functionality:
            additions.append(f"the function {_name_of(self.extra_functionality)}")
        if self.tie_batteries:
            additions.append("the tie of each battery's charger to its discharger")
        return additions


PLAIN = Formulation()


@dataclass(frozen=True)
class StatedNetwork:
    """A copy of a `network` that holds PyPSA's model, and the same program as an expansion `model`.

    `column_labels` and `row_labels` are linopy's numbers for the model's columns and rows. `omissions` says
    in what the model seems to differ from the one that the network was made for.
    """

    network: Network
    formulation: Formulation
    model: ExpansionModel
    column_labels: Indices
    row_labels: Indices
    omissions: tuple[str, ...]

    @classmethod
    def of(cls, given: Network, formulation: Formulation = PLAIN) -> Self:
        """Let PyPSA state the optimisation, and label each row and column with its step."""
        network = without_results(given)
        with quiet_pypsa():
            _state(network, formulation)
            matrices = network.model.matrices
            _refuse_unsupported(network.model, matrices)
            columns, column_kinds = _labels(network.model.variables, matrices.vlabels, network)
            rows, row_kinds = _labels(network.model.constraints, matrices.clabels, network)
            order = np.argsort(columns.step != TIMELESS, kind="stable")
            program = LinearProgram(
                cost=matrices.c[order],
                lower=matrices.lb[order],
                upper=matrices.ub[order],
                matrix=matrices.A[:, order],
                row_lower=np.where(matrices.sense == "<", -np.inf, matrices.b),
                row_upper=np.where(matrices.sense == ">", np.inf, matrices.b),
            )
        generators = assets_of(network, "Generator")
        shedding = {
            Quantity("Generator-p", str(name))
            for name, carrier in generators["carrier"].items()
            if re.search(_SHEDDING, str(name)) or re.search(_SHEDDING, carrier)
        }
        scenarios = tuple(map(str, network.scenarios)) if network.has_scenarios else ()
        model = ExpansionModel.of(
            program,
            columns.take(order),
            rows,
            capacities=tuple(column_kinds[kind] for kind in columns.kind[columns.step == TIMELESS]),
            hours=np.tile(network.snapshot_weightings["stores"].to_numpy(dtype=float), len(scenarios) or 1),
            series=_series_by_step(network),
            balances=_kinds(row_kinds, lambda row: row.group.endswith("nodal_balance")),
            levels=_kinds(row_kinds, lambda row: row.group.endswith("energy_balance")),
            caps=_kinds(row_kinds, lambda row: row.group.startswith("GlobalConstraint-")),
            shedding=_kinds(column_kinds, shedding.__contains__),
            names=tuple(column_kinds),
            scenarios=scenarios,
        )
        omissions = tuple(_omissions(network, model, formulation))
        column_labels = matrices.vlabels[order]
        row_labels = matrices.clabels[model.stated_rows]
        return cls(network, formulation, model, column_labels, row_labels, omissions)

    def solved(self, solution: Solution) -> Network:
        """Give the network this solution, as if PyPSA's `optimize` had found it, and return it."""
        with quiet_pypsa():
            from linopy import constants

            stated = self.network.model
            values = np.full(max(group.range[1] for _, group in stated.variables.items()), np.nan)
            duals = np.full(max(group.range[1] for _, group in stated.constraints.items()), np.nan)
            values[self.column_labels] = solution.values
            duals[self.row_labels] = solution.duals
            found = constants.Solution(values, duals, float(self.model.lp.cost @ solution.values))
            stated.assign_result(
                constants.Result(constants.Status.from_termination_condition("optimal"), found)
            )
            self.network.optimize.assign_solution()
            self.network.optimize.assign_duals()
            self.network.optimize.post_processing()
        return self.network


def model_of(network: Network, formulation: Formulation = PLAIN) -> ExpansionModel:
    """Return the program that PyPSA solves for a network."""
    return StatedNetwork.of(network, formulation).model


def _state(network: Network, formulation: Formulation) -> None:
    """Build `network.model`, in the order in which PyPSA's `optimize` and PyPSA-Eur's script do."""
    options = _model_options(network, formulation.options)
    try:
        network.consistency_check(strict=["unknown_buses", "maintenance", "phase_shift_bounds"])
        network.optimize.create_model(consistency_check=False, include_objective_constant=False, **options)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"PyPSA cannot state this network's model: {error}") from error
    if formulation.tie_batteries:
        script_constraints.tie_battery_links(network)
    if function := formulation.extra_functionality:
        try:
            function(network, network.snapshots)
        except Exception as error:  # It is the user's code, and can fail in any way.
            raise InputError(
                f"The function {_name_of(function)} failed with {type(error).__name__}: {error}. It is "
                "called as PyPSA calls extra_functionality, with the network and its snapshots."
            ) from error
    script_constraints.cap_atmosphere(network)
    if not function and (unknown := next(script_constraints.unknown_caps(network), None)):
        raise InputError(f"{unknown} Remove it, or state it in a function: {_CURE_BY_FUNCTION}.")


def _model_options(network: Network, given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options of `optimize`. A network with an investment period is solved for that period."""
    known = [
        name
        for name in inspect.signature(network.optimize.create_model).parameters
        if name not in _OUR_OPTIONS
    ]
    options = {"multi_investment_periods": network.has_periods, **given}
    if not options.get("include_objective_constant"):
        options.pop("include_objective_constant", None)
    for name in options.keys() - set(known):
        raise InputError(
            f"'{name}' is not among the options that can be passed on to PyPSA, which are those that shape "
            f"the model. {suggest(name, known)}"
        )
    return options


def _refuse_unsupported(stated: Any, matrices: Any) -> None:
    has_logic = matrices.indicator_A is not None or len(stated.variables.sos)
    if not stated.objective.is_linear or (matrices.vtypes != "C").any() or has_logic:
        raise InputError(
            "The model is not linear, which is not supported. Use continuous variables and linear terms only."
        )
    if stated.objective.sense != "min":
        raise InputError("The model maximises, which is not supported. Minimise the negative instead.")
    if stated.objective.scaling != 1 or (matrices.var_scaling != 1).any():
        raise InputError(
            "The model scales its objective or a variable, which is not supported. Leave that out."
        )


_CURE_BY_FUNCTION = "--constraints module:function, or extra_functionality in Python"


def _omissions(network: Network, model: ExpansionModel, formulation: Formulation) -> Iterator[str]:
    """Say what the network was made to be solved with, and the model lacks."""
    for unknown in script_constraints.unknown_caps(network):
        yield f"{unknown} It holds only if your function states it."
    losses = script_constraints.configured_losses(network)
    if losses and len(network.lines) and "transmission_losses" not in formulation.options:
        flag = f"--transmission-losses {losses}, or " if type(losses) is int else ""
        yield (
            "The network was made to be solved with transmission losses, and this model has none. Add "
            f"{flag}transmission_losses={losses!r} in Python."
        )
    untied = [pair for pair in script_constraints.battery_links(network) if not _are_tied(model, pair)]
    if untied:
        yield (
            f"In {counted(len(untied), 'pair')} of links, a battery's charger and discharger are sized "
            "apart, where PyPSA-Eur and PyPSA-Earth tie them to one inverter. Add --tie-batteries, or "
            "tie_batteries=True in Python."
        )
    if script_constraints.was_made_by_script(network) and not formulation.extra_functionality:
        yield (
            "The network's meta comes from a workflow such as PyPSA-Eur, whose script can add constraints "
            f"that are not in the file. If yours does, give them: {_CURE_BY_FUNCTION}."
        )


def _are_tied(model: ExpansionModel, pair: script_constraints.BatteryLinks) -> bool:
    """Say whether any row holds the capacities of both links."""
    columns = [
        model.capacities.index(Quantity("Link-p_nom", link)) for link in (pair.charger, pair.discharger)
    ]
    timeless_rows = model.lp.matrix[model.rows.step == TIMELESS]
    return bool((np.diff(timeless_rows[:, columns].indptr) == len(columns)).any())


def _name_of(function: ExtraFunctionality) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def _kinds(quantities: list[Quantity], is_wanted: Callable[[Quantity], bool]) -> tuple[int, ...]:
    return tuple(kind for kind, quantity in enumerate(quantities) if is_wanted(quantity))


def _series_by_step(network: Network) -> Floats:
    """Return the inputs with a row per step, the scenarios one below the other."""
    scenarios = network.scenarios if network.has_scenarios else [None]
    table = pd.concat([input_series(network, scenario) for scenario in scenarios])
    return np.asarray(np.nan_to_num(table.to_numpy(dtype=float), posinf=0, neginf=0))


def _labels(groups: Any, used: Indices, network: Network) -> tuple[Labels, list[Quantity]]:
    """Label the `used` ones of linopy's variables or constraints. Return also what each kind is."""
    numbers = []
    steps = []
    kinds = []
    quantities: list[Quantity] = []
    for group, content in groups.items():
        labels = content.labels
        step, time_dimensions = _steps_of(labels, network)
        table = labels.transpose(*time_dimensions, ...).to_numpy().reshape(len(step), -1)
        is_by_name = set(labels.dims) - set(time_dimensions) == {"name"}
        assets = labels.indexes["name"] if is_by_name else range(table.shape[1])
        numbers.append(table.ravel())
        steps.append(np.repeat(step, table.shape[1]))
        kinds.append(np.tile(len(quantities) + np.arange(table.shape[1]), len(step)))
        quantities.extend(Quantity(group, str(asset)) for asset in assets)
    every = np.hstack(numbers)
    place = np.zeros(
        every.max() + 2, dtype=np.intp
    )  # The last place is for -1, which linopy gives to masked ones.
    place[every] = np.arange(len(every))
    return Labels(np.hstack(steps), np.hstack(kinds)).take(place[used]), quantities


def _steps_of(labels: Any, network: Network) -> tuple[Indices, list[str]]:
    """Return the steps that a group runs over, which may be timeless, and the dimensions that give them."""
    axes = {"scenario": network.scenarios} if network.has_scenarios else {}
    axes["snapshot"] = network.snapshots
    if labels.size and all(name in labels.dims and name in labels.indexes for name in axes):
        places = [index.get_indexer(labels.indexes[name]) for name, index in axes.items()]
        if all((place >= 0).all() for place in places):
            steps = np.ravel_multi_index(np.ix_(*places), [len(index) for index in axes.values()])
            return np.ravel(steps), list(axes)
    return np.array([TIMELESS]), []
