"""Who may use a link, from other tools' words and letters for modes, or from its road class."""

import functools
import operator
import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from geotraffic.importers.tables.fields import plain
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK, USES, named_uses, use_masks
from geotraffic.model.wording import some_of

_WORDS = {
    EVERYONE: "all any auto autos drive driving road highway vehicle motor motorized motorised "
    "yes y true 1",
    CAR | CARPOOL: "car cars passenger pkw lov",
    CAR: "sov da",
    CARPOOL: "carpool hov hov2 hov3 hov2+ hov3+ sr2 sr3",
    BUS: "bus buses transit psv coach",
    TRUCK: "truck trucks trk hgv lkw lorry freight",
    0: "none no n false 0 walk walking foot ped pedestrian bike biking bicycle cycle cycling rail "
    "railway train light_rail tram subway metro ferry pt ride aeroway artificial",
}
MODE_WORDS = {word: uses for uses, words in _WORDS.items() for word in words.split()}
"""By name of a mode: the mask of the classes that it admits."""

_FLAGS = ("yes", "y", "true", "1", "no", "n", "false", "0")
_CAR_LETTERS = {"c": 0, "a": 0.5, "p": 0.5}
"""Letters for a car, an auto and a passenger, with the share of links that must have each."""
_REPEAT = re.compile(r"(\w).{0,60}\1")  # as in a word, and never in a set of modes
_LETTERS = {"t": BUS, "w": 0, "b": 0}
_NO_ROAD = re.compile(
    r"(foot|walk|cycle|bike|bicycle|bridle|rail|tram|shared.?use|multi.?use).?(way|path|trail)"
    r"|path|steps|stairs|pedestrian|sidewalk|crosswalk|(light.?)?rail|railroad|tram|subway"
)


def mode_names(text: str) -> list[str]:
    """The modes in a list, however it is parted and bracketed."""
    return re.findall(r"[\w+]+", text.lower())


def admitted(names: Iterable[str], legend: Mapping[str, int]) -> int:
    """The mask of the classes that any of some modes admits, by a `legend` of modes' masks."""
    return functools.reduce(operator.or_, (legend.get(name, 0) for name in names), 0)


def motor_roads(
    table: Table, legend: Mapping[str, int] | None = None, *, lettered: bool = False
) -> tuple[Table, Ints]:
    """The records that some motor vehicle may use, and by record the classes that may.

    `legend` has the file's own names for modes. If it is `lettered`, each is one character.
    """
    uses = _stated_uses(table, legend or {}, lettered)
    is_path = (uses < 0) & _is_no_road(table)
    uses = np.where(is_path, 0, np.where(uses < 0, EVERYONE, uses))
    reasons = {table.chosen.get("allowed_uses"): (uses == 0) & ~is_path}
    reasons[table.chosen.get("facility_type")] = is_path
    why = "; ".join(_values(table, label, rows) for label, rows in reasons.items() if rows.any())
    if len(table) and not uses.any():
        raise InputError(
            f"{table.name}: no motor vehicle may use any of its links ({why}); give a road network"
        )
    text = f"Links that no motor vehicle may use were left out: {why}."
    table.options.note("closed_other_modes", text, (uses == 0).sum())
    _note_barred(table, uses)
    return table.where(uses > 0), uses[uses > 0]


def lists_our_classes(table: Table) -> Ints | None:
    """By record: its classes, if `allowed_uses` is in our own words, where an empty cell closes."""
    label = next(iter(table.candidates("allowed_uses")), None)
    if label is None or plain(label) not in ("alloweduses", "uses"):
        return None
    with table.looking():
        uses = use_masks(table.texts(label))
    if (uses < 0).any() or not (uses & CAR).any():
        return None
    table.used.add(label)
    table.choose("allowed_uses", label)
    text = f"Links are closed, as their {label} is empty: {table.rows_named(uses == 0)}."
    table.options.note("closed_links", text, (uses == 0).sum())
    return uses


def _stated_uses(table: Table, own: Mapping[str, int], lettered: bool) -> Ints:
    """By record: the classes that its modes admit, or -1 if it names none."""
    for label in table.candidates("allowed_uses") if len(table) else ():
        with table.looking():
            codes, texts = pd.factorize(table.texts(label) if lettered else table.codes(label))
            typed = table.texts(label).unique()
        lists = [list(text) if lettered else mode_names(text) for text in texts]
        legend = dict(own) if lettered else MODE_WORDS | dict(own)
        names = {name for listed in lists for name in listed}
        if plain(label) in ("mode", "modes") and not lettered:  # where 1 is a mode, and no yes
            legend = {name: uses for name, uses in legend.items() if name not in _FLAGS}
        if not any(len(name) > 1 or name in {*own, *_FLAGS} for name in names & legend.keys()):
            lists = [list("".join(listed)) for listed in lists]
            is_lettered = plain(label) != "mode" and not any(map(_REPEAT.search, typed))
            legend = _letters(lists, codes) if is_lettered else {}
            names = {name for listed in lists for name in listed}
        if names & legend.keys():
            table.used.add(label)
            table.choose("allowed_uses", label)
            return np.asarray(_masks(lists, legend, set(own))[codes])
    return np.full(len(table), -1)


def _letters(lists: list[list[str]], codes: Ints) -> dict[str, int]:
    """The legend of modes that are letters, as in AequilibraE and Emme, if one is for cars."""
    for letter, least in _CAR_LETTERS.items():
        if np.array([letter in listed for listed in lists])[codes].mean() > least:
            return _LETTERS | {letter: EVERYONE}
    return {}


def _masks(lists: list[list[str]], legend: dict[str, int], defined: set[str]) -> Ints:
    """By list of modes: its classes, or -1 if it does not say.

    A class that no list names goes where cars do. One that is named beside `auto` is no auto.
    """
    for listed in lists:
        if "auto" in listed and "auto" not in defined:
            apart = (name for name in listed if not legend.get(name, 0) & CAR)
            legend["auto"] &= ~(admitted(apart, legend) & TRUCK)
    masks = np.array([admitted(listed, legend) for listed in lists], dtype=np.int64)
    named = int(np.bitwise_or.reduce(masks))
    masks[masks & CAR > 0] |= EVERYONE & ~named
    is_silent = [not own or not (named & CAR or legend.keys() & set(own)) for own in lists]
    return np.where(is_silent, -1, masks)


def _is_no_road(table: Table) -> Flags:
    """By record: whether its road class is that of a path or a railway."""
    label = table.find("facility_type")
    if label is None:
        return np.zeros(len(table), dtype=bool)
    words = table.codes(label)
    is_suffix = words.isin(["st", "street", "ave", "avenue", "rd"]).any()  # as in Bridle Path
    found = words.str.fullmatch(_NO_ROAD.pattern) & ~((words == "path") & is_suffix)
    return np.asarray(found & ~words.isin(list(table.options.facilities.keys())))


def _values(table: Table, label: str | None, rows: Flags) -> str:
    """A column's distinct values in some rows, as words for a note."""
    texts = table.texts(label)[rows].value_counts().index.tolist() if label else []
    return f"{label} is {some_of([repr(text) for text in texts], 6)}"


def _note_barred(table: Table, uses: Ints) -> None:
    barred = {
        1 << bit: int(((uses > 0) & (uses >> bit & 1 == 0)).sum()) for bit in range(len(USES))
    }
    if listed := [f"{count:,} to {named_uses(use)}" for use, count in barred.items() if count]:
        text = f"Links are closed by {table.chosen['allowed_uses']}: {', '.join(listed)}."
        table.options.note("closed_to_classes", text)
