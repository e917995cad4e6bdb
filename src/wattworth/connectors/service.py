"""Asking a web service: time-outs, backing off, and keeping its key out of every message and log."""

import json
import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache, cached_property, partial
from http import HTTPStatus
from importlib.metadata import version
from threading import Thread
from time import monotonic, sleep
from typing import TypeVar
from urllib.parse import quote, quote_plus
from xml.etree.ElementTree import ParseError

import httpx
from pydantic import ValidationError

from wattworth.connectors.errors import AccessError, ServiceError
from wattworth.connectors.settings import FetchSettings
from wattworth.errors import InputError

FIRST_WAIT_SECONDS = 5
LONGEST_WAIT_SECONDS = 600
LARGEST_REPLY_BYTES = 100 * 1024**2
_LONGEST_QUOTE = 200
_PARSERS_ERRORS = (ValueError, LookupError, AttributeError, OverflowError, NotImplementedError, ParseError)
_LOGGERS_OF_ADDRESSES = ("httpx", "httpcore.http11")

T = TypeVar("T")


@dataclass(frozen=True)
class ApiKey:
    """A secret: the environment variable that holds it, and the query parameter that carries it."""

    variable: str
    parameter: str

    def read(self) -> str:
        return os.environ.get(self.variable, "").strip()

    def hide(self, text: str) -> str:
        if secret := self.read():
            for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
                text = text.replace(spelling, "***")
        return text


ENTSOE_TOKEN = ApiKey("ENTSOE_API_KEY", "securityToken")


@dataclass(frozen=True)
class Reply:
    """What a service answered."""

    status: int
    content: bytes = field(repr=False)
    retry_after: str = ""

    @cached_property
    def text(self) -> str:
        return self.content.decode("utf-8-sig", errors="replace")

    @property
    def reason(self) -> str:
        """The service's own words for an error, out of its JSON, XML or HTML."""
        try:
            body = json.loads(self.text)
        except ValueError:
            marked = re.search(r"<(?:text|title)>([^<]*)<", self.text)
            return marked[1] if marked else re.sub(r"<[^<>]*>", " ", self.text)
        if isinstance(body, dict):
            return str(body.get("reason") or body.get("detail") or body.get("message") or body)
        return str(body)


class Session:
    """What the services of one fetch share: the connection, the time, and the lines for the user."""

    def __init__(
        self, settings: FetchSettings, client: httpx.Client, tell: Callable[[str], None], now: datetime | None
    ) -> None:
        self.settings = settings
        self.client = client
        self.tell = tell
        self.notes: list[str] = []
        self._began = (now or datetime.now(UTC)).astimezone(UTC)
        self._ticks = monotonic()
        self._until = math.inf
        self._told: set[str] = set()

    def now(self) -> datetime:
        return self._began + timedelta(seconds=monotonic() - self._ticks)

    def allow(self, seconds: float) -> None:
        """Limit all requests and waits from now on to so many seconds in all."""
        self._until = monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return self._until - monotonic()

    def tell_once(self, line: str) -> None:
        """Tell of progress, which several columns that share a request have in common."""
        if line not in self._told:
            self._told.add(line)
            self.tell(line)

    def note(self, line: str) -> None:
        """Tell a line, once, and keep it for the result."""
        if line not in self.notes:
            self.notes.append(line)
            self.tell(line)


@dataclass
class Service:
    """A web service for the length of one fetch. Once it is down or has refused the key, it is left alone.

    `cool_off` gives the seconds to wait after a 429 that names none, from the reason that came with it.
    `most_attempts` lowers the setting `attempts` for a service that nobody has asked for by name.
    """

    name: str
    session: Session
    cool_off: Callable[[str], float]
    key: ApiKey | None = None
    most_attempts: float = math.inf
    _given_up: ServiceError | None = None

    def get(self, address: str, params: Mapping[str, str]) -> Reply:
        """Return the first reply that asking again would not change."""
        attempt = 0
        while self._given_up is None:
            attempt += 1
            wait: float = min(FIRST_WAIT_SECONDS * 2 ** (attempt - 1), LONGEST_WAIT_SECONDS)
            timeout = min(self.session.settings.timeout_seconds, self.session.seconds_left)
            if timeout <= 0:
                raise ServiceError(
                    f"{self.name} was not asked, as the deadline is too near. Fetch again later."
                )
            try:
                reply = within(timeout, partial(self._send, address, params, timeout))
            except (TimeoutError, httpx.TimeoutException):
                trouble = f"did not answer within {timeout:.4g} s"
            except httpx.RequestError as error:
                trouble = f"could not be reached ({self.quoted(str(error))})"
            else:
                if not _may_pass(reply.status):
                    return self._admitted(reply)
                trouble = self._describe(reply)
                if (asked := _seconds_asked(reply.retry_after)) is not None:
                    wait = asked
                elif reply.status == HTTPStatus.TOO_MANY_REQUESTS:
                    wait = self.cool_off(reply.reason)
            self._back_off(trouble, wait, attempt)
        raise self._given_up

    def refusal(self, reply: Reply, cure: str = "Check the section fetch in params.yaml.") -> ServiceError:
        return ServiceError(f"{self.name} {self._describe(reply)}. {cure}")

    @contextmanager
    def decoding(self) -> Iterator[None]:
        """Turn what a malformed reply makes a parser raise into one message."""
        try:
            yield
        except ServiceError:
            raise
        except ValidationError as error:
            first = error.errors()[0]
            raise self._nonsense(": ".join([*map(str, first["loc"][:2]), first["msg"]])) from None
        except _PARSERS_ERRORS as error:
            raise self._nonsense(str(error)) from None

    def quoted(self, words: str) -> str:
        """Make another's words fit for a message: without the key, on one line, and short."""
        return one_line(self.key.hide(words) if self.key else words)

    def _nonsense(self, fault: str) -> ServiceError:
        return ServiceError(
            f"{self.name} sent a reply that cannot be used ({self.quoted(fault)}). Fetch again later; "
            "if this stays, upgrade Wattworth."
        )

    def _describe(self, reply: Reply) -> str:
        reason = self.quoted(reply.reason)
        return f"answered with status {reply.status}" + (f" ({reason})" if reason else "")

    def _admitted(self, reply: Reply) -> Reply:
        """Return a reply unless it denies access. Open-Meteo does that with 400, and says so in words."""
        is_denied = reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
        if self.key and reply.status == HTTPStatus.BAD_REQUEST:
            is_denied = re.search(r"(?i)api.?key|security.?token", reply.reason) is not None
        if not is_denied:
            return reply
        cure = f"Check {self.key.variable}." if self.key else "Check its terms of use, and your proxy."
        self._given_up = AccessError(f"{self.name} {self._describe(reply)}. {cure}")
        raise self._given_up

    def _back_off(self, trouble: str, wait: float, attempt: int) -> None:
        """Wait before the next attempt, or give the service up."""
        if wait > LONGEST_WAIT_SECONDS:
            ending = f". Fetch again in {wait / 60:.0f} minutes."
        elif attempt >= min(self.session.settings.attempts, self.most_attempts):
            ending = f" on try {attempt} of {attempt}. Fetch again later."
        elif wait >= self.session.seconds_left:
            ending = ", and the deadline leaves no time to wait. Fetch again later."
        else:
            self.session.tell(f"{self.name} {trouble}. Waiting {wait:.0f} s.")
            sleep(wait)
            return
        self._given_up = ServiceError(f"{self.name} {trouble}{ending}")

    def _send(self, address: str, params: Mapping[str, str], timeout: float) -> Reply:
        deadline = monotonic() + timeout
        body = bytearray()
        if self.key:
            _hide_from_logs(self.key)
            params = {**params, self.key.parameter: self.key.read()}
        with self.session.client.stream("GET", address, params=params, timeout=timeout) as response:
            for part in response.iter_bytes():
                body += part
                if monotonic() > deadline:
                    raise httpx.ReadTimeout("the reply is too slow")
                if len(body) > LARGEST_REPLY_BYTES:
                    raise self._nonsense(f"it is over {LARGEST_REPLY_BYTES:,} bytes long")
        return Reply(response.status_code, bytes(body), response.headers.get("retry-after", ""))


def new_client() -> httpx.Client:
    """Return a client that names the product. It follows no redirect, which could carry a key elsewhere."""
    return httpx.Client(headers={"user-agent": f"wattworth/{version('wattworth')}"}, follow_redirects=False)


def address(variable: str, default: str) -> str:
    """Return an endpoint's address. Only the environment can change it, as a key is sent there."""
    chosen = os.environ.get(variable, "").strip() or default
    try:
        url = httpx.URL(chosen)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError(f"{variable} holds no web address. Unset it, or give one like {default}")
    return chosen.rstrip("/")


def one_line(words: str) -> str:
    """Shorten another's words to a part of one line."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in words).split()).rstrip(".")
    return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}…"


def _may_pass(status: int) -> bool:
    return status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS) or status >= 500


def _seconds_asked(retry_after: str) -> float | None:
    """Read a `Retry-After` header, which holds seconds or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", retry_after):
        return float(retry_after)
    try:
        return max((parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds(), 0)
    except (TypeError, ValueError):
        return None


def within(seconds: float, request: Callable[[], T]) -> T:
    """Return what `request` returns, or raise `TimeoutError`.

    A socket's time-out holds for each read, so a slow name server or a trickling reply would outlast it.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(request())
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=run, daemon=True).start()
    return outcome.result(seconds)


@cache
def _hide_from_logs(key: ApiKey) -> None:
    """Blank the key in the HTTP library's records, which quote whole addresses and headers."""

    def blank(record: logging.LogRecord) -> bool:
        record.msg = key.hide(record.getMessage())
        record.args = ()
        return True

    for name in _LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).addFilter(blank)
