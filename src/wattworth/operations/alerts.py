"""Telling people through Apprise that a run went wrong, and an outside monitor that one went well."""

import logging
import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from urllib.parse import quote

import httpx
from apprise import Apprise, NotifyFormat, NotifyType
from pydantic import BaseModel

from wattworth.errors import InputError
from wattworth.files import write_atomically
from wattworth.workspace.folder import PARAMS, SCRATCH, scratch_path
from wattworth.workspace.params import AlertSettings, read_usable_params
from wattworth.workspace.yaml_file import read_one_section

_MOST_LINES = 20
_HEARTBEAT_SECONDS = 10
_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)")
_PASSWORD_KEY = re.compile(r"[?&](pass|password|user)=[^&]*$")

# Their log lines repeat an address, secret and all.
logging.getLogger("apprise").disabled = True
logging.getLogger("httpx").setLevel(logging.WARNING)


def filled_in(address: str) -> str | None:
    """Put the environment's values for each `${NAME}`, or return None if one is not set.

    A value in the login or the query is escaped, so that it arrives as it is. One that stands for a
    whole address, or for its host or path, is taken as it is written.
    """
    login_starts = address.find("://")
    login_ends = address.partition("?")[0].rfind("@")

    def value_for(variable: re.Match[str]) -> str:
        name = variable[1] or variable[2]
        if name not in os.environ and variable[2]:
            return variable[0]  # A dollar sign in a password.
        before = address[: variable.start()]
        value = os.environ[name]
        if _PASSWORD_KEY.search(before):
            return quote(quote(value, safe=""), safe="")  # Apprise unescapes these twice.
        is_in_login = 0 <= login_starts < variable.start() < login_ends
        return quote(value, safe="") if is_in_login or "?" in before else value

    try:
        return _VARIABLE.sub(value_for, address)
    except KeyError:
        return None


def check_addresses(settings: AlertSettings) -> None:
    """Refuse an address that cannot be used. It may hold a secret, so no message repeats it."""
    for fault in _recipients(settings)[1]:
        raise InputError(fault)
    if settings.heartbeat and filled_in(settings.heartbeat) is None:
        raise InputError("params.yaml: alerts.heartbeat: its variable is not set. Set it in the environment.")


def _recipients(settings: AlertSettings) -> tuple[Apprise, list[str]]:
    """Return the addresses that can be used, and what is wrong with each of the others."""
    usable = Apprise()
    faults = []
    for number, address in enumerate(settings.to, 1):
        filled = filled_in(address)
        if filled is None or not usable.add(filled):
            faults.append(
                f"params.yaml: alerts.to: address {number} is none that Apprise knows, or its variable is "
                "not set. Write one such as mailto://USER:${PASSWORD}@example.org."
            )
    return usable, faults


class _Memory(BaseModel):
    """The section `alerts` as it was last read, and a hash of the file that it was read from."""

    settings: AlertSettings = AlertSettings()
    file_hash: str = ""


def alert_settings(root: Path) -> AlertSettings:
    """Return whom to tell, even while `params.yaml` has a mistake.

    If its section `alerts` cannot be had, the one that was last read holds.
    """
    path = root / SCRATCH / "alerts.json"
    memory = _Memory()
    with suppress(OSError, ValueError):
        memory = _Memory.model_validate_json(path.read_bytes())
    with suppress(OSError):
        file_hash = sha256((root / PARAMS).read_bytes()).hexdigest()
        if file_hash != memory.file_hash and (settings := _read_alerts(root / PARAMS)):
            memory = _Memory(settings=settings, file_hash=file_hash)
            write_atomically(scratch_path(root, path.name), memory.model_dump_json())
            path.chmod(0o600)
    return memory.settings


def _read_alerts(path: Path) -> AlertSettings | None:
    """Read the section, or from a file with a mistake just its addresses."""
    with suppress(InputError):
        return read_usable_params(path).platform.alerts
    section = read_one_section(path, "alerts")
    if isinstance(section, Mapping) and section.get("to"):
        with suppress(InputError):
            return AlertSettings.check({"to": section["to"]})
    return None


def alert(root: Path, title: str, lines: Sequence[str]) -> bool:
    """Send a message, and tell whether it reached every address.

    If it did not, say so beside the fault itself, which matters more.
    """
    usable, faults = _recipients(alert_settings(root))
    shown = list(lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        shown.append(f"... and {len(lines) - _MOST_LINES} more.")
    subject = f"Wattworth, {root.name}: {title}"
    if len(usable) and not usable.notify("\n".join(shown), subject, NotifyType.FAILURE, NotifyFormat.TEXT):
        faults.append("The alert did not reach every address. Check alerts.to in params.yaml.")
    for fault in faults:
        print(f"wattworth: {fault}", file=sys.stderr)
    return not faults


def send_heartbeat(settings: AlertSettings) -> None:
    """Call the monitor's address. If that fails, the monitor misses the call and raises its own alarm."""
    if settings.heartbeat is None:
        return
    try:
        address = filled_in(settings.heartbeat) or ""
        httpx.get(address, timeout=_HEARTBEAT_SECONDS, follow_redirects=True).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        print(
            f"wattworth: The heartbeat was not received ({type(error).__name__}). "
            "Check alerts.heartbeat in params.yaml, and any variable in it.",
            file=sys.stderr,
        )
