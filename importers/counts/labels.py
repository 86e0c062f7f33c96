"""What a count sheet's labels say: an approach, a turn, an exit or a class of vehicle."""

import functools
import re
import unicodedata
from typing import NamedTuple

_POINTS = "north northeast east southeast south southwest west northwest".split()
INITIALS = "n ne e se s sw w nw".split()
COMPASS = {name: 45.0 * n for names in (_POINTS, INITIALS) for n, name in enumerate(names)}
"""By compass point: its degrees clockwise from north."""
_BOUND = {name + end: angle for name, angle in COMPASS.items() for end in ("b", "bound", "bd")}
_CROSSWALKS = {f"{name}x": COMPASS[name] for name in "nesw"}
_LEG_WORDS = {"from", "leg", "arm", "appr", "approach", "entry", "side"}

TURN_ANGLES = {
    **{"uturn": 180.0, "hard left": 135.0, "left": 90.0, "bear left": 45.0, "thru": 0.0},
    **{"bear right": -45.0, "right": -90.0, "hard right": -135.0},
}
"""By turn: its usual angle, in degrees to the left."""
_TURNS = {
    word: turn
    for turn, spellings in {
        "uturn": "u ut uturn uturns",
        "left": "l lt lft left lefts",
        "thru": "t th thr thru through straight str ahead",
        "right": "r rt rgt rght right rights rtor ror",
    }.items()
    for word in spellings.split()
}
_SHARPNESS = {"hard": "hard", "sharp": "hard", "bear": "bear", "slight": "bear", "soft": "bear"}
_CODE = re.compile(r"([ns][ew]?b|[ew]b)(l|t|r|u|lt|rt|th|ut|rtor|left|thru|through|right|peds?)")
_SHORT_CODE = re.compile(r"([ns][ew]?|[ew])([ltru])(2?)")  # only as a whole label

LIGHT, HEAVY, BICYCLE, PEDESTRIAN, OTHER = "light", "heavy", "bicycle", "pedestrian", "other"
_CLASSES = {
    word: kind
    for kind, spellings in {
        LIGHT: "car auto automobile light lv ldv pv pc passenger pickup van workvan lgv taxi "
        "motorcycle motorbike mc mcl ptw moped suv unshifted",
        HEAVY: "truck heavy heavies hv hdv hgv ogv mgv psv bus buses coach coaches medium lorry "
        "lorries articulated artic semi dual su sut trailer singleunittruck articulatedtruck",
        BICYCLE: "bicycle bike cycle cyclist pcl bicyclist",
        PEDESTRIAN: "ped pedestrian crosswalk xwalk cw ccw",
    }.items()
    for spelling in spellings.split()
    for word in (spelling, spelling + "s")
}
_FIRST_HEAVY_CLASS, _LAST_CLASS = 4, 13  # of the FHWA's
_TOTALS = {"total", "totals", "tot", "all", "sum", "subtotal", "combined"}
_VEHICLES = {"vehicle", "vehicles", "veh", "vehs", "motor", "motorized", "motorised"}
_DERIVED = {"%", "pct", "percent", "share", "phf", "pcu", "pcus", "pce", "factor", "rolling"}
_FILLERS = {
    *"turn turns turning movement movements volume volumes vol count counts flow traffic".split(),
    *"and of on in the only red app int grand class type vph h hr per number no".split(),
    *"groups group printed crossing direction dir".split(),
}
_OF_CLASSES = {
    *"single unit goods work axle axles rigid or more road school duty tire box".split(),
    *"commercial lourds porteurs articules".split(),
}
_SPELLINGS = [
    (re.compile(pattern), word)
    for pattern, word in {
        r"\bu (turns?)\b": r"u\1",
        r"\b(north|south) (east|west)": r"\1\2",
        r"(north|south|east|west) bound\b": r"\1bound",
        r"\b([nsew]) b\b": r"\1b",
        r"\b(motor (cycle|bike)s?|m c|m cycles?|two wheeled motor)\b": "motorcycle",
        r"\b(pedal cycles?|p c|p cycles?)\b": "bicycle",
        r"\b(light|pick ?up) trucks?\b": "pickup",
        r"\b(cross?|x) ?walk": "crosswalk",
        r"\bnon motori[sz]ed\b": "bicycle",
        # Canadian cities publish in French too.
        r"\bcamions? legers?\b": "pickup",
        r"\bcamions?\b": "truck",
        r"\bmotos?\b": "motorcycle",
        r"\bvelos?\b": "bicycle",
        r"\bpietons?\b": "ped",
        r"\bapproche nord\b": "from north",
        r"\bapproche sud\b": "from south",
        r"\bapproche est\b": "from east",
        r"\bapproche ouest\b": "from west",
    }.items()
]
_PARTS = re.compile(r"[()\[\]:;,|\n]|\s[-–]\s")
_TO = re.compile(r"(?:^|[\s_])to[\s_:]|→|-+>|>", re.IGNORECASE)
_PAIR = re.compile(r"([a-hnsw])\s*[-–]\s*([a-hnsw])(?![a-z])(.*)", re.IGNORECASE | re.DOTALL)
_LETTERS = frozenset("abcdefgh")


class Arm(NamedTuple):
    """A leg of a junction as a sheet names it."""

    bearing: float | None = None
    """Degrees from north, from the junction outwards: northbound traffic comes from 180."""
    letter: str = ""
    street: str = ""
    is_stated: bool = False
    """Whether it was "from north" or "southbound", and not just "north"."""

    def __or__(self, other: "Arm") -> "Arm":
        """What both say. Where they differ, a stated bearing holds, and then this one's word."""
        surer = other if self.bearing is None or other.is_stated > self.is_stated else self
        return surer._replace(
            letter=self.letter or other.letter, street=self.street or other.street
        )

    @property
    def is_placed(self) -> bool:
        """Whether it has a bearing or a letter."""
        return self.bearing is not None or bool(self.letter)


class TrafficLabel(NamedTuple):
    """The traffic that a label names, or several together: its arms, its turn and its class."""

    entry: Arm = Arm()
    exit: Arm = Arm()
    turn: str = ""
    kind: str = ""
    """The kind of road user, such as `HEAVY`; empty for all motor vehicles."""
    name: str = ""
    """What tells it from others of its turn and kind, with which it adds up."""
    is_total: bool = False
    is_known: bool = False
    """Whether every word was understood."""

    def __or__(self, outer: "TrafficLabel") -> "TrafficLabel":
        """This meaning, with what a wider heading adds."""
        kinds = self.kind, outer.kind
        wheeled_on_foot = set(kinds) == {PEDESTRIAN, BICYCLE}
        return TrafficLabel(
            self.entry | outer.entry,
            self.exit | outer.exit,
            self.turn or outer.turn,
            OTHER if OTHER in kinds or wheeled_on_foot else self.kind or outer.kind,
            f"{outer.name} {self.name}".strip(),
            self.is_total or outer.is_total,
            self.is_known,
        )

    @property
    def says_something(self) -> bool:
        """Whether it places a count or classes it."""
        return bool(self.entry.is_placed or self.exit.is_placed or self.turn or self.kind)


def words_of(text: str) -> list[str]:
    """The words and numbers, in lower case and without accents."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]B)(?=[A-Z][a-z])", " ", text)
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = " ".join(re.findall(r"[^\W\d_]+|\d+|%", text.lower()))
    for pattern, word in _SPELLINGS:
        text = pattern.sub(word, text)
    return text.split()


@functools.lru_cache(maxsize=4096)
def meaning(text: str, *, travel: bool = False, lettered: bool = False) -> TrafficLabel:
    """Read a label. A bare "north" is a leg, or with `travel` the way that traffic goes.

    With `lettered`, a lone A or E is an arm.
    """
    if (pair := _PAIR.fullmatch(text)) and meaning(pair[3] + " count").is_known:
        lettered |= not {pair[1].lower(), pair[2].lower()} <= COMPASS.keys()
        entry, leaving = (meaning(pair[n], lettered=lettered).entry for n in (1, 2))
        return meaning(pair[3] + " count")._replace(entry=entry, exit=leaving)
    before, *after = _TO.split(text, maxsplit=1)
    if after:
        lettered |= any(re.fullmatch(r"\W*(from )?[a-d]\W*", t.lower()) for t in (before, *after))
        first, second = (
            _one_arm_meaning(before, travel, lettered),
            _one_arm_meaning(after[0], False, lettered),
        )
        leaving = as_exit(after[0], lettered=lettered)
        known = (first.is_known or not words_of(before)) and second.is_known
        rest = second._replace(entry=Arm(), exit=leaving)
        return (first | rest)._replace(is_known=known)
    return _one_arm_meaning(text, travel, lettered)


def as_exit(text: str, *, lettered: bool = False) -> Arm:
    """The leg by which traffic leaves: "east" and "eastbound" are the same one."""
    arm = _one_arm_meaning(text, False, lettered).entry
    if arm.bearing is not None and not _BOUND.keys().isdisjoint(words_of(text)):
        return arm._replace(bearing=(arm.bearing + 180) % 360)
    return arm


def fhwa_class(number: int) -> TrafficLabel | None:
    """The meaning of one of the FHWA's 13 vehicle classes, or None for any other number."""
    kind = HEAVY if number >= _FIRST_HEAVY_CLASS else LIGHT
    known = 1 <= number <= _LAST_CLASS
    return TrafficLabel(kind=kind, name=f"class {number}", is_known=True) if known else None


def _one_arm_meaning(text: str, travel: bool, lettered: bool) -> TrafficLabel:
    """The meaning of a label that names one arm at most, and so has no "to" in it."""
    if code := _SHORT_CODE.fullmatch(text.strip().lower()):
        entry = Arm((COMPASS[code[1]] + 180) % 360, is_stated=True)
        return TrafficLabel(entry, turn=_hardened(_TURNS[code[2]], bool(code[3])), is_known=True)
    if whole := _understood(words_of(text), travel, lettered):
        return whole
    found = TrafficLabel()
    for place, part in enumerate(_PARTS.split(text)):
        words = words_of(part)
        own = _understood(words, travel and not place, lettered or (not place and part != "E"))
        found = (own or _street(words)) | found
    return found._replace(is_known=False)


def _street(words: list[str]) -> TrafficLabel:
    """A street's name, with any direction that stands after it or before it."""
    if not _DERIVED.isdisjoint(words):
        return TrafficLabel(kind=OTHER)
    for cut in range(1, min(len(words), 12)):
        opens = words[cut] in (*_BOUND, *COMPASS, "from", "arm") or _CODE.fullmatch(words[cut])
        if opens and (tail := _understood(words[cut:], False, False)) and tail.entry.is_placed:
            return tail._replace(entry=tail.entry._replace(street=" ".join(words[:cut])))
    for cut in (3, 2, 1):
        head = _understood(words[:cut], False, False)
        if head and (head.entry.is_stated or head.entry.letter):
            return TrafficLabel(head.entry._replace(street=" ".join(words[cut:])))
    return TrafficLabel(Arm(street=" ".join(words)))


def _hardened(turn: str, is_hard: bool) -> str:
    return f"hard {turn}" if is_hard and turn in ("left", "right") else turn


def _understood(words: list[str], travel: bool, lettered: bool) -> TrafficLabel | None:
    """The meaning of some words, or None unless all are known: "Van Ness" is no class."""
    words = [own for word in words for own in _uncoded(word)]
    arm, words = _arm(words, travel, lettered)
    turns = {_TURNS[word] for word in words if word in _TURNS}
    kinds = {_CLASSES[word] for word in words if word in _CLASSES}
    numbers = [word for word in words if word.isdecimal()]
    known = (_TURNS, _SHARPNESS, _CLASSES, _TOTALS, _VEHICLES, _DERIVED, _FILLERS, numbers)
    rest = [word for word in words if not any(word in own for own in known)]
    if rest == ["other"] and arm.is_placed:
        return TrafficLabel(arm, kind=OTHER, is_known=True)
    if (
        len(turns) > 1
        or not (words or arm.is_placed)
        or set(rest) - (_OF_CLASSES if kinds else set())
    ):
        return None
    turn = _hardened(turns.pop(), numbers == ["2"] and not kinds) if turns else ""
    if turn in ("left", "right"):
        turn = next((f"{_SHARPNESS[word]} {turn}" for word in words if word in _SHARPNESS), turn)
    if numbers and not kinds and "class" in words and len(numbers[0]) < 3:
        own = fhwa_class(int(numbers[0]))
        return own and own._replace(entry=arm, turn=turn)
    if numbers and not kinds and not turn:
        return None
    kind = _kind(kinds, words)
    named = [w for w in words if w in (*_CLASSES, *_OF_CLASSES, "rtor", "ror", "red", *numbers)]
    is_total = not _TOTALS.isdisjoint(words)
    return TrafficLabel(
        arm, Arm(), turn, kind, " ".join(named) * bool(kind or turn), is_total, True
    )


def _uncoded(word: str) -> tuple[str, ...]:
    """A code such as `nbl` as its approach and its turn; any other word as it is."""
    return code.groups() if (code := _CODE.fullmatch(word)) else (word,)


def _kind(kinds: set[str], words: list[str]) -> str:
    """The one kind of road user that a label's classes come to; empty for all motor vehicles."""
    on_crossing = BICYCLE in kinds and "crosswalk" in words and not any("ped" in w for w in words)
    if on_crossing or not _DERIVED.isdisjoint(words):
        return OTHER
    if {LIGHT, HEAVY} <= kinds:
        return ""
    return next((kind for kind in (LIGHT, HEAVY, PEDESTRIAN, BICYCLE) if kind in kinds), "")


def _arm(words: list[str], travel: bool, lettered: bool) -> tuple[Arm, list[str]]:
    """The leg that some words name, and the other words."""
    arm, rest, is_leg = Arm(), [], not _LEG_WORDS.isdisjoint(words)
    for place, word in enumerate(words):
        follows_arm = words[place - 1 : place] == ["arm"]
        is_alone = lettered and set(words) - _LEG_WORDS == {word}
        if (word in _LETTERS and (follows_arm or is_alone)) or (follows_arm and word.isdecimal()):
            arm |= Arm(letter=word.upper())
        elif word in _BOUND:
            arm = Arm((_BOUND[word] + 180) % 360, is_stated=True) | arm
        elif word in _CROSSWALKS:
            arm |= Arm(_CROSSWALKS[word], is_stated=True)
        elif word in COMPASS and arm.bearing is None:
            turned = 180 * (travel and not is_leg)
            arm |= Arm((COMPASS[word] + turned) % 360, is_stated=is_leg or travel)
        elif word not in _LEG_WORDS:
            rest.append(word)
    return arm, rest
