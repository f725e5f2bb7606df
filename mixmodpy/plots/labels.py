"""Long questions as short labels, which are never the same, and text measured for a figure."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from itertools import takewhile
from typing import Any, NamedTuple

from mixmodpy.tables.schema import Column

SHORT = 40  # characters, up to which a label is left whole
LEAST_STEM = 16
STEM_HINT = 26  # characters that tell one stem from another
# Where survey platforms join a question to its item: "How often…? - Bus", "How often… [Bus]".
ITEM_BREAK = re.compile(r"\s[-–—]\s|[?:.]\s(?![-–—]\s|\[)|\s(?=\[)")
WORD = re.compile(r"[^\s_]*[\s_]+|[^\s_]+")
SINGULAR = {" have": " has", " are": " is", " were": " was", " lie": " lies", " lack": " lacks"}
COUNT = re.compile(
    r"([\d,]+) (row|cell|class|estimate|parameter|start|blank \w+|merged range)\((e?s)\)"
    rf"((?:{'|'.join(SINGULAR)})\b)?"
)


class Labels(NamedTuple):
    """A text for each item, and the stem that all the shortened ones have lost, if there is one."""

    texts: list[str]
    stem: str = ""


def column_labels(columns: Sequence[Column], most: int) -> Labels:
    """The columns' wording where they have one, after the name, and otherwise their names."""
    texts, stem = shortened([column.label or column.name for column in columns], most, False)
    pairs = zip(columns, texts, strict=True)
    named = [f"{cut(str(c.name), 20)}: {text}" if c.label else text for c, text in pairs]
    return Labels(_numbered(named), stem)


def shortened(labels: Iterable[Any], most: int, distinct: bool = True) -> Labels:
    """Labels of about ``most`` characters. What several of them share goes first."""
    texts = [" ".join(str(label).split()) for label in labels]
    stems = _stems(texts, min(most, SHORT))
    found = list(dict.fromkeys(filter(None, stems)))
    # With several questions, the item alone would not say which it belongs to.
    hints = dict(zip(found, _hints(found, min(STEM_HINT, most // 2)), strict=True))
    items = [text[len(stem) :] for text, stem in zip(texts, stems, strict=True)]
    for members in _groups(stems).values():
        if stem := stems[members[0]]:
            lead = f"{hints[stem].strip(' …-–—_:?.')}… " if len(found) > 1 else "… "
            own = _told_apart([_bare(items[j]) for j in members], most - len(lead))
            for j, item in zip(members, own, strict=True):
                items[j] = lead + item.lstrip("… ")
        else:
            for j, item in zip(
                members, _told_apart([items[j] for j in members], most), strict=True
            ):
                items[j] = item
    stem = found[0].strip(" -–—_") if len(found) == 1 else ""
    return Labels(_numbered(items) if distinct else items, stem)


def column_stems(columns: Sequence[Column]) -> list[str]:
    """The questions that ``column_labels`` takes out of the labels, or cuts short."""
    texts = [" ".join(str(column.label or column.name).split()) for column in columns]
    return [stem.strip(" -–—_") for stem in dict.fromkeys(_stems(texts, SHORT)) if stem]


def _hints(stems: list[str], most: int) -> list[str]:
    """The first words of each stem, if those tell them apart."""
    openings = [stem[: most + 1].rpartition(" ")[0] or stem[:most] for stem in stems]
    return openings if len(set(openings)) == len(stems) else _told_apart(stems, most)


def _groups(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    groups = defaultdict(list)
    for j, key in enumerate(keys):
        groups[key].append(j)
    return groups


def _stems(texts: list[str], short: int) -> list[str]:
    """For each text, the start that it shares with others: a question if possible, else words."""
    stems = [""] * len(texts)
    ends = [[m.end() for m in ITEM_BREAK.finditer(text)] for text in texts]
    starts = _groups(text[:end] for text, own in zip(texts, ends, strict=True) for end in own)
    for j, text in enumerate(texts):
        shared = [end for end in ends[j] if end >= LEAST_STEM and len(starts[text[:end]]) > 1]
        stems[j] = text[: max(shared, default=0)]
    openings = (stem or (text[:LEAST_STEM],) for stem, text in zip(stems, texts, strict=True))
    for members in _groups(openings).values():
        own = [texts[j] for j in members]
        stem = stems[members[0]] or _shared_words(own)
        worthwhile = len(set(own)) > 1 and len(stem) >= LEAST_STEM and max(map(len, own)) > short
        for j in members:
            stems[j] = stem if worthwhile else ""
    return stems


def _shared_words(texts: list[str]) -> str:
    """Their common start, in whole words, and leaving a word to each."""
    return _common_start([WORD.findall(text)[:-1] for text in texts])


def _common_start(sequences: Sequence[Sequence[str]]) -> str:
    alike = takewhile(lambda parts: len(set(parts)) == 1, zip(*sequences, strict=False))
    return "".join(parts[0] for parts in alike)


def _bare(item: str) -> str:
    return item[1:-1] if item.startswith("[") and item.endswith("]") and len(item) > 2 else item


def cut(text: str, most: int) -> str:
    """The start and the end of a text."""
    if len(text) <= most:
        return text
    head, tail = text[: most * 3 // 5], text[len(text) - max(1, most * 2 // 5 - 2) :]
    if " " in head[len(head) // 2 :]:
        head = head.rpartition(" ")[0]
    if " " in tail[: len(tail) // 2]:
        tail = tail.partition(" ")[2]
    return f"{head.rstrip()}… {tail.lstrip()}"


def _told_apart(texts: list[str], most: int) -> list[str]:
    """Each text cut short. Those that would then be the same show where they start to differ."""
    short = [cut(text, most) for text in texts]
    for members in _groups(short).values():
        own = [texts[j] for j in members]
        if len(set(own)) > 1:
            common = len(_common_start(own))
            start = max(len(_shared_words(own)), common - most // 3, 1)
            rests = _told_apart([text[start:] for text in own], max(most - 2, 8))
            for j, rest in zip(members, rests, strict=True):
                short[j] = "… " + rest.lstrip("… ")
    return short


def _numbered(texts: list[str]) -> list[str]:
    while len(set(texts)) < len(texts):
        groups = _groups(texts)
        texts = [f"{x} ({j + 1})" if len(groups[x]) > 1 else x for j, x in enumerate(texts)]
    return texts


def class_title(label: Any, noise: bool = False) -> str:
    """A class's name, or "Class 2" for one that has only its number."""
    return label if isinstance(label, str) else "Noise" if noise else f"Class {label}"


def class_words(label: Any) -> str:
    """The same within a sentence: “Liberals”, or "class 2"."""
    return f"“{label}”" if isinstance(label, str) else f"class {label}"


def counted(text: str) -> str:
    """With "1 row(s) have" as "1 row has", and "3 row(s)" as "3 rows"."""

    def agreeing(found: re.Match[str]) -> str:
        number, noun, ending, verb = found.groups("")
        if number != "1":
            return f"{number} {noun}{ending}{verb}"
        return f"1 {noun}{SINGULAR.get(verb, '')}"

    return COUNT.sub(agreeing, text)


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.01 else f"{share:.0%}"


@cache
def _advance() -> Callable[[str], float]:
    """The width of a character in ems, in DejaVu Sans, than which few fonts are wider."""
    from matplotlib import font_manager, ft2font

    font = ft2font.FT2Font(font_manager.findfont("DejaVu Sans"))
    font.set_size(100, 72)

    @cache
    def advance(character: str) -> float:
        if not font.get_char_index(ord(character)):
            return 1.15
        return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100

    return advance


def inches(text: str, points: float) -> float:
    """The width of a text's longest line, with a margin for hinting."""
    return max(sum(map(_advance(), line)) for line in text.split("\n")) * points / 72 * 1.06


def wrapped(text: str, width: float, points: float) -> str:
    """A text in lines of at most ``width`` inches."""
    lines = [""]
    for word in re.findall(r"[^\s_/-]*[_/-]+\s*|\S+\s*", " ".join(text.split())):
        for piece in word if inches(word.rstrip(), points) > width else [word]:
            if lines[-1] and inches((lines[-1] + piece).rstrip(), points) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.strip() for line in lines)


def classes(k: object) -> str:
    return "1 class" if k == 1 else f"{k} classes"
