"""Street names as people abbreviate them, and finding them in a site's description."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_SHORT = {
    long: short
    for short, spellings in {
        **{"st": "street str saint", "ave": "avenue av", "rd": "road", "blvd": "boulevard bl"},
        **{"dr": "drive", "ln": "lane", "ct": "court", "pl": "place", "hwy": "highway"},
        **{"fwy": "freeway", "pkwy": "parkway pky", "expy": "expressway", "ter": "terrace"},
        **{"cres": "crescent", "cir": "circle", "sq": "square", "trl": "trail", "way": "wy"},
        **{"n": "north", "s": "south", "e": "east", "w": "west", "mt": "mount", "ft": "fort"},
        **{"ne": "northeast", "nw": "northwest", "se": "southeast", "sw": "southwest"},
    }.items()
    for long in spellings.split()
}
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_SHORT |= {word: str(number) for number, word in enumerate(_ORDINALS.split(), 1)}
_KINDS = frozenset("st ave rd blvd dr ln ct pl hwy fwy pkwy expy ter cres cir sq trl way".split())
_SIDES = frozenset("n s e w ne nw se sw".split())
_BETWEEN = frozenset(
    "& at and x of with vs tmc count counts site junction intersection am pm the nb sb eb wb "
    "roundabout turning cars trucks".split()
)


class Street(NamedTuple):
    """A name in parts: `N Huron Church Rd` has the core `huron church`."""

    core: tuple[str, ...]
    kind: str
    side: str


def tokens(text: str) -> list[str]:
    """The words, abbreviated. Anything that joins two names is `&`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", re.sub(r"['’]", "", text))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=\d)(st|nd|rd|th)(?![a-z])", "", text.casefold())
    words = re.findall(r"[^\W_]+|[&@/+,;:()]| [-–]+ ", text)
    return [_SHORT.get(word, word) if word[0].isalnum() else "&" for word in words]


@functools.lru_cache(maxsize=1 << 16)
def street(name: str) -> Street:
    """A street's name, taken apart into its core, its kind and its side of town."""
    words, kind, side = [word for word in tokens(name) if word != "&"], "", ""
    if len(words) > 1 and words[-1] in _SIDES and (len(words) > 2 or words[0] not in _KINDS):
        side = words.pop()
    if len(words) > 1 and words[-1] in _KINDS:
        kind = words.pop()
    if len(words) > 1 and words[0] in _SIDES:
        side = words.pop(0)
    return Street(tuple(words), kind, side)


def same_street(one: str, other: str) -> bool:
    """Whether two names may be of one street."""
    first, second = street(one), street(other)
    return first.core == second.core and (
        first.kind == second.kind or "" in (first.kind, second.kind)
    )


def shared_words(one: str, other: str) -> float:
    """How alike two names are, from 0 to 1: `Wacker (lower)` and `N Lower Wacker Dr` make 1."""
    first, second = _telling_words(one), _telling_words(other)
    return len(first & second) / max(len(first | second), 1)


@functools.lru_cache(maxsize=1 << 16)
def _telling_words(name: str) -> frozenset[str]:
    """A name's words, less its kind of street and side of town. `A 40` is one, as `A40` is."""
    words = tokens(re.sub(r"^([A-Za-z]{1,2})[ -](?=\d+$)", r"\1", name.strip()))
    return frozenset(set(words) - _KINDS - _SIDES - {"&"} or set(words) - _KINDS)


def likeness(words: list[str], streets: Iterable[Street]) -> float:
    """Above 0 if some words name two of a junction's streets; the higher, the more fully."""
    found = [
        (at, at + len(own.core), own)
        for own in streets
        for at in range(len(words))
        if own.core and tuple(words[at : at + len(own.core)]) == own.core
    ]
    begins, ends = {own[0] for own in found}, {own[1] for own in found}
    scores: dict[int, tuple[float, tuple[str, ...], str]] = {}
    for begin, end, own in found:
        before, after = words[begin - 1] if begin else "&", [*words[end : end + 2], "&", "&"]
        is_whole = (_parts_names(before) or begin in ends) and (
            _parts_names(after[0]) or end in begins
        )
        clashes = own.kind and after[0] in _KINDS and after[0] != own.kind and end not in begins
        # A side that is given for another street, as the E in "E Main St", is no street itself.
        is_side = own.core[0] in _SIDES and len(own.core) == 1 and after[0] != own.kind
        is_side &= not {before, after[0]} <= _BETWEEN
        if is_whole and not clashes and not is_side:
            score = len(own.core) + 0.5 * (after[0] == own.kind)
            score += 0.25 * (own.side in (before, *after[:2]))
            scores[begin] = max(scores.get(begin, (0, (), "")), (score, own.core, own.kind))
    named = {(core, kind): score for score, core, kind in scores.values()}
    return sum(named.values()) if len(named) > 1 else 0


def _parts_names(word: str) -> bool:
    """Whether a word may stand between two streets' names."""
    return word in _KINDS or word in _SIDES or word in _BETWEEN or word.isdecimal()
