"""The options with which `wattworth expand` and `wattworth reduce` add to a network's model."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

from wattworth.errors import InputError

if TYPE_CHECKING:
    from wattworth.networks.formulation import Formulation

MODEL_OPTIONS = ("constraints", "transmission_losses", "tie_batteries")


def _tangents(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"'{text}' is no number of tangents, such as 2")
    return int(text)


def add_model_options(parser: ArgumentParser) -> None:
    """Declare the `MODEL_OPTIONS`."""
    add = parser.add_argument_group("a network's model").add_argument
    add(
        "--constraints",
        metavar="MODULE:FUNCTION",
        help="A function that adds linear constraints, as PyPSA's extra_functionality does.",
    )
    add(
        "--transmission-losses",
        type=_tangents,
        metavar="N",
        help="Model the lines' losses by so many tangents, as PyPSA's option does. 0 means none.",
    )
    add(
        "--tie-batteries",
        action="store_true",
        help="Size each battery's charger and discharger as one inverter, as PyPSA-Eur does.",
    )


def formulation_of(arguments: Namespace) -> "Formulation":
    """Return what the options add to the model."""
    from wattworth.networks.formulation import Formulation
    from wattworth.study.plugins import is_plugin, load_plugin

    function = None
    if (path := arguments.constraints) is not None:
        if not is_plugin(path):
            raise InputError(
                f"--constraints: got '{path}'. For a function add in extras.py, give extras:add."
            )
        if not callable(function := load_plugin(path)):
            raise InputError(
                f"--constraints: {path} is no function. Name one that takes (network, snapshots)."
            )
    losses = arguments.transmission_losses
    return Formulation(
        function, arguments.tie_batteries, {} if losses is None else {"transmission_losses": losses}
    )


def warn(text: str) -> None:
    """Say on standard error what could change a decision."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    print(f"Warning: {printable}", file=sys.stderr, flush=True)
