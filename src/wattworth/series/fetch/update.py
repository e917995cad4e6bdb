"""Bringing each series up to date, storing every reply before the next request."""

from collections.abc import Callable, Collection
from datetime import date
from pathlib import Path

from wattworth.series.fetch import ServiceError
from wattworth.series.fetch.days import DAY, Days, Values, merged, runs
from wattworth.series.fetch.feeds import Feed, Provider, feeds
from wattworth.series.fetch.service import new_client
from wattworth.series.fetch.settings import FetchSettings
from wattworth.series.fetch.store import LastingHoles, leftovers

PATIENCE_DAYS = 30
"""How long a missing day is asked for at every fetch, before it counts as a lasting hole."""

_MOST_SPANS_NAMED = 4


def update(
    settings: FetchSettings, raw: Path, today: date, retry_holes: bool, tell: Callable[[str], None]
) -> list[str]:
    """Fetch each series in turn, and return what there is to say of them."""
    lines: list[str] = []

    def say(line: str) -> None:
        lines.append(line)
        tell(line)

    failed: dict[str, list[str]] = {}
    credited: dict[str, Provider] = {}
    with new_client() as client:
        wanted = feeds(settings, raw, today, client, tell)
        for note in leftovers(raw, [file for feed in wanted for file in feed.files]):
            say(note)
        for feed, stored in [(feed, feed.files[0].read()) for feed in wanted]:
            try:
                values = _complete(feed, stored, today, retry_holes, tell)
            except ServiceError as error:
                failed.setdefault(str(error), []).append(feed.title)
                continue
            say(_summary(feed, stored, values, today))
            if not values.equals(stored):
                credited[feed.provider.name] = feed.provider
    for provider in credited.values():
        say(" ".join(provider.remarks()))
    if failed:
        raise ServiceError(" ".join(f"{'; '.join(titles)}: {why}" for why, titles in failed.items()))
    return lines


def _complete(
    feed: Feed, values: Values, today: date, retry_holes: bool, tell: Callable[[str], None]
) -> Values:
    """Ask for each run of incomplete days, and return the series as it is then stored."""
    holes = LastingHoles(feed.files[0], feed.provider.name)
    lasting = holes.read()
    missing = [day for day in feed.wanted.incomplete(values) if retry_holes or day not in lasting]
    requests = runs(missing, feed.provider.longest_days)
    if not requests:
        _save(feed, values)  # A copy may be absent, or the households may have changed.
    for number, (first, last) in enumerate(requests, 1):
        if len(requests) > 1:
            tell(f"{feed.title}: asking for {_span(first, last)} ({number} of {len(requests)}).")
        days = Days(first, last, feed.wanted.zone)
        values = merged(values, days.within(feed.download(days)), days.zone)
        _save(feed, values)
        aged = {day for day in days.incomplete(values) if day < today - PATIENCE_DAYS * DAY}
        lasting = (lasting - set(days.dates)) | aged
        holes.write(lasting)
    return values


def _save(feed: Feed, values: Values) -> None:
    for file in feed.files:
        file.write(values)


def _summary(feed: Feed, before: Values, after: Values, today: date) -> str:
    """Say which days gained values, and which still lack some."""
    (_, earlier), (_, now) = feed.wanted.tally(before), feed.wanted.tally(after)
    gained = [day for day, grew in zip(feed.wanted.dates, now > earlier, strict=True) if grew]
    lacking = feed.wanted.incomplete(after)
    holes, awaited = [day for day in lacking if day < today], [day for day in lacking if day >= today]
    news = f"fetched {_days(gained)} from {feed.provider.name}" if gained else "nothing new"
    sentences = [f"{feed.title}: {news}."]
    if holes:
        sentences.append(f"{feed.provider.name} lacks values for {_days(holes)}.")
    if holes and holes[0] < today - PATIENCE_DAYS * DAY:
        sentences.append(f"To ask again for those over {PATIENCE_DAYS} days old, use --retry-holes.")
    if awaited:
        sentences.append(f"Not yet published in full: {' and '.join(map(str, awaited))}.")
    return " ".join(sentences)


def _days(dates: Collection[date]) -> str:
    spans = [_span(first, last) for first, last in runs(dates)]
    named = ", ".join(spans[:_MOST_SPANS_NAMED]) + (", …" if len(spans) > _MOST_SPANS_NAMED else "")
    return f"{len(dates):,} {'day' if len(dates) == 1 else 'days'} ({named})"


def _span(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"
