"""The notes on what a UTDF import assumed or left out, each with the places concerned."""

from collections import defaultdict

from geotraffic.model.study import Note
from geotraffic.model.utdf.records import Records
from geotraffic.model.wording import some_of

_TEXTS = {
    "volumes_left_out": "Volumes were left out, as their turns have no lane or no link to enter",
    "lanes_assumed": "Turns have a volume but no lane, and were given the nearest one",
    "phases_assumed": (
        "Turns list no phase, or one that their controller lacks. With no other they go in gaps "
        "during their approach's green, or give way at any time if it has none"
    ),
    "no_volumes": "Junctions have no volumes, and so no counts",
    "no_timing": "Signals have no timing plan in the file, so their timing will be assumed",
    "idle_timeplans": "Timing plans run no signalised node, and are only kept for the export",
    "starts_differ": (
        "Start or Yield rows disagree with the splits, order and offset, which were used, at "
        "controllers"
    ),
}
_UNUSED = ("SatFlowPerm", "SatFlowRTOR", "Traffic in shared lane")


class UtdfRemarks:
    """What an import assumed or left out: the places concerned, by topic."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = defaultdict(list)

    def add(self, topic: str, place: object) -> None:
        """Record a place at which a topic applies."""
        self._places[topic].append(str(place))

    def notes(self, records: Records) -> list[Note]:
        """A note for each topic that applied, and for the overrides that nothing reads."""
        notes = [
            Note(topic, len(places), f"{_TEXTS[topic]}: {some_of(places)}.")
            for topic, places in self._places.items()
        ]
        for record in _UNUSED:
            typed = [
                f"{node} {column}"
                for node, block in records["Lanes"].blocks.items()
                for column in block.rows.get(record, {})
                if block.is_typed(record, column)
            ]
            text = f'Values of "{record}" were typed in, but are modelled here: {some_of(typed)}.'
            notes.append(Note(f"typed {record}", len(typed), text))
        return notes
