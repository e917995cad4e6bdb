"""Choosing the command, and turning errors into a message and an exit status."""

import os
import signal
import sys
import warnings
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib import import_module
from io import TextIOWrapper
from typing import NoReturn

from wattworth.environment import collect_garbage_rarely, silence_libraries, use_one_thread
from wattworth.errors import InputError, suggest

COMMANDS = {
    "demo": ("demo", "Run the three studies on a synthetic sample."),
    "init": ("init", "Set a folder up as a workspace, with params.yaml, DVC and MLflow."),
    "arbitrage": ("study", "Value a battery on the day-ahead, intraday and reserve markets."),
    "prosumers": ("study", "Find the load forecast and battery size that give a home the lowest bill."),
    "aggregation": ("study", "Test which representative days build the right power plants."),
    "parameters": ("study", "Find the statistics of demand, PV and wind that drive a capacity plan."),
    "run": ("run", "Run every study that params.yaml names."),
    "reduce": ("reduce", "Shrink series to a few weighted days, or a PyPSA network to fewer steps."),
    "expand": ("expand", "Plan a PyPSA network's capacities, to a proven gap from the optimum."),
    "read": ("read", "Print a file as a tidy series, and say how it was understood."),
    "fetch": ("fetch", "Download the prices, forecasts and temperature that data/raw lacks."),
    "prepare": ("prepare", "Turn raw data into the prepared file that DVC versions."),
    "retrain": ("retrain", "Train challengers on new data, and promote those that earn more."),
    "champions": ("champions", "List the models in use, or restore an earlier one."),
    "plan": ("plan", "Print tomorrow's battery schedules, and commit them to the ledger."),
    "ledger": ("ledger", "Show what the committed plans brought, beside the optimum and the baseline."),
    "status": ("status", "Say whether the daily operation is in good health, with exit status 0 or 1."),
    "backup": ("backup", "Save the settings, data, ledger and champions in one file."),
    "restore": ("restore", "Bring a backup back, into this folder or another."),
    "service": ("service", "Print a systemd unit that keeps `wattworth serve` running."),
    "serve": ("serve", "Start the Prefect and MLflow UIs, the sweep forms, the retrain and the daily plans."),
}
"""Each command's module in this package, and its line of help."""


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See: {self.prog} --help")


def _run(words: Sequence[str]) -> int:
    lines = "\n".join(f"  {name:<12} {line}" for name, (_, line) in COMMANDS.items())
    top = _Parser(
        prog="wattworth",
        usage="wattworth COMMAND [--help] ...",
        description=f"Judge an energy model by the decision that it leads to.\n\ncommands:\n{lines}",
        epilog="Exit status: 0 done; 1 some cells failed, the rest is written; 2 bad input or settings.",
        formatter_class=RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="store_true", help="show the version and exit")
    if not words or words[0].startswith("-"):
        if top.parse_args(words).version:
            print(import_module("importlib.metadata").version("wattworth"))
        else:
            top.print_help()
        return 0
    name = words[0]
    if name not in COMMANDS:
        raise InputError(f"There is no command '{name}'. {suggest(name, COMMANDS)}")
    module, line = COMMANDS[name]
    command = import_module(f"wattworth.cli.{module}")
    parser = _Parser(prog=f"wattworth {name}", description=line, allow_abbrev=False)
    parser.set_defaults(command=name)
    command.add_arguments(parser)
    return int(command.run(parser.parse_intermixed_args(words[1:])))


def main(words: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    silence_libraries()
    use_one_thread()
    collect_garbage_rarely()
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        return _run(sys.argv[1:] if words is None else words)
    except InputError as error:
        print(f"wattworth: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # As in `wattworth read FILE | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        print(
            f"wattworth: {error}. What was stored before is unharmed; mend this and run again.",
            file=sys.stderr,
        )
        return 2
    except KeyboardInterrupt:
        print("wattworth: Interrupted. Finished cells are kept for the next run.", file=sys.stderr)
        return 128 + signal.SIGINT
