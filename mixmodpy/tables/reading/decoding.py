"""From the bytes of a text file to its characters."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

from mixmodpy.tables.reading.source import Note

# UTF-32 first, since its little-endian mark starts with that of UTF-16.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The bytes of each code page's common characters. The first page that suits is preferred.
EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp1251": rb"[\x85\x91-\x97\xa0\xa8\xaa\xab\xaf\xb2\xb3\xb8-\xbb\xbf-\xff]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp1253": rb"[\x85\x91-\x97\xa0\xa2\xab\xb8-\xd1\xd3-\xfe]",
    "cp1255": rb"[\x85\x91-\x97\xa0\xe0-\xfa]",
    "cp1256": rb"[\x85\x91-\x97\xa0\xa1\xbf\xc1-\xe1\xe3-\xe6\xec\xed]",
}
PIECE = 1 << 16  # bytes
ENOUGH_BYTES = 100  # of distinct words, for their letter frequencies to tell a language
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\x7e\x80-\xff]*")


def as_utf8(raw: bytes, encoding: str | None, notes: list[Note]) -> tuple[bytes, str]:
    """The text in UTF-8, and the name of its own encoding."""
    marked = encoding or _marked_encoding(raw)
    if marked in (None, "utf-8") and _is_utf8(raw):
        return raw.removeprefix(codecs.BOM_UTF8), "utf-8"
    encoding = marked or _if_damaged_utf8(raw) or _code_page(raw, notes)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(f"`encoding` is {encoding!r}, which is unknown. Try utf-8.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"Line {line} holds the byte 0x{raw[error.start]:02X}, which is not {encoding} text. "
            "Correct it, or name the file's encoding, as in `encoding='cp1252'`."
        ) from None
    recoded = raw if encoding == "utf-8" else text.encode(errors="replace")
    return recoded.removeprefix(codecs.BOM_UTF8), encoding


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise ValueError("This is not a text file. Its extension must tell its format.")
    return None


def _is_utf8(raw: bytes) -> bool:
    """Piece by piece, since the text of a long file would take long to allocate."""
    pieces = (raw[start : start + PIECE] for start in range(0, len(raw), PIECE))
    with suppress(UnicodeDecodeError):
        return raw.isascii() or all(codecs.iterdecode(pieces, "utf-8"))
    return False


def _if_damaged_utf8(raw: bytes) -> str | None:
    # Other encodings seldom pass for UTF-8, so a few wrong bytes among many right ones are damage.
    text = raw.decode("utf-8", "replace")
    wrong = text.count("\ufffd") - raw.count("\ufffd".encode())
    right = len(text) - len(text.encode("ascii", "ignore")) - wrong
    return "utf-8" if right >= 4 * wrong else None


def _code_page(raw: bytes, notes: list[Note]) -> str:
    """A guess, which decides how the labels look."""
    words = list(dict.fromkeys(_FOREIGN_WORD.findall(raw[: 2**22]) or _FOREIGN_WORD.findall(raw)))
    sample = b" ".join(words[:2000])
    # In Latin scripts, accented letters stand among plain ones; other scripts come in runs.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][\x40-\xfc]){2,}", sample)))
    latin = in_runs < len(re.findall(rb"[\x80-\xff]", sample)) / 3
    pages = _latin_pages(sample) if latin else _other_pages(sample)
    for encoding in pages:
        try:
            raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        example = words[0].decode(encoding, "ignore")[:24]
        text = f"The file is not UTF-8 and was read as {encoding}, which gives {example!r}."
        other = next((page for page in pages if page != encoding), "cp1252")
        notes.append(Note(f"{text} If that is wrong, try another: `encoding={other!r}`.", True))
        return encoding
    return "utf-8"  # which fails, with the line and the option


def _latin_pages(sample: bytes) -> list[str]:
    # Polish letters that cp1252 would show as signs in the middle of a word.
    central = re.search(rb"[A-Za-z][\xb3\xb9\xbf\x9f][a-z]", sample)
    return ["cp1250", "cp1252"] if central else ["cp1252", "cp1250"]


def _other_pages(sample: bytes) -> list[str]:
    """A survey has too few distinct words for statistics alone, so nonsense is ruled out first."""
    import charset_normalizer

    pages = [page for page in EVERYDAY if _is_everyday(sample, page)]
    if len(pages) < 2 or len(sample) < ENOUGH_BYTES:
        return pages
    guesses = charset_normalizer.from_bytes(sample, cp_isolation=pages, threshold=0.5)
    return [guess.encoding for guess in guesses] + pages


def _is_everyday(sample: bytes, page: str) -> bool:
    """Whether nearly all of the foreign bytes make common characters, in words of a usual case."""
    words = re.findall(r"[^\W\d_]+", sample.decode(page, "replace"))
    odd = sum(not (word[1:] == word[1:].lower() or word.isupper()) for word in words)
    rest = re.sub(EVERYDAY[page], b"", sample)
    left, foreign = (len(re.findall(rb"[\x80-\xff]", part)) for part in (rest, sample))
    return left <= 0.05 * foreign and odd <= 0.1 * len(words)
