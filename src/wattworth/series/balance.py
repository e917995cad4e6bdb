"""A home's energy balance: load = import + PV + discharge − export − charge."""

import pandas as pd

from wattworth.series.columns import BALANCE_SIGNS
from wattworth.series.log import ReadLog

_OPPOSITES = {"import_kwh": "export_kwh", "discharge_kwh": "charge_kwh", "charge_kwh": "discharge_kwh"}
_NEEDED = ["import_kwh", "export_kwh", "pv_kwh"]
_TOLERANCE_KWH = 0.05
_TOLERANCE_SHARE = 0.05


def balanced(frame: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Derive each home's load from its balance, or check the load that it has against that."""
    frame = _with_both_directions(frame, log)
    if not set(_NEEDED) <= set(frame):
        return frame

    homes = frame["household"].to_numpy() if "household" in frame else [0] * len(frame)
    flows = frame.filter([*BALANCE_SIGNS, "load_kwh"])
    is_metered = flows.notna().groupby(homes).transform("any")
    flows = flows.where(is_metered, 0.0)  # Among several homes, one may have no battery.
    terms = (sign * flows[name] for name, sign in BALANCE_SIGNS.items() if name in flows)
    balance = sum(terms, start=0 * flows["pv_kwh"])
    balance = balance.where(is_metered[_NEEDED].all(axis=1)).round(9)
    has_load = is_metered.get("load_kwh", pd.Series(False, frame.index))
    load = frame.get("load_kwh", balance)

    mismatch = (balance - load).abs()
    is_off = has_load & (mismatch > _TOLERANCE_KWH + _TOLERANCE_SHARE * load.abs())
    log.count(
        "Intervals in which import + PV + discharge differs from export + load + charge, "
        f"by {mismatch[is_off].sum():,.1f} kWh in all",
        int(is_off.sum()),
    )
    is_derived = ~has_load & balance.notna()
    if not is_derived.any():
        return frame
    log.say("load_kwh is derived: import + PV + discharge − export − charge.")
    log.count("Derived loads below zero set to zero", int((is_derived & (balance < 0)).sum()))
    return frame.assign(load_kwh=load.where(has_load, balance.clip(lower=0)))


def _with_both_directions(frame: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    """Split a net flow, such as an import that goes below zero, where its opposite has no column."""
    for name, opposite in _OPPOSITES.items():
        if name not in frame or opposite in frame:
            continue
        net = frame[name]
        if negatives := int((net < 0).sum()):
            log.count(f"Negative values of {name} read as {opposite}", negatives)
            frame = frame.assign(**{name: net.clip(lower=0), opposite: (0.0 - net).clip(lower=0)})
    return frame
