"""Find the encoding of a text file, and turn it into UTF-8."""

import codecs
import re
import unicodedata

from wattworth.series.log import ReadLog, quoted
from wattworth.series.reader.options import Options

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECLARATION = re.compile(
    rb"(?i)(?:<\?xml[^>]*encoding|<meta[^>]*charset)=.?(iso-8859-\d+|windows-\d+|shift_jis)"
)
_NAMES = {"cp1252": "Windows-1252", "cp1250": "Windows-1250", "mac_roman": "Mac Roman", "cp932": "Shift-JIS"}
_LATIN = ("cp1252", "cp1250", "mac_roman")
_OTHER_SCRIPTS = ("cp1251", "cp1253", "gb18030", "big5", "cp949")
_WORD_WITH_A_HIGH_BYTE = re.compile(rb'[^,;\t\r\n" ]*[\x80-\xff][^,;\t\r\n" ]*')
_SIGNS_OF_THE_FIELD = "€£¥¢°²³µ×·–—’\N{NO-BREAK SPACE}"
_SPACES_THAT_DO_NOT_BREAK = ("\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}")


def as_utf8(data: bytes, options: Options, log: ReadLog) -> bytes:
    """Follow a byte-order mark, the user or a declaration; else take UTF-8, or the likeliest code page.

    Spaces that do not break become plain ones.
    """
    encoding = _stated_encoding(data, options, log)
    if encoding is None and data.isascii():
        return data
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise _no_encoding(encoding, log) from None
    except UnicodeError:
        guess = _likeliest_code_page(data)
        if encoding is not None:
            raise log.error(
                f"it is not valid {encoding}. Save it as UTF-8, or try --encoding {guess}."
            ) from None
        name = _NAMES.get(guess, guess)
        log.say(f"It is not UTF-8, so it was read as {name}; --encoding names another code page.")
        others = ", ".join(each for each in _NAMES if each != guess)
        log.doubt = f"It was read as {name}. If that garbles it, give --encoding {others} or another."
        text = data.decode(guess, errors="replace")
    for space in _SPACES_THAT_DO_NOT_BREAK:
        text = text.replace(space, " ")
    return text.lstrip("\ufeff").encode()


def _no_encoding(name: str | None, log: ReadLog) -> Exception:
    return log.error(f"{quoted(name)} is no encoding. Give one such as utf-8 or cp1250.")


def _stated_encoding(data: bytes, options: Options, log: ReadLog) -> str | None:
    start = data[:400]
    given = options.source.encoding
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) / 3:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if given is not None:
        try:
            family = codecs.lookup(given).name[:6].rstrip("-")
        except (LookupError, ValueError):
            raise _no_encoding(given, log) from None
        if marked is None or marked.startswith(family):
            options.obey("encoding")
        else:
            options.decline(
                "encoding", f"its first bytes say that it is {marked.removesuffix('-sig').upper()}"
            )
    declared = _DECLARATION.search(data[:1000]) if start.lstrip().startswith(b"<") else None
    return marked or given or (declared[1].decode() if declared else None)


def _likeliest_code_page(data: bytes) -> str:
    """Judge by the words that are not ASCII, since digits and separators say nothing.

    In a Latin script few of a word's bytes are high, and in the others nearly all.
    """
    words = list(dict.fromkeys(_WORD_WITH_A_HIGH_BYTE.findall(data[: 1 << 18])))[:500]
    text = b" ".join(words)
    high = len(re.findall(rb"[\x80-\xff]", text))
    letters = len(re.findall(rb"[A-Za-z]", text))
    if high >= 4 and high > letters and re.search(rb"[\x80-\xff]{3}", text):
        return _code_page_of_another_script(text)
    return min(_LATIN, key=lambda name: sum(_oddities(word.decode(name, errors="replace")) for word in words))


def _code_page_of_another_script(text: bytes) -> str:
    from charset_normalizer import from_bytes

    japanese = text.decode("cp932", errors="replace")
    half_width = len(re.findall("[\uff61-\uff9f]", japanese))  # Other scripts' bytes come out as these.
    if "\ufffd" not in japanese and half_width < len(re.findall("[\u3040-\u9fff]", japanese)) / 2:
        return "cp932"
    best = from_bytes(text, cp_isolation=list(_OTHER_SCRIPTS)).best()
    return best.encoding if best else _LATIN[0]


def _oddities(word: str) -> int:
    """Count what a right decoding seldom has: a stray sign, a letter among digits, a capital in a word."""
    count = 0
    for before, character, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if character.isascii():
            continue
        if unicodedata.category(character) in ("Ll", "Lu") and character != "µ":
            is_among_digits = not (before.isalpha() or after.isalpha()) and any(map(str.isdigit, word))
            count += is_among_digits or (character.isupper() and before.islower())
        else:
            count += character not in _SIGNS_OF_THE_FIELD or (before.islower() and after.islower())
    return count
