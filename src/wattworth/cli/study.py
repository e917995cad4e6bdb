"""`wattworth arbitrage`, `prosumers`, `aggregation` and `parameters`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path

from wattworth.cli.jobs import add_compute_options, run_jobs
from wattworth.cli.read import add_file_options, sources
from wattworth.errors import InputError
from wattworth.networks.files import is_network

_YEARS = ("years", "2023,2024", "Years to judge.")
_SCENARIOS = ("scenarios", "pv,wind,pv+wind", "Which renewables may be built.")
FLAGS = {
    "arbitrage": (
        _YEARS,
        ("strategies", "A,B", "Such as optimum, forecast, similar-days, logistic or column:NAME."),
    ),
    "prosumers": (
        ("households", "A,B", "Homes to study. By default, all."),
        ("pipelines", "A,B", "Forecasts to compare, such as median, boosting, quantile or auto."),
        ("first_origin", "DATE", "The first day to plan."),
        ("origins", "N", "How many days to plan."),
        ("origin_every", "9d", "The time between those days."),
    ),
    "aggregation": (
        _YEARS,
        _SCENARIOS,
        ("methods", "A,B", "Such as ward, kmeans or ward-closest-extremes."),
        ("steps", "288,720", "For a PyPSA network: sizes of the small models."),
        ("days", "6,12", "Numbers of representative days."),
        ("profiling", "none,published,residual", "How the days are repaired."),
    ),
    "parameters": (_YEARS, _SCENARIOS),
}
"""The settings that have a flag of their own, with an example and a line of help."""


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"'{text}' lacks its value: write KEY=VALUE")
    return key.strip(), value.strip()


def add_arguments(parser: ArgumentParser) -> None:
    """Declare a study's arguments."""
    name = parser.get_default("command")
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="Files or folders. By default, the workspace's data."
    )
    for key, example, line in FLAGS[name]:
        parser.add_argument(f"--{key.replace('_', '-')}", metavar=example, help=line)
    parser.add_argument(
        "--timezone", metavar="ZONE", help="Zone of days and years, and of times without an offset."
    )
    parser.add_argument("--preset", choices=["published"], help="Use the settings of the study's thesis.")
    repeatable = partial(parser.add_argument, action="append", default=[], type=_assignment)
    repeatable("--set", metavar="KEY=VALUE", help="Change a setting. May be repeated.")
    repeatable("--sweep", metavar="KEY=A,B", help="Run with each of these values. May be repeated.")
    parser.add_argument(
        "--settings", action="store_true", help="List every KEY with its value and meaning, and exit."
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"Where results go. By default, results/{name}."
    )
    parser.add_argument(
        "--if-data", action="store_true", help="Do nothing while the workspace has no files for this study."
    )
    add_compute_options(parser)
    add_file_options(parser)


def _network(arguments: Namespace) -> Path | None:
    """Return the PyPSA network that `wattworth aggregation` is to study, if it was given one."""
    if arguments.command != "aggregation":
        return None
    if not any(is_network(Path(file)) for file in arguments.files):
        if arguments.steps:
            raise InputError("--steps is for a PyPSA network. For series, give --days.")
        return None
    for flag in ("years", "scenarios", "days", "profiling"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag} is for series. For a network, give --steps and --methods.")
    if len(arguments.files) > 1 or arguments.preset or arguments.timezone:
        raise InputError("A network is studied alone. Give one file, and neither --preset nor --timezone.")
    return Path(arguments.files[0])


def run(arguments: Namespace) -> int:
    """Take the settings from params.yaml, then the preset, the flags and `--set`, and run the study."""
    from wattworth.files import write_atomically
    from wattworth.runner.job import parse_sweep, with_preset
    from wattworth.runner.overrides import explain_settings, parse, replace
    from wattworth.series import read_dataset
    from wattworth.workspace import Workspace, catalogue
    from wattworth.workspace.jobs import job_in

    name = arguments.command
    workspace = Workspace.open()
    study = catalogue.study(name)
    flags = [(key, getattr(arguments, key)) for key in ("timezone", *(flag[0] for flag in FLAGS[name]))]
    typed = [
        (key.removeprefix(f"{name}."), text) for key, text in (*flags, *arguments.set) if text is not None
    ]
    if network := _network(arguments):
        from wattworth.networks.study import STUDY, network_dataset

        study = STUDY
    settings = with_preset(study, study.settings() if network else workspace.settings(name), arguments.preset)
    settings = replace(settings, {key: parse(study.settings, key, text) for key, text in typed})
    if arguments.settings:
        for key, value, meaning in explain_settings(settings):
            print(f"{key} = {value}\n    {meaning}")
        return 0
    sweep = parse_sweep(study, [(key.removeprefix(f"{name}."), text) for key, text in arguments.sweep])
    timezone = settings.timezone if arguments.timezone else None
    out = arguments.out or workspace.results(name)
    if arguments.if_data and not workspace.sources(study.kind):
        print(f"{name} is skipped: data/raw/{study.kind} holds no files.")
        if not (out / "metrics.json").exists():
            write_atomically(out / "metrics.json", "{}\n")  # DVC wants a stage's output.
        return 0
    if network:
        data = network_dataset(network)
    elif files := sources(arguments):
        data = read_dataset(files, study.kind, timezone)
    elif Path("params.yaml").is_file():
        data = workspace.read(study.kind, timezone)
    else:
        raise InputError(f"Name a file of {study.kind} data: wattworth {name} FILE. Or try: wattworth demo")
    return run_jobs(workspace, [(job_in(workspace, study, settings, data, sweep), out)], arguments)
