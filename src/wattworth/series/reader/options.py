"""The account of the user's options: each is obeyed, or the read is refused.

No option counts as obeyed until a stage of the reader has said that it applied it, or that the file says the
same. So an option that no stage looks at is refused, and cannot be passed over.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from wattworth.errors import InputError
from wattworth.series.log import listing
from wattworth.series.source import Source

Option = Literal[
    "column",
    "as_",
    "unit",
    "timezone",
    "step",
    "dates",
    "stamps",
    "readings",
    "decimal",
    "encoding",
    "sheet",
    "household",
]

_NOTHING_TO_SETTLE = {
    "dates": "no date in it leaves the order of day and month open",
    "decimal": "its numbers are stored as numbers, and not as text with a mark",
    "encoding": "it is no text file",
    "sheet": "it is no workbook",
    "readings": "it has no energy in Wh, kWh or MWh, so no counter",
}


@dataclass
class OptionLedger:
    """What became of the options of all the files in one read.

    An option that several files share, as on the command line, needs to be obeyed in one of them.
    `matched` holds the texts of `--column` that were found.
    """

    matched: set[str] = field(default_factory=set)
    _obeyed: set[tuple[str, object]] = field(default_factory=set)
    _reasons: dict[tuple[str, object], str] = field(default_factory=dict)

    def obey(self, source: Source, option: Option) -> None:
        """Record that an option was applied, or that the file says the same."""
        self._obeyed.add((option, getattr(source, option)))

    def decline(self, source: Source, option: Option, reason: str) -> None:
        """Record why an option does not apply to a file."""
        self._reasons.setdefault((option, getattr(source, option)), reason)

    def refuse_the_unused(self, sources: Iterable[Source]) -> None:
        """Raise for the first option that no file has obeyed."""
        for source in sources:
            for option, value in source:
                if option == "path" or value in (None, ()) or (option, value) in self._obeyed:
                    continue
                reason = self._reasons.get((option, value)) or _NOTHING_TO_SETTLE.get(
                    option, "nothing needs it"
                )
                flag = f"--{option.rstrip('_')}"
                given = listing(value) if isinstance(value, tuple) else value
                raise InputError(
                    f"{source.path.name}: {flag} {given} cannot be obeyed, since {reason}. Leave out {flag}."
                )


@dataclass(frozen=True)
class Options:
    """One file's options, and the ledger in which its stages say what became of them."""

    source: Source
    ledger: OptionLedger

    def obey(self, option: Option) -> None:
        self.ledger.obey(self.source, option)

    def decline(self, option: Option, reason: str) -> None:
        self.ledger.decline(self.source, option, reason)
