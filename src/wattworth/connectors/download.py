"""Bringing one series up to date, storing every reply before the next request."""

import math
from collections.abc import Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

from wattworth.connectors.days import DAY, Days, Span, Values, changed, merged, spell_days
from wattworth.connectors.errors import AccessError, ServiceError
from wattworth.connectors.feeds import Feed, Request, Route
from wattworth.connectors.service import Session
from wattworth.connectors.store import Availability

PATIENCE_DAYS = 30
"""How long a missing day is asked for at every fetch, before it can count as a lasting hole."""

RECHECKED_DAYS = 7
"""How many stored days are asked for again with each new one, in case the service has corrected them."""


class Download:
    """One feed during one fetch.

    Attributes:
        urgent: The requests for the days that the next plan needs, the latest first.
        backlog: The requests for older gaps, the latest first.
        failure: Why the feed's own service is asked no further.
        stood_in: The days that came from the other service.
    """

    def __init__(self, feed: Feed, record: Availability, session: Session, request: Request) -> None:
        self.feed = feed
        self.failure: ServiceError | None = None
        self.stood_in: set[date] = set()
        self._record = record
        self._session = session
        self._request = request
        self._before = feed.files[0].read()
        self._values = self._before
        self._stand_in_failure: ServiceError | None = None
        self._has_answered = False
        self._aged: set[date] = set()

        self._due = self._due_days()
        spans = feed.route.spans(self._due)[::-1]
        self.urgent = [span for span in spans if span.last >= request.today - DAY]
        self.backlog = spans[len(self.urgent) :]
        if not spans:
            feed.save(self._values)  # A copy may be absent, or the households may have changed.

    @property
    def has_news(self) -> bool:
        return not self._values.equals(self._before)

    @property
    def has_failed(self) -> bool:
        """Whether the fetch fails. An outage does not count if the other service has made up for it."""
        if self.failure is None:
            return False
        if self.feed.stand_in is None or self._stand_in_failure or isinstance(self.failure, AccessError):
            return True
        lacking = self._due.intersection(self.feed.wanted.incomplete(self._values))
        return any(day <= self._request.today for day in lacking) or not self.stood_in

    def ask(self, spans: list[Span]) -> None:
        """Ask the feed's own service, and record what it had and what it lacked."""
        everything = [*self.urgent, *self.backlog]
        for span in spans:
            if self.failure:
                return
            if len(everything) > 1:
                place = f"{everything.index(span) + 1} of {len(everything)}"
                self._session.tell_once(f"{self.feed.title}: asking for {span} ({place}).")
            try:
                self._ask_and_record(Days(*span, self.feed.wanted.zone))
            except ServiceError as error:
                self.failure = error

    def ask_stand_in(self, spans: list[Span]) -> None:
        """Ask the other service for those days of `spans` that are still missing."""
        route = self.feed.stand_in
        if route is None or self._stand_in_failure:
            return
        lacking = [
            day
            for day in self.feed.wanted.incomplete(self._values)
            if any(span.first <= day <= span.last for span in spans) and self._is_worth_the_time(day)
        ]
        for span in reversed(route.spans(lacking)):
            days = Days(*span, self.feed.wanted.zone)
            before = self._values
            try:
                self._store(route, days, replace=False)
            except ServiceError as error:
                self._stand_in_failure = error
                return
            self.stood_in.update(days.gained(before, self._values))

    def summary(self) -> str:
        """Say which days gained values or were corrected, and which still lack some."""
        name = self.feed.route.provider.name
        gained = set(self.feed.wanted.gained(self._before, self._values)) - self.stood_in
        sentences = []
        if gained:
            sentences.append(f"fetched {spell_days(gained)} from {name}.")
        if self.stood_in and self.feed.stand_in:
            other = self.feed.stand_in.provider.name
            sentences.append(f"{other} stood in for {name} on {spell_days(self.stood_in)}.")
        sentences = [*(sentences or ["nothing new."]), *self._corrections()]
        if self.failure is None:
            sentences += self._gaps()
        if self._stand_in_failure:
            sentences.append(f"The other service could not stand in: {self._stand_in_failure}")
        return " ".join(sentences)

    def warnings(self) -> Iterator[str]:
        """Tell of an outage that was made up for, and of days that came later than is assumed."""
        if self.failure and not self.has_failed:
            yield f"came from the other service, since {self.failure}"
        published_at = self._request.published_at
        if published_at is None or self.feed.files[0].folder.name != "market":
            return
        record = self._record
        for day in sorted(record.touched & record.last_missed.keys() - self.stood_in):
            assumed = published_at(self.feed.column, day)
            if assumed is not None and record.last_missed[day] >= assumed:
                seen = record.first_seen.get(day)
                missed = self._clock(record.last_missed[day])
                yield (
                    f"for {day} is assumed to be known from {self._clock(assumed)}, but "
                    f"{self.feed.route.provider.name} did not have it at {missed}."
                    + (f" It was first seen at {self._clock(seen)}." if seen else "")
                    + " If this recurs, backtests know more than a live plan can: assume a later time."
                )

    def _due_days(self) -> set[date]:
        """Return the missing days and, if a new one is among them, the last few that are stored."""
        lacking = set(self.feed.wanted.incomplete(self._values))
        due = lacking if self._request.retry_holes else lacking - self._record.holes
        stored = [day for day in self.feed.wanted.dates if day not in lacking]
        if self.feed.rechecked and stored and stored[-1] + DAY in due:
            return due | set(stored[-RECHECKED_DAYS:])
        return due

    def _is_worth_the_time(self, day: date) -> bool:
        """Before a deadline, a second service is not asked for a day that cannot be out yet."""
        published_at = self._request.published_at
        if published_at is None or math.isinf(self._session.seconds_left):
            return True
        assumed = published_at(self.feed.column, day)
        return assumed is None or assumed <= self._session.now()

    def _ask_and_record(self, days: Days) -> None:
        today = self._request.today
        asked_at = self._session.now()
        lacked = set(days.incomplete(self._values))
        reply = self._store(self.feed.route, days, replace=self.feed.rechecked)
        lacking = set(days.incomplete(self._values))
        self._record.saw(lacked - lacking, self._session.now())
        self._record.missed({day for day in lacking if day >= today}, asked_at)
        self._aged |= {day for day in lacking if day < today - PATIENCE_DAYS * DAY}
        self._has_answered |= bool(reply.notna().any())
        if self._has_answered:  # Empty replies alone may be an outage, and prove no hole.
            self._record.holes |= self._aged
        self._record.save()

    def _store(self, route: Route, days: Days, *, replace: bool) -> Values:
        """Download some days, store them with the others, and return what came."""
        reply = days.within(route.download(days))
        self._values = merged(self._values, reply, days.zone, replace=replace)
        self.feed.save(self._values)
        return reply

    def _corrections(self) -> Iterator[str]:
        wanted = self.feed.wanted
        corrected = changed(self._before, self._values, wanted)
        if corrected.empty:
            return
        dates = {wanted.dates[number] for number in wanted.day_of(corrected)}
        second = int((corrected - self._before).abs().nlargest(1).index[0])
        moment = datetime.fromtimestamp(second, ZoneInfo(wanted.zone))
        yield (
            f"{self.feed.route.provider.name} corrected {len(corrected):,} "
            f"{'value' if len(corrected) == 1 else 'values'} on {spell_days(dates)}, most of all "
            f"{self._before[second]:.2f} to {self._values[second]:.2f} at {moment:%Y-%m-%d %H:%M}."
        )

    def _gaps(self) -> Iterator[str]:
        lacking = self.feed.wanted.incomplete(self._values)
        if past := [day for day in lacking if day < self._request.today]:
            yield f"{self.feed.route.provider.name} lacks values for {spell_days(past)}."
        if self._record.holes.intersection(past):
            yield f"To ask again for those over {PATIENCE_DAYS} days old, use --retry-holes."
        if awaited := [day for day in lacking if day >= self._request.today]:
            yield f"Not yet published in full: {' and '.join(map(str, awaited))}."

    def _clock(self, moment: datetime) -> str:
        return f"{moment.astimezone(ZoneInfo(self.feed.wanted.zone)):%Y-%m-%d %H:%M %Z}"
