"""A network in fewer snapshots, whose plan is checked in all of the original ones."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from wattworth.capacity.expansion.model import ExpansionModel
from wattworth.capacity.expansion.refinement import GUIDE_GAP, SegmentedPlan, best_of, guide_by_search, refine
from wattworth.capacity.expansion.search import Search
from wattworth.capacity.expansion.segments import Segments
from wattworth.errors import InputError
from wattworth.networks.expansion import describe, proven_gap
from wattworth.networks.formulation import (
    PLAIN,
    ExtraFunctionality,
    Formulation,
    NetworkWarning,
    StatedNetwork,
    model_of,
)
from wattworth.networks.reading import Network, check_network
from wattworth.networks.script_constraints import ATMOSPHERE
from wattworth.networks.writing import lost_in, spans_of_set_values, with_segments
from wattworth.numerics.deadline import Deadline
from wattworth.report.formats import listed, percent

FORMAT = 1
_POOR = 0.02  # A plan that may be this much dearer than the optimum gets a warning.


@dataclass(frozen=True)
class Reduction:
    """The small `network`, a sentence on how its plan fares, and what its user must be warned of."""

    network: Network
    answer: str
    caveats: tuple[str, ...]


def reduce_network(
    network: Network,
    steps: int,
    *,
    extra_functionality: ExtraFunctionality | None = None,
    tie_batteries: bool = False,
    **options: Any,
) -> Network:
    """Return a copy of a PyPSA network in `steps` snapshots, chosen so that it builds nearly the same.

    The other arguments state the model as for `expand`. A network cannot hold them, so give them to the small
    one's `optimize` too. Its `meta["wattworth"]` has what its plan costs in every original snapshot, and a
    lower bound on the optimum. The given network is left unchanged.

    A `NetworkWarning` says if that plan is poor, or the small network lacks something of the original.
    """
    formulation = Formulation(extra_functionality, tie_batteries, options)
    check_network(network, relaxed_commitment=formulation.relaxes_commitment)
    reduction = reduced(network, steps, formulation)
    for caveat in reduction.caveats:
        warnings.warn(caveat, NetworkWarning, stacklevel=2)
    return reduction.network


def refuse_scenarios(network: Network) -> None:
    """Raise an `InputError` if the network has scenarios, whose dear hours lie in different snapshots."""
    if network.has_scenarios:
        raise InputError(
            "A network with stochastic scenarios cannot be reduced. Plan it with expand, or reduce each "
            "scenario as a network of its own."
        )


def segments_model(network: Network, segments: Segments, formulation: Formulation = PLAIN) -> ExpansionModel:
    """Return what PyPSA solves for the network on these segments."""
    return model_of(with_segments(network, segments), formulation)


def reduced(
    network: Network,
    steps: int,
    formulation: Formulation = PLAIN,
    show: Callable[[str], None] = lambda _: None,
) -> Reduction:
    """Reduce a network that has been checked, and `show` a line for each round."""
    snapshots = len(network.snapshots)
    if not (isinstance(steps, Integral) and 1 <= steps <= snapshots):
        raise InputError(f"steps: got {steps}. Ask for 1 to the {snapshots} that the network has.")
    refuse_scenarios(network)
    stated = StatedNetwork.of(network, formulation)
    model = stated.model
    deadline = Deadline()  # It never comes, but it lets Ctrl-C end a solve.
    guide = guide_by_search(Search(model, GUIDE_GAP, deadline), lambda bounds: show(describe(bounds)))

    def small_model(segments: Segments) -> ExpansionModel:
        return segments_model(network, segments, formulation)

    candidates = []
    for each in refine(model, guide, steps, small_model, spans_of_set_values(network, steps), deadline):
        candidates.append(each)
        short = f", and {_shortage(each)}" if each.operation.violation else ""
        show(
            f"Segments {len(candidates)}: the plan expects {each.expected_cost:,.0f}, costs "
            f"{each.cost:,.0f}{short}"
        )
    best = best_of(candidates)
    gap = replace(guide, cost=best.cost).gap
    small = with_segments(network, best.segments)
    figures = {
        "format": FORMAT,
        "cost": best.cost,
        "lower_bound": guide.lower_bound,
        "feasible": not best.operation.violation,
        "unserved_mwh": best.operation.unserved_mwh,
    }
    small.meta = {**small.meta, "wattworth": figures}
    caveats = (
        *stated.omissions,
        *_not_in_file(stated),
        *lost_in(best.segments, network),
        *_if_poor(best, gap),
    )
    return Reduction(small, f"Reduced {snapshots:,} snapshots to {steps:,}. {_verdict(best, gap)}", caveats)


def _shortage(candidate: SegmentedPlan) -> str:
    lacking_mwh = candidate.operation.lacking_mwh
    if not lacking_mwh:
        return "breaks a constraint"
    return f"lacks {lacking_mwh:,.1f} MWh" if lacking_mwh >= 0.1 else "lacks under 0.1 MWh"


def _verdict(best: SegmentedPlan, gap: float) -> str:
    if best.operation.violation:
        outcome = f"{_shortage(best)}, and costs {best.cost:,.0f} without that"
    else:
        outcome = f"costs {best.cost:,.0f}, which is at most {proven_gap(gap)} above the optimum"
    shed_mwh = best.operation.shed_mwh
    shedding = f" That includes shedding {shed_mwh:,.0f} MWh." if shed_mwh >= 0.5 else ""
    return f"Operated in every step, the small network's plan {outcome}.{shedding}"


def _if_poor(best: SegmentedPlan, gap: float) -> Iterator[str]:
    cure = "Do not build on it: ask for more steps, or get the plan from expand."
    if best.operation.violation:
        yield f"The small network's plan is poor: in the original snapshots, it {_shortage(best)}. {cure}"
    elif gap > _POOR:
        yield f"The small network's plan is poor: it costs up to {percent(gap)} more than the optimum. {cure}"


def _not_in_file(stated: StatedNetwork) -> Iterator[str]:
    caps = stated.network.global_constraints
    for name in caps.index[caps["type"] == ATMOSPHERE]:
        yield (
            f"Plain PyPSA ignores the cap '{name}' of the type {ATMOSPHERE}, which the figures here include. "
            "Solve the small network as you would the original: by your script, or by expand."
        )


def reminder(formulation: Formulation) -> str | None:
    """Say what the small network must be solved with, since no file can hold it."""
    additions = formulation.described()
    return f"Solve it with {listed(additions)}, which a file cannot hold." if additions else None
