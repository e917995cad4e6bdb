"""`wattworth expand`: plan a PyPSA network's capacities to a proven gap."""

import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from wattworth.cli.jobs import add_compute_options
from wattworth.cli.network_options import MODEL_OPTIONS, add_model_options, formulation_of, warn
from wattworth.cli.terminal import nearby, say, show_failures
from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.capacity.expansion.search import Search
    from wattworth.networks.expansion_record import ExpansionRecord
    from wattworth.runner.workers import Failure


def _between(low: float, high: float, meaning: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            if low <= float(text) <= high:
                return float(text)
        except ValueError:
            pass
        raise ArgumentTypeError(f"'{text}' is no {meaning}")

    return number


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth expand`."""
    add = parser.add_argument
    add(
        "network",
        type=Path,
        metavar="NETWORK",
        help="A PyPSA network: .nc, .h5 or a CSV folder. It is never changed.",
    )
    add(
        "--gap",
        type=_between(1e-7, 0.999, "share above 0 and below 1, such as 0.001 for 0.1 %"),
        default=0.001,
        metavar="G",
        help="The most by which the plan may be dearer than the optimum, as a share. By default, 0.001.",
    )
    add(
        "--minutes",
        type=_between(0, inf, "number of minutes"),
        default=inf,
        metavar="M",
        help="Stop after this time, also in the middle of a solve, and keep the best plan so far.",
    )
    add("--out", type=Path, metavar="DIR", help="Where results go. By default, results/expand.")
    add_model_options(parser)
    add_compute_options(parser)


@dataclass(frozen=True)
class _Ending:
    """How the graph ended. An `error` in the user's model is raised only once the flow run is closed."""

    answer: str
    failures: Mapping[str, "Failure"]
    error: InputError | None = None


def run(arguments: Namespace) -> int:
    """Show both bounds after each round, and write the plan. Ctrl-C keeps the best plan so far."""
    from wattworth.numerics.deadline import Deadline

    deadline = Deadline(60 * arguments.minutes)

    from wattworth.capacity.expansion.search import Search
    from wattworth.networks.expansion_record import FILES, ExpansionRecord
    from wattworth.networks.files import refuse_overwriting
    from wattworth.networks.formulation import StatedNetwork
    from wattworth.networks.reading import read_network
    from wattworth.runner.outputs import check_folder
    from wattworth.workspace import Workspace

    formulation = formulation_of(arguments)
    network = read_network(arguments.network)
    out = arguments.out or Workspace.open().results("expand")
    check_folder(out)
    refuse_overwriting(arguments.network, out, *(out / name for name in FILES))
    stated = StatedNetwork.of(network, formulation)
    for omission in stated.omissions:
        warn(omission)
    search = Search(stated.model, arguments.gap, deadline)
    record = ExpansionRecord(stated, search, out)
    try:
        ending = _search(search, record, arguments)
        if ending.error:
            raise ending.error
        if status := show_failures(ending.failures):
            record.finish()
    except KeyboardInterrupt:
        print("wattworth: Interrupted. Finishing the best plan so far.", file=sys.stderr, flush=True)
        record.finish()
        status = 128 + signal.SIGINT
    say(record.answer)
    if record.plan is None:
        return status or 1
    for caveat in record.plan.caveats:
        say(f"Note: {caveat}")
    print(f"Plan: {nearby(out / 'network.nc')}\nReport: {nearby(out / 'report.html')}")
    return status or int(record.plan.gap > arguments.gap)


def _search(search: "Search", record: "ExpansionRecord", arguments: Namespace) -> _Ending:
    """Run the graph directly, or as a Prefect flow with a run in MLflow."""
    from wattworth.capacity.expansion.bounds import Bounds
    from wattworth.flows.networks import expand
    from wattworth.networks.expansion import describe
    from wattworth.runner.workers import Failure
    from wattworth.tasks.graph import Graph, TaskFailedError, direct_graph
    from wattworth.workspace import Workspace

    workspace = Workspace.open()
    files: dict[str, str | bytes] = {}

    def show(bounds: Bounds) -> None:
        print(describe(bounds), file=sys.stderr, flush=True)

    def run_on(graph: Graph) -> _Ending:
        try:
            files.update(expand(search, record, show))
        except InputError as error:
            return _Ending(str(error), {"search": Failure(str(error))}, error)
        except TaskFailedError:
            pass  # The graph has it on record.
        return _Ending(record.answer, graph.failures)

    with workspace.executor(arguments.workers, arguments.scheduler) as executor:
        if arguments.direct:
            with direct_graph("expand", executor) as graph:
                return run_on(graph)

        from wattworth.servers.launch import prefect_api

        with prefect_api(workspace) as store:
            from wattworth.flows.tracked import as_flow, link_to_mlflow, tracked_graph
            from wattworth.tracking.runs import as_markdown

            added = {name: value for name in MODEL_OPTIONS if (value := getattr(arguments, name))}
            settings = {"network": arguments.network.name, "gap": arguments.gap, **added}

            def body() -> _Ending:
                with tracked_graph(store, executor, "expand", f"expand {arguments.network.name}") as (
                    graph,
                    parent,
                ):
                    link_to_mlflow(workspace, store, "mlflow-run", "Open the run in MLflow", parent.page)
                    ending = run_on(graph)
                    parent.log(parent.id, params=settings, metrics=record.metrics)
                    parent.describe(parent.id, as_markdown(ending.answer))
                    parent.log_files(files)
                    return ending

            return as_flow("expand", settings, body)
