"""An imported program's phases under actuation, with detectors and switching rules of its own.

SUMO's default rules ignore a lane whose links do not all have right of way, so none are used. A
green ends when no vehicle has been on its loops for the passage time. The next is the first that
is on recall, or that has a vehicle between a loop and the stop line. With no such, it rests.
"""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from geotraffic.exporters.sumo.original_states import Steps, cycle_steps
from geotraffic.model.controllers import Phase
from geotraffic.model.sumo.interstages import Interstages
from geotraffic.model.sumo.records import SignalLink, right_of_way

_DETECTOR_TIME = 2.0  # seconds before the stop line
_LOOP = 3.0  # metres long, so that it cannot lie between the cars of a queue
_LEAST_ZONE = 10.0  # metres in which a waiting vehicle calls
_SHORTEST_LANE = 3.0  # metres; vehicles wait before a shorter one, so it always calls


class _Detectors:
    """One program's detectors. Each is added to `root` when a rule first names it."""

    def __init__(self, phases: Sequence[Phase], rules: Interstages, root: Element) -> None:
        self._phases, self._links, self._root = phases, rules.original.links, root
        states = [rules.original.phases[phase.phase].state for phase in phases]
        self._rights = np.array([[right_of_way(letter) for letter in own] for own in states])
        self._best = (self._rights == self._rights.max(axis=0)) & (self._rights > 0)
        self._ids: dict[tuple[str, str], str] = {}
        self._name = "geotraffic" + str(len(root))

    def _lanes(self, wanted: Iterable[bool]) -> list[SignalLink]:
        flags = list(wanted)
        return list({link.lane: link for link in self._links if flags[link.place]}.values())

    def _id(self, tag: str, link: SignalLink) -> str:
        if (tag, link.lane) not in self._ids:
            name = self._ids[tag, link.lane] = f"{self._name}_{len(self._ids)}"
            reach = _DETECTOR_TIME * link.speed
            if tag == "inductionLoop":
                start = max(link.length - max(reach, _LOOP), 0)
                place = {"pos": start, "length": min(_LOOP, link.length - start - 0.01)}
            else:
                place = {
                    "pos": max(link.length - max(reach, _LEAST_ZONE), 0),
                    "endPos": link.length,
                }
            metres = {key: f"{max(value, 0):.2f}" for key, value in place.items()}
            own = {"id": name, "lane": link.lane, **metres, "friendlyPos": "true"}
            SubElement(self._root, tag, own, period="86400", file="NUL")
        return self._ids[tag, link.lane]

    def gap(self, n: int) -> str:
        """SUMO's condition that a phase has gapped out, ignoring links that stay green next."""
        after, phase = (n + 1) % len(self._phases), self._phases[n]
        is_sure = self._phases[after].recall != "none"
        lanes = self._lanes(self._rights[n] > self._rights[after] if is_sure else self._best[n])
        loops = (self._id("inductionLoop", link) for link in lanes)
        return " and ".join(f"(z:{loop} >= {phase.passage_time:g})" for loop in loops) or "1"

    def call(self, n: int) -> str:
        """SUMO's condition that a phase is called; `1` if it always is."""
        lanes = self._lanes(self._best[n])
        if self._phases[n].recall != "none" or any(own.length < _SHORTEST_LANE for own in lanes):
            return "1"
        return " or ".join(f"(a:{self._id('laneAreaDetector', own)} > 0)" for own in lanes) or "0"


def actuated_program(
    logic: Element, phases: Sequence[Phase], rules: Interstages, root: Element
) -> None:
    """Fill an empty `logic`. The phases have safe clearances, and minimum greens of 1 s or more."""
    logic.attrib |= {"type": "actuated", "offset": "0"}
    detectors, count = _Detectors(phases, rules, root), len(phases)
    in_turn = cycle_steps(phases, [phase.min_green for phase in phases], rules)
    calls = [detectors.call(n) for n in range(count)]
    firsts, lasts, ways = [], [], []
    for n, (phase, (green, clearance)) in enumerate(zip(phases, in_turn, strict=True)):
        firsts.append(len(logic))
        last = _add(logic, green)[-1]
        lasts.append((len(logic) - 1, last))
        most = green[-1][1] + phase.green - phase.min_green
        last.attrib |= {"minDur": f"{green[-1][1]:g}", "maxDur": f"{most:g}"}
        last.set("name", f"phase {phase.phase}")
        for ahead in range(1, max(count, 2)):
            target = (n + ahead) % count
            steps = clearance if ahead == 1 else _skip(phase, phases[target], rules)
            if not steps and set(calls) != {"1"}:  # a rule needs a step of its own
                steps = [(green[-1][0], 1.0)]
            ways.append((n, target, len(logic), _add(logic, steps)))
            if calls[target] == "1":
                break
    for n, (index, green_step) in enumerate(lasts):
        SubElement(logic, "condition", id=f"gap{n}", value=detectors.gap(n))
        SubElement(logic, "condition", id=f"call{n}", value=calls[n])
        onward = []
        for _, target, start, added in (way for way in ways if way[0] == n):
            onward.append(start if added else firsts[target])
            logic[onward[-1]].attrib |= {
                "earlyTarget": f"gap{n} and call{target}",
                "finalTarget": f"call{target}",
            }
            for step in added[-1:]:
                step.set("next", str(firsts[target]))
        onward += [index] * (calls[target] != "1")
        green_step.set("next", " ".join(map(str, onward)))


def _add(logic: Element, steps: Steps) -> list[Element]:
    return [SubElement(logic, "phase", duration=f"{t:g}", state=state) for state, t in steps]


def _skip(before: Phase, after: Phase, rules: Interstages) -> Steps:
    """The clearance between two phases, whatever ran before the first."""
    size = 2 * len(rules.red_ambers)
    whole = rules.intergreen(before.phase, after.phase, np.full(size, before.min_green))
    yellow = rules.yellow(before.phase, after.phase)
    pair = [
        before._replace(yellow=yellow, all_red=max(whole - yellow, 0)),
        after._replace(yellow=0, all_red=0),
    ]
    return cycle_steps(pair, [3600, 3600], rules)[0][1]
