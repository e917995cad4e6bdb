"""Asking Home Assistant over its WebSocket and REST interfaces, with a token that goes nowhere else."""

import json
import logging
import os
import re
import socket
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from websockets.exceptions import InvalidHandshake, WebSocketException
from websockets.sync.client import ClientConnection, connect

from wattworth.connectors.errors import ServiceError
from wattworth.connectors.service import LARGEST_REPLY_BYTES, one_line, within
from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError

TOKEN = "HOME_ASSISTANT_TOKEN"

# The library logs the start and the end of each message, so the token could not be blanked as a whole.
_NO_LOG = logging.Logger("websockets", logging.CRITICAL + 1)
_NEW_TOKEN = (
    f"Create a long-lived access token under Security in your profile there, and put it into {TOKEN}."
)

T = TypeVar("T")


class HomeAssistant:
    """One installation. No request is repeated, since Home Assistant may ban an address for wrong tokens.

    It uses no proxy and follows no redirect, so the token reaches only the address in the settings.
    """

    name = "Home Assistant"

    def __init__(
        self, settings: FetchSettings, seconds_left: Callable[[], float] = lambda: float("inf")
    ) -> None:
        if settings.home_assistant is None:
            raise InputError(
                "params.yaml names no Home Assistant. Give its address as fetch.home_assistant.url."
            )
        self.settings = settings.home_assistant
        self._timeout_seconds = settings.timeout_seconds
        self._seconds_left = seconds_left
        self._token = os.environ.get(TOKEN, "").strip()
        if not re.fullmatch(r"[!-~]+", self._token):
            raise ServiceError(f"Home Assistant needs a token, and {TOKEN} holds none. {_NEW_TOKEN}")

    def ask(self, command: str, **arguments: object) -> Any:
        """Return the result of a WebSocket command, or None if Home Assistant has no such thing."""
        reply = self._call(lambda timeout: self._converse({"id": 1, "type": command, **arguments}, timeout))
        with self.decoding():
            if reply["success"]:
                return reply["result"]
            if reply["error"]["code"] in ("not_found", "unknown_command"):
                return None
            raise self.error(
                f"refused {command} ({self.quoted(reply['error']['message'])}). Look into its log."
            )

    def energy_sources(self) -> list[dict[str, Any]]:
        """Return the grid connections, PV and batteries of the energy dashboard; none without a dashboard."""
        with self.decoding():
            return list((self.ask("energy/get_prefs") or {}).get("energy_sources", []))

    def state(self, entity: str) -> dict[str, Any] | None:
        """Return an entity's `state` and `attributes`, or None if there is no such entity."""
        reply = self._call(lambda timeout: self._request("GET", entity, None, timeout))
        if reply.status_code == HTTPStatus.NOT_FOUND and "Entity not found" in reply.text:
            return None
        self._check(reply, f"refused the token. {_NEW_TOKEN}")
        with self.decoding():
            return dict(reply.json())

    def set_state(self, entity: str, state: str, attributes: Mapping[str, object]) -> None:
        body = {"state": state, "attributes": attributes}
        reply = self._call(lambda timeout: self._request("POST", entity, body, timeout))
        self._check(
            reply, f"lets only an administrator publish a sensor. Put an administrator's token into {TOKEN}."
        )

    def error(self, trouble: str) -> ServiceError:
        return ServiceError(f"Home Assistant at {self.settings.url} {trouble}")

    def quoted(self, words: object) -> str:
        return one_line(str(words).replace(self._token, "***"))

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Turn what a reply of another shape makes its reader raise into one message."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise self._stranger(f"{type(error).__name__}: {error}") from None

    def _call(self, request: Callable[[float], T]) -> T:
        if (timeout := min(self._timeout_seconds, self._seconds_left())) <= 0:
            raise self.error("was not asked, as the deadline is too near. Fetch again later.")
        try:
            with self.decoding():
                return within(timeout, lambda: self._reach(request, timeout))
        except TimeoutError:
            raise self.error(f"did not answer within {timeout:.4g} s. Try again later.") from None

    def _reach(self, request: Callable[[float], T], timeout: float) -> T:
        try:
            return request(timeout)
        except (TimeoutError, httpx.TimeoutException):
            raise TimeoutError from None
        except InvalidHandshake as error:
            raise self._stranger(error) from None
        except (OSError, httpx.RequestError, WebSocketException) as error:
            raise self.error(
                f"could not be reached ({self.quoted(error)}). Check that it runs, and that "
                "fetch.home_assistant.url is its address."
            ) from None

    def _converse(self, message: Mapping[str, object], timeout: float) -> Any:
        url = httpx.URL(self.settings.url)
        port = url.port or (443 if url.scheme == "https" else 80)
        with (
            socket.create_connection((url.host, port), timeout) as direct,
            connect(
                f"ws{self.settings.url.removeprefix('http')}/api/websocket",
                sock=direct,
                open_timeout=timeout,
                max_size=LARGEST_REPLY_BYTES,
                ping_interval=None,
                logger=_NO_LOG,
            ) as connection,
        ):
            self._log_in(connection, timeout)
            connection.send(json.dumps(message))
            return json.loads(connection.recv(timeout))

    def _log_in(self, connection: ClientConnection, timeout: float) -> None:
        if json.loads(connection.recv(timeout))["type"] != "auth_required":
            raise self._stranger("it asked for no token")
        connection.send(json.dumps({"type": "auth", "access_token": self._token}))
        if json.loads(connection.recv(timeout))["type"] != "auth_ok":
            raise self.error(f"refused the token. {_NEW_TOKEN}")

    def _request(self, method: str, entity: str, body: object, timeout: float) -> httpx.Response:
        return httpx.request(
            method,
            f"{self.settings.url}/api/states/{quote(entity, safe='')}",
            json=body,
            headers={"authorization": f"Bearer {self._token}"},
            timeout=timeout,
            trust_env=False,
            verify=ssl.create_default_context(),
        )

    def _check(self, reply: httpx.Response, if_refused: str) -> None:
        if reply.status_code == HTTPStatus.UNAUTHORIZED:
            raise self.error(if_refused)
        if not reply.is_success:
            raise self._stranger(f"status {reply.status_code}")

    def _stranger(self, fault: object) -> ServiceError:
        return self.error(
            f"did not answer as expected ({self.quoted(fault)}). Check that it has started, and that "
            "fetch.home_assistant.url is the address at which your browser shows it."
        )
