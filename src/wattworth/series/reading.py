"""Read files into one tidy dataset."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wattworth.errors import InputError
from wattworth.series.balance import balanced
from wattworth.series.columns import AUCTION_PRICE, HOME_FLOWS, day_ahead_column
from wattworth.series.dataset import FILLED, STEP, Dataset, Kind, is_stored_dataset, load_dataset
from wattworth.series.joining import join, spot_history
from wattworth.series.log import NoSeriesError, ReadLog, gather, listing
from wattworth.series.reader.choice import NoSuchColumnError
from wattworth.series.reader.containers import read_tables
from wattworth.series.reader.containers.archives import contents, list_files
from wattworth.series.reader.options import OptionLedger, Options
from wattworth.series.reader.pipeline import Purpose, read_tracks
from wattworth.series.reader.table import RawTable
from wattworth.series.reader.vocabulary import is_identifier
from wattworth.series.source import Source
from wattworth.series.track import Track
from wattworth.series.zones import HOUR, spell_step

LONE_HOME = "home"
_NEEDED = {"market": ("price_eur_mwh",), "homes": ("load_kwh", "import_kwh"), "system": ("demand_mw",)}


def read_series(path: str | PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a file or a folder as a table with a row per interval, on an index of the intervals' starts.

    Args:
        path: A file as it was downloaded, or a folder of such files.
        **options: Those of `wattworth read`, for what a file leaves open: `column`, `as_` (for `--as`),
            `unit`, `timezone`, `step`, `dates`, `stamps`, `readings`, `decimal`, `encoding`, `sheet` and
            `household`.

    Returns:
        Columns whose names carry their units, such as `price_eur_mwh` or `load_kwh`. `attrs["notes"]` says
            what was understood and repaired.

    Raises:
        InputError: If the file is unfit or ambiguous. The message names the place and the cure.

    Example:
        ```python
        read_series("smard_prices.csv", column="Deutschland")["price_eur_mwh"].mean()
        ```
    """
    source = Source.check({"path": path, **options})
    data = read_dataset([source], None, source.timezone)
    frame = data.frame.drop(columns=STEP)
    frame.attrs["notes"] = list(data.notes)
    return frame


def from_frame(frame: "pd.DataFrame | pd.Series[float]", kind: Kind, timezone: str | None = None) -> Dataset:
    """Check and tidy a user's table by the same rules as a file, and keep the notes of `read_series`."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise InputError(f"The data is a {type(frame).__name__}. Give a DataFrame, as read_series returns.")
    table = pd.DataFrame(frame).drop(columns=STEP, errors="ignore").rename(columns=str)
    with TemporaryDirectory() as folder:
        try:
            table.to_parquet(path := Path(folder, "DataFrame"))
        except (ValueError, TypeError) as error:
            raise InputError(f"DataFrame: {error}. Give each column one type and its own name.") from None
        data = read_dataset([Source(path=path)], kind, timezone)
    return replace(data, notes=(*frame.attrs.get("notes", ()), *data.notes))


def read_dataset(
    sources: Iterable[Source], kind: Kind | None, timezone: str | None = None, *, verbatim: bool = False
) -> Dataset:
    """Read and join `sources`, and see that they hold what a `kind` of study needs.

    With `verbatim`, the columns of files from no known portal keep their names and values.
    """
    sources = list(sources)
    has_no_option = len(sources) == 1 and sources[0].is_plain and (kind is not None or timezone is None)
    if has_no_option and is_stored_dataset(sources[0].path):
        data = load_dataset(sources[0].path)
        _require(data.frame, kind, sources)
        return data
    try:
        return _read(sources, kind, timezone, verbatim=verbatim)
    except MemoryError:
        files = listing((source.path.name for source in sources), 3)
        raise InputError(
            f"{files}: reading ran into the limit of memory. Split it by year or by home, or allow more."
        ) from None


class _File(NamedTuple):
    """A table, with the options and the log of the file that it is from."""

    table: RawTable
    options: Options
    log: ReadLog


def _read(sources: list[Source], kind: Kind | None, timezone: str | None, *, verbatim: bool) -> Dataset:
    joint = ReadLog()
    ledger = OptionLedger()
    logs: list[ReadLog] = []
    tracks: list[Track] = []
    synthetic = False
    skipped: list[NoSeriesError] = []
    unmatched: InputError | None = None
    for file, beside_prices in _added_columns_last(_files(sources, ledger, joint, skipped)):
        purpose = Purpose(timezone, kind == "homes", verbatim, beside_prices)
        synthetic |= file.table.preamble.startswith("# synthetic")
        logs.append(file.log)
        try:
            tracks += read_tracks(file.table, file.options, purpose, file.log)
        except NoSeriesError as error:
            _skip(error, file.options.source, file.log, skipped)
        except NoSuchColumnError as error:
            unmatched = unmatched or error
            tracks += _read_whole(file, purpose, error)
    if not tracks and skipped:
        raise skipped[0]
    for each in skipped:
        joint.say(f"Skipped {str(each).partition('. ')[0]}.")
    if missing := [text for source in sources for text in source.column if text not in ledger.matched]:
        raise unmatched or InputError(f"No column matches '{missing[0]}'. Check --column.")
    ledger.refuse_the_unused(sources)

    unwanted = {STEP} if kind == "homes" else {STEP, FILLED}  # Steps are found from the times.
    tracks = [_for_kind(track, kind) for track in tracks if track.name not in unwanted]
    if kind == "market" and len(logs) == 1:
        tracks = _with_a_price(tracks, joint)
    frame = join(tracks, timezone, LONE_HOME if kind == "homes" else None, joint)
    frame = frame if verbatim else balanced(frame, joint)
    _require(frame, kind, sources)
    _describe(frame, joint)
    spot = spot_history(tracks, timezone) if kind == "homes" else None
    if spot is not None and frame.filter(spot.columns[:1]).isna().all(axis=None):
        joint.say(
            f"The prices, from {spot.index[0]:%Y-%m-%d} to {spot.index[-1]:%Y-%m-%d}, are of other days "
            "than the readings. They are kept beside them."
        )
    return Dataset(frame, gather([*logs, joint]), synthetic, spot)


def _skip(error: NoSeriesError, source: Source, log: ReadLog, skipped: list[NoSeriesError]) -> None:
    """Pass over a file in a folder or an archive, but not one that the user has named."""
    if log.file == source.path.name:
        raise error
    skipped.append(error)


def _files(
    sources: list[Source], ledger: OptionLedger, joint: ReadLog, skipped: list[NoSeriesError]
) -> Iterator[_File]:
    for source in sources:
        options = Options(source, ledger)
        for shown, path in list_files(source.path, joint):
            for name, data in contents(shown, path, joint):
                log = ReadLog(name)
                try:
                    tables = read_tables(data, options, log)
                except NoSeriesError as error:
                    _skip(error, source, log, skipped)
                    continue
                yield from (_File(table, options, log) for table in tables)


def _added_columns_last(files: Iterable[_File]) -> Iterator[tuple[_File, bool]]:
    """Hold back the tables of only a user's own columns, and then say whether they add to a market."""
    held = []
    has_prices = False
    for file in files:
        labels = [column.label for column in file.table.columns]
        has_price = day_ahead_column(labels) is not None
        has_prices |= has_price
        is_own_layout = "time" in labels and all(map(is_identifier, labels))
        if is_own_layout and not has_price and set(HOME_FLOWS).isdisjoint(labels):
            held.append(file)
        else:
            yield file, False
    yield from ((file, has_prices) for file in held)


def _read_whole(file: _File, purpose: Purpose, error: InputError) -> list[Track]:
    """Read a file that `--column` was not meant for, as a file of forecasts beside one of prices."""
    source = file.options.source.model_copy(update={"column": (), "as_": ()})
    try:
        return read_tracks(file.table, replace(file.options, source=source), purpose, file.log)
    except NoSeriesError:
        return []
    except InputError:
        raise error from None


def _for_kind(track: Track, kind: Kind | None) -> Track:
    renamed = {("system", "load_mw"): "demand_mw", ("market", "demand_mw"): "load_mw"}
    return replace(track, name=renamed.get((kind or "", track.name), track.name))


def _with_a_price(tracks: list[Track], log: ReadLog) -> list[Track]:
    """Let a lone file with the prices of just one other auction be the market that is traded."""
    prices = [track for track in tracks if AUCTION_PRICE.fullmatch(track.name)]
    if len(prices) != 1 or prices[0].name.startswith("price_"):
        return tracks
    name = "price_" + prices[0].name.partition("_")[2]
    log.say(f"{prices[0].name} is the only auction, so it is read as {name}.")
    return [replace(track, name=name) if track is prices[0] else track for track in tracks]


def _require(frame: pd.DataFrame, kind: Kind | None, sources: list[Source]) -> None:
    if kind is None:
        return
    filled = [str(name) for name in frame.columns if frame[name].notna().any()]
    if set(_NEEDED[kind]).intersection(filled) or (kind == "market" and day_ahead_column(filled)):
        return
    files = listing((source.path.name for source in sources), 3)
    needed = _NEEDED[kind][0]
    found = [str(name) for name in frame.columns if name not in (STEP, "household")]
    raise InputError(
        f"{files}: there is no column {needed}, only {listing(found)}. Add it, or name the one that "
        f"holds it: --column TEXT --as {needed}"
    )


def _changes(steps: np.ndarray) -> np.ndarray:
    return pd.unique(np.append(steps[0], steps[1:][steps[1:] != steps[:-1]]))


def _describe(frame: pd.DataFrame, log: ReadLog) -> None:
    steps = " and ".join(spell_step(round(hours * HOUR)) for hours in _changes(frame[STEP].to_numpy())[:3])
    count = frame["household"].nunique() if "household" in frame else 0
    homes = f" of {count} homes" if count > 1 else ""
    span = f"{frame.index.min():%Y-%m-%d %H:%M} to {frame.index.max():%Y-%m-%d %H:%M}"
    zone = pd.DatetimeIndex(frame.index).tz or "local clock"
    log.say(f"{len(frame):,} row{'s' * (len(frame) != 1)}{homes} in steps of {steps}, from {span} ({zone}).")
    for name in frame.columns.drop(["household", STEP, FILLED], errors="ignore"):
        log.count(f"Gaps in {name}, left empty", int(np.isnan(frame[name].to_numpy()).sum()))
