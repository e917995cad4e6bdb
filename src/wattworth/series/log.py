"""What the reader understood and repaired, worded for the user."""

from collections.abc import Iterable

from wattworth.errors import InputError


class NoSeriesError(InputError):
    """A sound file holds no series of electricity. In a folder or an archive it is passed over."""


class ReadLog:
    """The notes on one file, or with no `file` on the join. A repair's counts add up over households.

    `doubt` is a guess about the whole file, such as its encoding, which any refusal then names.
    """

    def __init__(self, file: str = "") -> None:
        self.file = file
        self.row_word = "line"
        self.doubt = ""
        self._notes: dict[str, int | None] = {}

    def say(self, sentence: str) -> None:
        """Note a fact, once."""
        self._notes.setdefault(sentence)

    def count(self, repair: str, times: int) -> None:
        """Note how often something was repaired, unless never."""
        if times:
            self._notes[repair] = (self._notes.get(repair) or 0) + int(times)

    def error(self, message: str, line: int | None = None, kind: type[InputError] = InputError) -> InputError:
        """Return an error that names the file, and the line if there is one."""
        place = self.file if line is None else f"{self.file}, {self.row_word} {line}"
        message = f"{message} {self.doubt}".rstrip()
        return kind(f"{place}: {message}" if place else message)

    def sentences(self) -> list[str]:
        """Return the notes in the order of their first mention."""
        return [text if times is None else f"{text}: {times:,}." for text, times in self._notes.items()]


def gather(logs: Iterable[ReadLog]) -> tuple[str, ...]:
    """Put each sentence once, after the files that it is true of."""
    files: dict[str, list[str]] = {}
    for log in logs:
        for sentence in log.sentences():
            files.setdefault(sentence, []).extend(filter(None, [log.file]))
    return tuple(f"{listing(names, 3)}: {text}" if names else text for text, names in files.items())


def listing(items: Iterable[str], most: int = 20) -> str:
    """Join distinct items with commas, cutting a long list short."""
    distinct = list(dict.fromkeys(items))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def quoted(text: object) -> str:
    """Quote a cell or a label on one line, without control characters."""
    plain = " ".join("".join(char if char.isprintable() else " " for char in str(text)).split())
    return f"'{plain}'" if len(plain) <= 80 else f"'{plain[:77]}...'"
