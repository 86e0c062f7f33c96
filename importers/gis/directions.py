"""The directions in which a record may be driven, and its values for each."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.tables.fields import DBASE_NAME, FIELDS, plain
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError

_MARKS = (("ab", "ba"), ("ft", "tf"), ("fwd", "bwd"))
_FORWARD = ("1", "ft", "f", "ab", "yes", "y", "true", "forward", "with")
_BACKWARD = ("-1", "tf", "t", "ba", "reverse", "backward", "against")
_BOTH = ("", "0", "2", "b", "both", "tw", "no", "n", "false", "twoway")
_PAIRED = 0.3  # of the records have their reverse too, in a layer with one for each direction


class DirectionalField(NamedTuple):
    """A numeric field by record, in the direction drawn (AB) and against it (BA)."""

    forward: Floats
    backward: Floats
    label: str
    """The column that `forward` comes from."""
    paired: bool
    """Whether each direction has a column of its own."""


def directional_field(
    table: Table, field: str, *, doubtful: bool = False
) -> DirectionalField | None:
    """A field from a pair of columns such as `Lanes_AB` and `Lanes_BA`, or from one for both.

    Columns with nothing above 0 are passed over. A `doubtful` field has names that other things
    have too, such as `time`: its zeros count, and a column of text is passed over unless the user
    or the format names it.
    """

    def values(label: str) -> Floats:
        is_sure = field in {*table.preferred, *table.options.fields} or label == field != "time"
        with table.looking():
            numbers = table.tried(label) if doubtful and not is_sure else table.numbers(label)
        return np.full(len(table), np.nan) if numbers is None else np.asarray(numbers)

    singles = ((label, label) for label in table.candidates(field))
    for there, back in (*_pairs(table, field), *singles):
        forward = values(there)
        backward = forward if back == there else values(back)
        largest = np.fmax(forward, backward)
        if (largest >= 0 if doubtful else largest > 0).any():
            table.choose(field, there if back == there else f"{there} and {back}")
            table.used |= {there, back}
            return DirectionalField(forward, backward, there, back != there)
    return None


def _pairs(table: Table, field: str) -> Iterator[tuple[str, str]]:
    """The labels of each pair of columns that may hold a field, from the likeliest."""
    labels = {plain(label): label for label in table.frame}
    wanted = table.options.fields.get(field, table.preferred.get(field))
    stems = FIELDS[field] if wanted is None else [re.sub("^(ab|ft)|(ab|ft)$", "", plain(wanted))]
    for stem in filter(None, stems):
        spellings = [
            pair for a, b in _MARKS for pair in ((stem + a, stem + b), (a + stem, b + stem))
        ]
        if len(stem) == DBASE_NAME - 2:  # as a shapefile cuts `capacity_ab`
            spellings.append((stem + "a", stem + "b"))
        for there, back in [*spellings, (stem, "r" + stem)]:
            if there in labels and back in labels:
                table.options.fields_found.add(field)
                yield labels[there], labels[back]


def open_directions(
    table: Table, record: Ints, tail: Ints, head: Ints, figures: list[DirectionalField]
) -> tuple[Flags, Flags]:
    """By piece of a record: whether it runs as drawn, and whether it runs the other way."""
    forward, backward = (flag[record] for flag in direction_flags(table))
    two_way, flag = forward & backward, table.chosen.get("direction")
    if has_own_reverses(tail, head, two_way):
        text = "Each record is one direction, as most have their reverse too."
        table.options.note(
            "unused_direction" if flag else "directions",
            text + (f" {flag} says otherwise, and was ignored." if flag else ""),
        )
        return forward, backward & ~forward
    # Where a flag says that both ways are open, an empty cell is only a figure that is not known.
    stated = (table.texts(flag) != "").to_numpy()[record] if flag else np.zeros(len(record), bool)
    closed = np.zeros(len(record), dtype=bool)
    labels: list[str] = []
    for figure in figures:
        there, back = (
            np.where(stated & np.isnan(own[record]), np.nan, np.nan_to_num(own[record]))
            for own in (figure.forward, figure.backward)
        )
        forward = forward & ~(two_way & (back > 0) & (there == 0))
        backward = backward & ~(two_way & (there > 0) & (back == 0))
        if (shut := two_way & ~(forward & backward)).any():
            closed, labels = closed | shut, [*labels, figure.label]
        two_way = forward & backward
    table.options.note(
        "closed_directions",
        f"Records are one-way, as one direction has nothing in {', '.join(labels)} or its pair: "
        f"{table.rows_named(np.unique(record[closed]))}.",
        len(np.unique(record[closed])),
    )
    table.options.note("directions", "Records became two links, one each way.", two_way.sum())
    return forward, backward


def has_own_reverses(tail: Ints, head: Ints, two_way: Flags) -> bool:
    """Whether records that are flagged `two_way` are one direction each, all the same."""
    ends = pd.MultiIndex.from_arrays([tail, head])
    has_reverse = pd.MultiIndex.from_arrays([head, tail]).isin(ends) & (tail != head)
    return bool(two_way.any() and has_reverse[two_way].mean() > _PAIRED)


def direction_flags(table: Table) -> tuple[Flags, Flags]:
    """By record: whether its flag lets it run as drawn, and whether the other way."""
    label = table.find("direction")
    if label is None:
        return np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    codes = table.codes(label)
    used = set(codes) - {""}
    if used and used <= {"t", "f"}:
        raise InputError(
            f"{table.name}: {label} holds only T and F, which may mean true and false or to and "
            "from; "
            "change them to FT, TF and B"
        )
    if used & {"n", "s", "nb", "sb"} and used & {"e", "w", "eb", "wb"}:
        del table.chosen["direction"]  # compass points say nothing of one-way streets
        table.used.discard(label)
        return np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    table.require(
        codes.isin(_FORWARD + _BACKWARD + _BOTH), label, "use FT, TF and B, or 1, -1 and 0"
    )
    closed = (codes == "n") & bool(used & {"ft", "tf"})  # as in ArcGIS
    table.options.note(
        "closed_records",
        f"Records were left out, as {label} is N: {table.rows_named(closed)}.",
        closed.sum(),
    )
    return (~codes.isin(_BACKWARD) & ~closed).to_numpy(), (
        ~codes.isin(_FORWARD) & ~closed
    ).to_numpy()
