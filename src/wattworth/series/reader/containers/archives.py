"""Find the files in a folder or an archive."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from wattworth.errors import InputError
from wattworth.series import limits
from wattworth.series.log import ReadLog, listing

_DATA_SUFFIX = re.compile(r"|\.(csv|tsv|txt|dat|xls[xm]?|ods|parquet|pq|(nd)?jsonl?|xml|gz|zip|\d)", re.I)
_WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}
DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
"""What the standard library raises on a damaged archive."""


def list_files(path: Path, log: ReadLog) -> list[tuple[str, Path]]:
    """Return a file, or a folder's data files in the order of their names, each with a name to show."""
    path = path.expanduser()
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        return [(path.name, path)]
    found = {file.relative_to(path).as_posix(): file for file in path.rglob("*") if file.is_file()}
    names = _data_files(list(found), log)
    if not names:
        raise InputError(f"The folder {path} holds no data files. Put CSV, Excel or JSON files into it.")
    return [(name, found[name]) for name in names]


def _data_files(names: list[str], log: ReadLog) -> list[str]:
    hidden = re.compile(r"(^|/)(\.|~\$|__macosx/|readme|licen[sc]e|thumbs\.db|desktop\.ini)|\.dvc$", re.I)
    shown = sorted((name for name in names if not hidden.search(name)), key=_natural_order)
    data = [name for name in shown if _DATA_SUFFIX.fullmatch(PurePosixPath(name).suffix)]
    if others := sorted(set(shown) - set(data)):
        log.say(f"Skipped as no kind of table: {listing(others, 5)}.")
    return data


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.lower()), name


def contents(name: str, path: Path, log: ReadLog) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the bytes of a file, or of each file that it unpacks to."""
    try:
        if path.stat().st_size > limits.MAX_BYTES:
            raise InputError(
                f"{name} is larger than {limits.MAX_BYTES >> 30} GiB. Split it by year or by home."
            )
        limits.check_memory(2 * path.stat().st_size, "its bytes", ReadLog(name))
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check its permissions.") from None
    room = min(limits.MAX_BYTES, max(limits.SMALL_ARCHIVE_BYTES, limits.MAX_PACKING_RATIO * len(data)))
    try:
        yield from _Unpacker(name, room, log).unpack(name, data, depth=0)
    except InputError:
        raise
    except DAMAGED:
        raise InputError(f"{name} is a damaged or locked archive. Download it again, or unpack it.") from None


class _Unpacker:
    """Unpacks nested archives from one allowance of bytes."""

    def __init__(self, name: str, room: int, log: ReadLog) -> None:
        self.name = name
        self.allowance = room
        self.room = room
        self.log = log

    def unpack(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        if not data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
            yield name, data
        elif depth > 2:
            raise InputError(f"{self.name} holds archives within archives. Unpack it first.")
        elif data.startswith(b"PK"):
            yield from self._unzip(name, data, depth)
        else:
            yield from self.unpack(name, self._gunzip(data), depth + 1)

    def _unzip(self, name: str, data: bytes, depth: int) -> Iterator[tuple[str, bytes]]:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            self._spend(sum(member.file_size for member in archive.infolist()))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield name, data
                return
            members = _data_files([each for each in archive.namelist() if each[-1:] != "/"], self.log)
            if not members:
                raise InputError(f"{name} holds no data files. Check the download.")
            for member in members:
                yield from self.unpack(f"{name}/{member}", archive.read(member), depth + 1)

    def _gunzip(self, data: bytes) -> bytes:
        unpacked = io.BytesIO()
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while block := stream.read(1 << 24):
                self._spend(len(block))
                unpacked.write(block)
        return unpacked.getvalue()

    def _spend(self, size: int) -> None:
        self.room -= size
        if self.room < 0:
            raise InputError(
                f"{self.name} unpacks to more than {self.allowance >> 20:,} MiB, the limit for an archive of "
                "its size. If it is sound, unpack it and name the files."
            )
        limits.check_memory(2 * (self.allowance - self.room), "its unpacked bytes", ReadLog(self.name))
