"""PV that was measured in another year than the load."""

from dataclasses import dataclass, replace

import pandas as pd

from wattworth.report.formats import listed_years
from wattworth.series.dataset import STEP, Dataset

_LEAST_SHARE_COVERED = 0.9
_MOST_SHARE_SHARED = 0.1


@dataclass(frozen=True)
class MovedPv:
    """The data with such PV moved to the dates of the load, or dropped, and a sentence on each home's."""

    data: Dataset
    caveats: tuple[str, ...] = ()


def with_pv_on_the_readings_dates(data: Dataset) -> MovedPv:
    """Use a home's PV on the same dates of the year of its readings, if it covers their seasons."""
    if "pv_kwh" not in data.frame:
        return MovedPv(data)
    homes = []
    caveats = []
    for name, rows in data.frame.groupby("household", sort=False, observed=True):
        has_reading = rows.filter(["load_kwh", "import_kwh"]).notna().any(axis=1)
        has_pv = rows["pv_kwh"].notna()
        fewer = min(has_reading.sum(), has_pv.sum())
        if not fewer or (has_reading & has_pv).sum() > _MOST_SHARE_SHARED * fewer:
            homes.append(rows)
            continue
        moved, outcome = _moved(rows, has_reading)
        years = listed_years(pd.DatetimeIndex(rows.index[has_pv]).year.unique())
        homes.append(moved)
        caveats.append(f"{name}: its PV is of {years}, not of the dates of its readings, and {outcome}")
    return MovedPv(replace(data, frame=pd.concat(homes)) if caveats else data, tuple(caveats))


def _moved(rows: pd.DataFrame, has_reading: "pd.Series[bool]") -> tuple[pd.DataFrame, str]:
    """Return a home's rows for the time of its readings, and how the sentence on its PV ends."""
    time = pd.DatetimeIndex(rows.index)
    clock = time if time.tz is None else time.tz_convert(None)
    day = clock.day - ((clock.month == 2) & (clock.day == 29))
    same_time_of_year = [clock.month, day, clock.hour, clock.minute]
    power_kw = (rows["pv_kwh"] / rows[STEP]).groupby(same_time_of_year).transform("last")
    is_within = has_reading.cummax() & has_reading[::-1].cummax()[::-1]
    kept = rows.assign(pv_kwh=power_kw * rows[STEP])[is_within]

    has_load = "load_kwh" in rows and rows["load_kwh"].notna().any()
    without_pv = kept.assign(pv_kwh=float("nan"))
    if not has_load and "export_kwh" in rows and rows["export_kwh"].sum() > 0:
        return without_pv, "is not used. The meter's export already shows the surplus of its own year."
    if kept["pv_kwh"].notna().mean() < _LEAST_SHARE_COVERED:
        return without_pv, "is not used, since it lacks their seasons. Give the PV of the same months."
    if not has_load:
        kept = kept.assign(load_kwh=kept["import_kwh"])
    meter = [name for name in ("import_kwh", "export_kwh") if name in kept]
    return kept.assign(**dict.fromkeys(meter, float("nan"))), (
        "is used on the same days of the year, as PV that the home has. To ask whether to buy it, give its "
        "output per kWp as pv.year instead."
    )
