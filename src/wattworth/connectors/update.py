"""Bringing each series up to date, storing every reply before the next request."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

from wattworth.connectors import PublishedAt, Scope, ServiceError
from wattworth.connectors.days import DAY, Days, Values, changed, merged, runs, spell_days, spell_span
from wattworth.connectors.feeds import Feed, feeds
from wattworth.connectors.home_assistant import history
from wattworth.connectors.service import Session
from wattworth.connectors.store import Availability, leftovers
from wattworth.series.log import listing

PATIENCE_DAYS = 30
"""How long a missing day is asked for at every fetch, before it can count as a lasting hole."""

RECHECKED_DAYS = 7
"""How many stored days are asked for again with each new one, in case the service has corrected them."""


@dataclass
class Update:
    """One run of `fetch`. `failed` holds the titles of the series that each error has cost."""

    session: Session
    raw: Path
    today: date
    published_at: PublishedAt | None
    retry_holes: bool
    failed: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    _told: set[str] = field(default_factory=set)

    def run(self, only: Scope | None, deadline: datetime | None) -> list[str]:
        """Ask each service in turn, and return what there is to say."""
        wanted = feeds(self.session, self.raw, self.today, only)
        files = [file for feed in wanted for file in feed.files]
        by_service: dict[str, list[tuple[Feed, Values]]] = defaultdict(list)
        for feed in wanted:
            by_service[feed.provider.name].append((feed, feed.files[0].read()))
        turns = [partial(self._update_service, series) for series in by_service.values()]
        if (home := self.session.settings.home_assistant) and only != "market":
            files += history.files(home, self.raw)
            turns.append(partial(self._update_readings, home.household))
        for note in leftovers(self.raw, files, only):
            self.session.note(note)
        for number, turn in enumerate(turns):
            if deadline is not None:
                self.session.allow((deadline - self.session.now()).total_seconds() / (len(turns) - number))
            turn()
        if self.failed:
            reasons = (f"{'; '.join(dict.fromkeys(titles))}: {why}" for why, titles in self.failed.items())
            error = ServiceError(" ".join(reasons))
            error.notes = tuple(self.session.notes)
            raise error
        return self.session.notes

    def _update_readings(self, household: str) -> None:
        try:
            history.update(self.session, self.raw, self.today)
        except ServiceError as error:
            self.failed[str(error)].append(f"Readings of {household}")

    def _update_service(self, series: list[tuple[Feed, Values]]) -> None:
        """Update one service's series. Columns under one title share the sentences that are true of each."""
        has_news = False
        for title, group in groupby(series, key=lambda pair: pair[0].title):
            members = list(group)
            summaries: dict[str, list[str]] = defaultdict(list)
            warnings: dict[str, list[str]] = defaultdict(list)
            for feed, before in members:
                record = Availability.of(feed.files[0], feed.provider.name)
                after, failure = self._complete(feed, before, record)
                if failure:
                    self.failed[failure].append(title)
                is_new = not after.equals(before)
                if is_new or not failure:
                    summaries[self._summary(feed, before, after, None if failure else record)].append(
                        feed.column
                    )
                for warning in self._delays(feed, record):
                    warnings[warning].append(feed.column)
                has_news |= is_new
            for summary, columns in summaries.items():
                which = "" if len(columns) == len(members) else f" ({listing(columns, 3)})"
                self.session.note(f"{title}{which}: {summary}")
            for warning, columns in warnings.items():
                self.session.note(f"Warning: {listing(columns, 3)} {warning}")
        if has_news:
            self.session.note(" ".join(series[0][0].provider.remarks()))

    def _complete(self, feed: Feed, values: Values, record: Availability) -> tuple[Values, str]:
        """Ask for each run of days that is due. Return the series as it is then stored, and any failure."""
        requests = runs(self._due(feed, values, record), feed.provider.longest_days)
        if not requests:
            feed.save(values)  # A copy may be absent, or the households may have changed.
        aged: set[date] = set()
        for number, (first, last) in enumerate(requests, 1):
            progress = f"{feed.title}: asking for {spell_span(first, last)} ({number} of {len(requests)})."
            if len(requests) > 1 and progress not in self._told:  # Several columns may share a request.
                self._told.add(progress)
                self.session.tell(progress)
            days, asked_at = Days(first, last, feed.wanted.zone), self.session.now()
            try:
                reply = days.within(feed.download(days))
            except ServiceError as error:
                return values, str(error)
            lacked = set(days.incomplete(values))
            values = merged(values, reply, days.zone, replace=feed.rechecked)
            feed.save(values)
            lacking = set(days.incomplete(values))
            record.saw(lacked - lacking, self.session.now())
            record.missed({day for day in lacking if day >= self.today}, asked_at)
            aged |= {day for day in lacking if day < self.today - PATIENCE_DAYS * DAY}
            if reply.notna().any():  # An empty reply alone may be an outage, and proves no hole.
                record.holes |= aged
            record.save()
        return values, ""

    def _due(self, feed: Feed, values: Values, record: Availability) -> set[date]:
        """Return the missing days and, if a new one is among them, the last few that are stored."""
        lacking = set(feed.wanted.incomplete(values))
        due = lacking if self.retry_holes else lacking - record.holes
        stored = [day for day in feed.wanted.dates if day not in lacking]
        if feed.rechecked and stored and stored[-1] + DAY in due:
            return due | set(stored[-RECHECKED_DAYS:])
        return due

    def _summary(self, feed: Feed, before: Values, after: Values, record: Availability | None) -> str:
        """Say which days gained values or were corrected and, given a `record`, which still lack some."""
        gained, name = feed.wanted.gained(before, after), feed.provider.name
        sentences = [f"fetched {spell_days(gained)} from {name}." if gained else "nothing new."]
        if not (corrected := changed(before, after, feed.wanted)).empty:
            dates = {feed.wanted.dates[number] for number in feed.wanted.day_of(corrected)}
            second = int((corrected - before).abs().nlargest(1).index[0])
            sentences.append(
                f"{name} corrected {len(corrected):,} {'value' if len(corrected) == 1 else 'values'} on "
                f"{spell_days(dates)}, most of all {before[second]:.2f} to {after[second]:.2f} at "
                f"{datetime.fromtimestamp(second, ZoneInfo(feed.wanted.zone)):%Y-%m-%d %H:%M}."
            )
        if record is None:
            return " ".join(sentences)
        lacking = feed.wanted.incomplete(after)
        holes = [day for day in lacking if day < self.today]
        if holes:
            sentences.append(f"{name} lacks values for {spell_days(holes)}.")
        if record.holes.intersection(holes):
            sentences.append(f"To ask again for those over {PATIENCE_DAYS} days old, use --retry-holes.")
        if awaited := [day for day in lacking if day >= self.today]:
            sentences.append(f"Not yet published in full: {' and '.join(map(str, awaited))}.")
        return " ".join(sentences)

    def _delays(self, feed: Feed, record: Availability) -> Iterator[str]:
        """Name each day that was asked for in vain after its assumed moment: at once, and when it arrives."""

        def clock(moment: datetime) -> str:
            return f"{moment.astimezone(ZoneInfo(feed.wanted.zone)):%Y-%m-%d %H:%M %Z}"

        if self.published_at is None or feed.files[0].folder.name != "market":
            return
        for day in sorted(record.touched & record.last_missed.keys()):
            assumed = self.published_at(feed.column, day)
            if assumed is not None and record.last_missed[day] >= assumed:
                seen = record.first_seen.get(day)
                yield (
                    f"for {day} is assumed to be known from {clock(assumed)}, but {feed.provider.name} "
                    f"did not have it at {clock(record.last_missed[day])}."
                    + (f" It was first seen at {clock(seen)}." if seen else "")
                    + " If this recurs, backtests know more than a live plan can: assume a later time."
                )
