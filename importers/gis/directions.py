"""Which ways a record may be driven, and its figures for each."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from geotraffic.importers.tables.fields import FIELDS, plain
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError

_MARKS = (("ab", "ba"), ("ft", "tf"), ("fwd", "bwd"))
_FORWARD = ("1", "ft", "f", "ab", "yes", "y", "true", "forward", "with")
_BACKWARD = ("-1", "tf", "t", "ba", "reverse", "backward", "against")
_BOTH = ("", "0", "2", "b", "both", "tw", "no", "n", "false", "twoway")
_PAIRED = 0.3  # of the records have their reverse too, in a layer with one for each direction


class Sided(NamedTuple):
    """A figure by record, in the direction drawn and against it."""

    forward: Floats
    backward: Floats
    label: str
    paired: bool


def sided(table: Table, field: str) -> Sided | None:
    """A field from a pair of columns such as `Lanes_AB` and `Lanes_BA`, or from one for both."""
    labels = {plain(label): label for label in table.frame}
    wanted = plain(table.options.fields.get(field, ""))
    stems = [re.sub("^(ab|ft)|(ab|ft)$", "", wanted)] if wanted else FIELDS[field]
    for stem in stems:
        spellings = [
            pair for a, b in _MARKS for pair in ((stem + a, stem + b), (a + stem, b + stem))
        ]
        for there, back in [*spellings, (stem, "r" + stem)]:
            if there in labels and back in labels:
                table.options.fields_found.add(field)
                table.choose(field, f"{labels[there]} and {labels[back]}")
                forward, backward = (
                    table.numbers(labels[name]).to_numpy() for name in (there, back)
                )
                return Sided(forward, backward, labels[there], True)
    for label in table.candidates(field):
        values = table.numbers(label).to_numpy()
        if (values > 0).any():
            table.choose(field, label)
            return Sided(values, values, label, False)
    return None


def open_ways(
    table: Table, record: Ints, tail: Ints, head: Ints, figures: list[Sided]
) -> tuple[Flags, Flags]:
    """By piece of a record: whether it runs as drawn, and whether it runs the other way."""
    forward, backward = (flag[record] for flag in _flags(table))
    ends = pd.MultiIndex.from_arrays([tail, head])
    has_reverse = pd.MultiIndex.from_arrays([head, tail]).isin(ends) & (tail != head)
    two_way = forward & backward
    if two_way.any() and has_reverse[two_way].mean() > _PAIRED:
        text = "Each record is one direction, as most have their reverse too."
        flag = table.chosen.get("direction")
        table.options.note(
            "directions", text + (f" {flag} says otherwise, and was ignored." if flag else "")
        )
        return forward, backward & ~forward
    for figure in figures:
        there, back = figure.forward[record] > 0, figure.backward[record] > 0
        forward, backward = (
            forward & ~(two_way & back & ~there),
            backward & ~(two_way & there & ~back),
        )
        two_way = forward & backward
    table.options.note("directions", "Records became two links, one each way.", two_way.sum())
    return forward, backward


def _flags(table: Table) -> tuple[Flags, Flags]:
    label = table.find("direction")
    if label is None:
        return np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    codes = table.texts(label).str.lower()
    used = set(codes) - {""}
    if used and used <= {"t", "f"}:
        raise InputError(
            f"{table.name}: {label} holds only T and F, which may mean true and false or to and "
            "from; "
            "change them to FT, TF and B"
        )
    if used & {"n", "s", "nb", "sb"} and used & {"e", "w", "eb", "wb"}:
        del table.chosen["direction"]  # compass points say nothing of one-way streets
        return np.ones(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    table.require(
        codes.isin(_FORWARD + _BACKWARD + _BOTH), label, "use FT, TF and B, or 1, -1 and 0"
    )
    closed = (codes == "n") & bool(used & {"ft", "tf"})  # as in ArcGIS
    return (~codes.isin(_BACKWARD) & ~closed).to_numpy(), (
        ~codes.isin(_FORWARD) & ~closed
    ).to_numpy()
