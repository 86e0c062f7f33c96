"""What the import of a scenario left out or assumed, counted and said once."""

from collections import Counter

from geotraffic.model.study import Note

_NAMED = 6
_TEXTS = {
    "no_projection": "The network has no projection, so it is not on the earth; --crs gives one.",
    "other_edges": "Edges that no motor vehicle may use were left out.",
    "other_vehicles": "Vehicles that are not motor traffic on roads were left out",
    "outside_period": "Vehicles that depart outside the period were left out",
    "triggered": "Vehicles that wait for a person or a container to depart were left out.",
    "routed_trips": "Trips by way of given edges or stops keep their quickest free-flow route.",
    "district_trips": "Trips between districts or junctions use the ends of the quickest route.",
    "no_route": "Trips that have no route were left out",
    "bay_stops": "Stops off the lane block nobody, and their time is not counted.",
    "timed_stops": "Stops that last until a time or an event count only their duration.",
    "positions": "Vehicles that start or end part-way along an edge drive all of it.",
    "other_models": "Saturation flows are those of the Krauss model, which these types do not use",
    "never_green": "Movements that never have green were banned, at signals",
    "lane_signals": "Turns whose lanes have different greens get the longest in all, at signals",
    "no_program": "Signals that are off, or have no program, give way by their priorities",
    "switching": "Actuated stages run in order and end by gaps, despite other rules in programs",
    "not_modelled": "These could change SUMO's result, and are not modelled",
}


class ScenarioRemarks:
    """What an import left out or assumed: a count for each topic, with the first few names."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._names: dict[str, dict[str, None]] = {}

    def add(self, topic: str, count: int = 1, name: str = "") -> None:
        """Count some cases of a topic."""
        self._counts[topic] += count
        if name:
            self._names.setdefault(topic, {})[name] = None

    def notes(self) -> list[Note]:
        """A note for each topic that applied."""
        notes = []
        for topic, count in self._counts.items():
            names = list(self._names.get(topic, ()))
            shown = names if topic == "not_modelled" else names[:_NAMED]
            listed = f": {', '.join(shown)}{' and others' * (shown != names)}." * bool(names)
            notes.append(Note(f"sumo_{topic}", count, _TEXTS[topic] + listed))
        return notes
