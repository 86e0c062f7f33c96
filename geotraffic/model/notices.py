"""The notes that every run announces, because they could change its answer.

They are warnings of the logger `geotraffic`, which Python shows unless it is told not to.
"""

import logging

import pandas as pd

from geotraffic.model.study import Study

LOG = logging.getLogger("geotraffic")

_STATES = (
    *("unused", "closed", "check", "sumo_", "utdf_", "typed ", "volumes_left_out"),
    *("lanes_assumed", "phases_assumed", "no_timing", "starts_differ"),
)
"""The prefixes of the topics whose notes stay true of a study."""
_EVENTS = (
    *("replaced", "unused_option", "unused_edit", "drawn", "orphaned", "renamed_columns"),
    *("stretched_greens", "summed_cycles", "staged_controllers", "fitted_splits", "restaged"),
)
"""The prefixes of the topics on what one run did, which a run on its file does not repeat."""


def is_notice(topic: str) -> bool:
    """Whether the notes on a topic are announced."""
    return topic.startswith(_STATES + _EVENTS)


def announce(study: Study, earlier: Study | None = None) -> None:
    """Log a study's notices, but for any that an `earlier` state of it had."""
    known = set() if earlier is None else set(earlier.notes["note"].tolist())
    notes = zip(*(study.notes[name].tolist() for name in ("topic", "count", "note")), strict=True)
    for topic, count, text in sorted(notes, key=lambda note: note[0].startswith("check")):
        is_old = text in known or (topic.startswith(_EVENTS) and text in study._inherited)
        if is_notice(topic) and not is_old:
            listed = text.rpartition(": ")[2]
            is_told = pd.isna(count) or count in (1, listed.count(", ") + 1) or " more." in listed
            is_told = is_told or topic.startswith("check") or f"{count:,} " in text
            LOG.warning("%s", text if is_told else f"{text} ({count:,} in all)")
