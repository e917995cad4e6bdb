"""`wattworth reduce`: shrink series to a few weighted days or weeks, or a network to fewer steps."""

import sys
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from functools import partial
from pathlib import Path

from wattworth.cli.network_options import MODEL_OPTIONS, add_model_options, formulation_of, warn
from wattworth.cli.read import add_file_options, sources
from wattworth.cli.terminal import say
from wattworth.errors import InputError
from wattworth.networks.files import is_network, refuse_overwriting
from wattworth.series.source import Source


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _years(text: str) -> list[int]:
    if not all(year.isdecimal() for year in _names(text)):
        raise ArgumentTypeError(f"'{text}' is no list of years such as 2015,2016")
    return [int(year) for year in _names(text)]


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the arguments of `wattworth reduce`."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="Files or folders to read and join, or one PyPSA network.")
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--days", type=int, metavar="N", help="The number of representative days.")
    size.add_argument("--weeks", type=int, metavar="N", help="The number of representative weeks.")
    size.add_argument("--steps", type=int, metavar="N", help="The number of snapshots of a smaller network.")
    add(
        "--years",
        type=_years,
        default=[],
        metavar="2015,2016",
        help="Years to reduce as one. By default, all.",
    )
    add(
        "--demand",
        type=_names,
        action="extend",
        metavar="A,B",
        help="Columns that are loads; the others are supply. By default, those named like demand or load.",
    )
    add("--method", default="ward", help="ward (the default) or kmeans, with any of -closest and -extremes.")
    add("--profiling", default="residual", help="none, published or residual (the default).")
    add("--seed", type=int, default=0, metavar="N", help="Seeds k-means and the sampling of mixes.")
    add("--timezone", metavar="ZONE", help="Zone of days and years, and of times without an offset.")
    add(
        "--out",
        type=Path,
        metavar="NAME.csv",
        help="Where the days go; NAME_sequence.csv then says which stands for each original one. "
        "By default, the days go to standard output, and a network to NETWORK_N.nc in this folder.",
    )
    add_model_options(parser)
    add_file_options(parser)


def run(arguments: Namespace) -> int:
    """Write the days, and say on standard error how the files were read and reduced."""
    if arguments.steps is not None:
        return _reduce_network(arguments)
    if networks := [file for file in arguments.files if is_network(Path(file))]:
        raise InputError(f"A network such as {networks[0]} is reduced to steps in order. Use --steps N.")
    for name in MODEL_OPTIONS:
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} is for a network, not for series. Leave it out.")

    from wattworth.capacity.reduction import GuessedRoleWarning, reduce_to_days
    from wattworth.capacity.years import pool_years
    from wattworth.csvfile import to_csv
    from wattworth.files import write_together
    from wattworth.series import read_dataset
    from wattworth.series.dataset import STEP

    outputs = _outputs(arguments)
    timezone = Source.check({"path": "", "timezone": arguments.timezone}).timezone
    dataset = read_dataset(sources(arguments), None, timezone, verbatim=True)
    frame = dataset.frame
    if "household" in frame and (homes := frame["household"].nunique()) > 1:
        raise InputError(f"The data stacks {homes} households. Give one, or give each a column of its own.")
    columns = list(frame.columns.drop([STEP, "household"], errors="ignore"))
    series, true_times = pool_years(frame, columns, arguments.years, timezone)
    options = {name: getattr(arguments, name) for name in ("weeks", "demand", "method", "profiling", "seed")}
    with warnings.catch_warnings(record=True) as guesses:
        warnings.simplefilter("always", GuessedRoleWarning)
        reduction = reduce_to_days(series, arguments.days, **options)

    sequence = reduction.sequence
    weights = reduction.weights
    starts = true_times[series.index.searchsorted(sequence.index)].normalize()
    if outputs:
        tables = reduction.table, sequence.set_axis(starts).reset_index()
        write_together({path: to_csv(table) for path, table in zip(outputs, tables, strict=True)})
    else:
        sys.stdout.write(to_csv(reduction.table))
    supply = [name for name in columns if name not in reduction.demand]
    account = [
        *dataset.notes,
        f"Demand: {', '.join(reduction.demand) or 'none'}. Supply: {', '.join(supply) or 'none'}.",
        *(str(guess.message) for guess in guesses if guess.category is GuessedRoleWarning),
        f"Reduced {weights.sum():,.6g} {sequence.name}s to {len(weights)}.",
        *(f"Wrote {path}." for path in outputs),
    ]
    if frame[STEP].nunique() > 1:
        account.insert(len(dataset.notes), "Steps of unequal length were merged to the longest.")
    print("\n".join(account), file=sys.stderr)
    return 0


def _reduce_network(arguments: Namespace) -> int:
    """Write the smaller network. Show the rounds on standard error, and say what its plan really costs."""
    from wattworth.files import write_atomically
    from wattworth.networks.reading import read_network
    from wattworth.networks.reduction import reduced, reminder
    from wattworth.networks.writing import to_netcdf
    from wattworth.runner.outputs import check_folder

    add_arguments(plain := ArgumentParser())
    defaults = vars(plain.parse_args(["FILE", "--steps=1"]))
    for name in defaults.keys() - {"files", "steps", "out", *MODEL_OPTIONS}:
        if getattr(arguments, name) != defaults[name]:
            raise InputError(
                f"--{name.removeprefix('file_').rstrip('_')} is for series, not for a network. Leave it out."
            )
    if len(arguments.files) > 1:
        raise InputError("--steps reduces one network. Give one file.")
    path = Path(arguments.files[0])
    formulation = formulation_of(arguments)
    network = read_network(path)
    out = arguments.out or Path(f"{path.stem}_{arguments.steps}.nc")
    if out.is_dir() or out.suffix != ".nc":
        raise InputError(f"--out: {out} is no name for a network. Name a file such as small.nc.")
    check_folder(out.parent)
    refuse_overwriting(path, out)
    reduction = reduced(network, arguments.steps, formulation, partial(print, file=sys.stderr, flush=True))
    write_atomically(out, to_netcdf(reduction.network))
    say(reduction.answer)
    say(f"Wrote {out}. {reminder(formulation) or ''}".strip())
    for caveat in reduction.caveats:
        warn(caveat)
    return 0


def _outputs(arguments: Namespace) -> list[Path]:
    """Return the files for the days and their sequence, if they go to files."""
    if (out := arguments.out) is None:
        return []
    if out.is_dir():
        raise InputError(f"--out: {out} is a folder. Name a file, such as {out / 'days.csv'}.")
    outputs = [out, out.with_stem(f"{out.stem}_sequence")]
    inputs = {Path(file).resolve() for file in arguments.files}
    if taken := [path for path in outputs if path.resolve() in inputs]:
        raise InputError(f"--out: this would overwrite the input {taken[0]}. Name another file.")
    return outputs
