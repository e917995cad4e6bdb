"""Find the step of a series from its times: which distances are intervals, and which are gaps."""

import numpy as np

from wattworth.series.zones import DAY, HOUR, MINUTE, SECOND, Times, first_instants, offsets_at

_LOGGERS_STEPS = np.array([10 * SECOND, 30 * SECOND, *(MINUTE * n for n in (1, 2, 5, 10, 15, 30, 60)), DAY])

# How many rows in a run make a change of step. Gaps are longer than the step, and seldom repeat.
_ROWS_FOR_A_SHORTER_STEP = 2
_ROWS_FOR_A_LONGER_STEP = 12
_ROWS_FOR_A_STEP_OVER_AN_HOUR = 48


def step_lengths(times: Times, stated: Times | None = None, zone: str | None = None) -> Times | None:
    """Return the length of each row's interval, or nothing if the times keep no step.

    The commonest distance is the step. Another one is a change of step if it holds for many rows, or for a
    few at either end of the series. All other distances are gaps. A day, or a block of several hours on the
    clock of `zone`, is an hour shorter or longer when the clocks change. Lengths that most rows have
    `stated` count first.
    """
    distances = np.diff(times)
    if stated is not None and (stated > 0).mean() > 0.5:
        lengths = _filled_forward(stated, stated > 0)
        if zone is not None and lengths.max() > HOUR:
            lengths = first_instants(times + offsets_at(times, zone) + lengths, zone) - times
        return np.asarray(np.minimum(lengths, np.append(distances, lengths[-1])))
    if not distances.size:
        return None
    if distances.min() == distances.max():
        return np.broadcast_to(distances[0], len(times)) if distances[0] <= DAY + HOUR else None

    on_the_clock = _without_clock_changes(times, zone)
    steps = _steps_in_force(on_the_clock)
    if steps is None or _is_uneven(on_the_clock, steps):
        return None
    is_one_step = steps == on_the_clock
    lengths = np.where(is_one_step, distances, np.minimum(steps, distances))
    return np.append(lengths, on_the_clock[-1] if is_one_step[-1] else lengths[-1])


def _without_clock_changes(times: Times, zone: str | None) -> Times:
    """Return the distances between times, with a day of 23 or 25 hours as long as any other."""
    distances = np.diff(times)
    if zone is not None and distances.min() > HOUR:
        clock = times + offsets_at(times, zone)
        if not (clock % np.diff(clock).min()).any():
            return np.diff(clock)
    return np.where(abs(distances - DAY) <= HOUR, DAY, distances)


def _steps_in_force(distances: Times) -> Times | None:
    """Return the step that holds at each distance: its own if its run is long enough, or else the last."""
    run_starts = np.flatnonzero(np.diff(distances, prepend=0))
    run_steps = distances[run_starts]
    run_rows = np.diff(run_starts, append=len(distances))
    kinds, kind_of_run = np.unique(run_steps, return_inverse=True)
    commonest = kinds[np.argmax(np.bincount(kind_of_run, run_rows))]
    if commonest > HOUR and run_rows.max() < 8 and kinds[0] <= HOUR:
        commonest = kinds[0]  # A few rows with long gaps between them.

    rows_needed = np.select(
        [run_steps < commonest, run_steps <= HOUR],
        [_ROWS_FOR_A_SHORTER_STEP, _ROWS_FOR_A_LONGER_STEP],
        _ROWS_FOR_A_STEP_OVER_AN_HOUR,
    )
    for end in (0, -1):  # A file may begin or end just beside the change between hours and quarters.
        if run_steps[end] == HOUR:
            rows_needed[end] = _ROWS_FOR_A_SHORTER_STEP
    is_step = (DAY % run_steps == 0) & ((run_steps == commonest) | (run_rows >= rows_needed))
    return np.repeat(_filled_forward(run_steps, is_step), run_rows) if is_step.any() else None


def _is_uneven(distances: Times, steps: Times) -> bool:
    """Tell whether over 1 % of the rows are off the grid, or any two are far closer than most."""
    off_grid = (distances % np.minimum(steps, HOUR) != 0) | (distances < steps)
    up_to_a_day = np.minimum(distances, DAY)
    return bool(
        off_grid.sum() > (len(distances) + 1) // 100 or 50 * up_to_a_day.min() < np.median(up_to_a_day)
    )


def _filled_forward(values: Times, known: np.ndarray) -> Times:
    """Fill each unknown value from the last known one before it, or else the first after it."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]


def snapped(times: Times) -> Times | None:
    """Return a logger's times without their jitter, if all lie close to the grid of a common step."""
    if len(times) < 3:
        return None
    distance = np.median(np.diff(times))
    step = int(_LOGGERS_STEPS[np.argmin(abs(np.log(_LOGGERS_STEPS / distance)))])
    grid = (times + step // 2) // step * step
    is_close = abs(times - grid).max() <= min(step / 10, MINUTE) and (np.diff(grid) > 0).all()
    return grid if is_close else None
