"""One run of `fetch`: the order in which the services are asked, their shares of the time, and the account.

First every service is asked for the days that the next plan needs. Only then come the older gaps.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import groupby

from wattworth.connectors import pvgis
from wattworth.connectors.days import Span
from wattworth.connectors.download import Download
from wattworth.connectors.errors import ServiceError
from wattworth.connectors.feeds import Feed, Request, feeds
from wattworth.connectors.home_assistant import history
from wattworth.connectors.service import Session
from wattworth.connectors.store import Availability, leftovers
from wattworth.errors import InputError
from wattworth.series.log import listing

Turn = Callable[[], None]
"""All that one service is asked in one round."""


@dataclass
class Update:
    """One run of `fetch`. `failed` holds the titles of the series that each error has cost."""

    session: Session
    request: Request
    failed: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def run(self, deadline: datetime | None) -> list[str]:
        """Ask each service in turn, and return what there is to say."""
        request = self.request
        wanted = feeds(self.session, request)
        home = self.session.settings.home_assistant if request.only != "market" else None
        files = [file for feed in wanted for file in feed.files]
        files += history.files(home, request.raw) if home else []
        for note in leftovers(request.raw, files, request.only):
            self.session.note(note)

        services = self._by_service(wanted)
        first_round = _turns(services, lambda download: download.urgent)
        if home:
            first_round.append(partial(self._update_readings, home.household))
        self._take(first_round, deadline)
        self._take(_turns(services, lambda download: download.backlog), deadline)
        for downloads in services:
            self._account(downloads)
        if request.needs.typical_years and request.only != "market" and deadline is None:
            self._update_typical_years()  # No daily plan needs them.

        if self.failed:
            reasons = (f"{'; '.join(dict.fromkeys(titles))}: {why}" for why, titles in self.failed.items())
            error = ServiceError(" ".join(reasons))
            error.notes = tuple(self.session.notes)
            raise error
        return self.session.notes

    @contextmanager
    def _costing_only(self, title: str) -> Iterator[None]:
        """Keep one series' trouble from the others, and tell of it at the end."""
        try:
            yield
        except InputError as error:
            self.failed[str(error)].append(title)

    def _by_service(self, wanted: list[Feed]) -> list[list[Download]]:
        services: dict[str, list[Download]] = defaultdict(list)
        for feed in wanted:
            name = feed.route.provider.name
            record = Availability()  # The data can be fetched without its record.
            with self._costing_only("The record of downloads"):
                record = Availability.of(feed.files[0], name)
            with self._costing_only(feed.title):
                services[name].append(Download(feed, record, self.session, self.request))
        return list(services.values())

    def _take(self, turns: list[Turn], deadline: datetime | None) -> None:
        """Give each turn an equal share of the time that is left when it comes."""
        for number, turn in enumerate(turns):
            if deadline is not None:
                seconds_left = (deadline - self.session.now()).total_seconds()
                self.session.allow(seconds_left / (len(turns) - number))
            turn()

    def _update_readings(self, household: str) -> None:
        with self._costing_only(f"Readings of {household}"):
            history.update(self.session, self.request.raw, self.request.today)

    def _update_typical_years(self) -> None:
        """A place that was named only for its weather forecasts gets one try, and then a warning."""
        named = self.request.needs.places
        for place in (*named, *self.session.settings.places):
            title = f"Typical year at {', '.join(place.point)}"
            try:
                pvgis.update(self.session, self.request.raw, place, math.inf if place in named else 1)
            except ServiceError as error:
                if place in named:
                    self.failed[str(error)].append(title)
                else:
                    self.session.note(f"Warning: {title}: {error}")

    def _account(self, downloads: list[Download]) -> None:
        """Tell of one service's series. Columns under one title share the sentences that are true of each."""
        for title, group in groupby(downloads, key=lambda download: download.feed.title):
            members = list(group)
            summaries: dict[str, list[str]] = defaultdict(list)
            warnings: dict[str, list[str]] = defaultdict(list)
            for download in members:
                if download.has_failed:
                    self.failed[str(download.failure)].append(title)
                if download.has_news or not download.has_failed:
                    summaries[download.summary()].append(download.feed.column)
                for warning in download.warnings():
                    warnings[warning].append(download.feed.column)
            for summary, columns in summaries.items():
                which = "" if len(columns) == len(members) else f" ({listing(columns, 3)})"
                self.session.note(f"{title}{which}: {summary}")
            for warning, columns in warnings.items():
                self.session.note(f"Warning: {listing(columns, 3)} {warning}")
        for download in downloads:
            if download.has_news:
                self.session.note(" ".join(download.feed.route.provider.remarks()))
            if download.stood_in and download.feed.stand_in:
                self.session.note(" ".join(download.feed.stand_in.provider.remarks()))


def _turns(services: list[list[Download]], spans_of: Callable[[Download], list[Span]]) -> list[Turn]:
    """Give a turn to each service that has something to be asked, and one to its stand-in right after."""

    def ask_for_each(downloads: list[Download]) -> None:
        for download in downloads:
            download.ask(spans_of(download))

    turns: list[Turn] = []
    for downloads in services:
        if waiting := [download for download in downloads if spans_of(download)]:
            turns.append(partial(ask_for_each, waiting))
        turns += [partial(each.ask_stand_in, spans_of(each)) for each in waiting if each.feed.stand_in]
    return turns
