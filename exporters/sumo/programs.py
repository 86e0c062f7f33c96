"""Fixed-time programs, from the green windows."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from geotraffic.signals.timing import Timing, is_phased
from geotraffic.signals.windows import PROTECTED, Window, programmed, turn_windows


class Light(NamedTuple):
    """One lane's way through a signal, which is one letter of SUMO's states."""

    junction: int
    turn: int
    approach: int
    exit: int
    lane: int
    """The lane of its approach, counted from the kerb."""
    kerbside: bool
    merges: bool
    """Whether it gives way to another lane of the same turn."""
    on_red: bool
    calls: frozenset[int] = frozenset()
    """If no vehicle can take it: the phases to which it ties its lane's detector."""


def static_program(name: str, timing: Timing, lights: Sequence[Light]) -> Element:
    """The programmed greens, yellows and all-reds of the junctions that one controller runs."""
    junction = lights[0].junction
    shown, cycle = programmed(timing, junction)
    windows = {it.turn: turn_windows(timing, it.junction, it.turn) for it in lights}
    times = [*shown["begin"], *(shown["begin"] + shown["green"])]
    times += [t for own in windows.values() for w in own for t in (w.end, w.end + w.yellow)]
    stages = {round(begin, 2): f"stage {n}" for n, begin in enumerate(shown["begin"].tolist(), 1)}
    offset = f"{np.nan_to_num(timing.offset[junction]):g}"
    program = Element("tlLogic", id=name, type="static", programID="0", offset=offset)
    for start, end in pairwise(np.unique(np.round([*np.mod(times, cycle), cycle], 2)).tolist()):
        state = [_letter(it, windows[it.turn], (start + end) / 2, cycle) for it in lights]
        if is_phased(timing)[junction]:
            state = _with_right_of_way(state, lights)
        phase = SubElement(program, "phase", duration=f"{end - start:g}", state="".join(state))
        if start in stages and not is_phased(timing)[junction]:
            phase.set("name", stages[start])
    return program


def _with_right_of_way(state: list[str], lights: Sequence[Light]) -> list[str]:
    """A state in which a kerbside turn on green has right of way, unless its exit is another's.

    With a `g`, one that may also turn on red would wait for the oncoming left turns.
    """
    claimed = {it.exit for it, letter in zip(lights, state, strict=True) if letter == "G"}
    return [
        "G"
        if letter == "g" and it.kerbside and not it.merges and it.exit not in claimed
        else letter
        for it, letter in zip(lights, state, strict=True)
    ]


def _letter(light: Light, windows: Sequence[Window], time: float, cycle: float) -> str:
    if light.calls:
        return "r"
    for window in windows:
        if (time - window.start) % cycle < window.end - window.start:
            return "G" if window.kind == PROTECTED and not light.merges else "g"
    if any((time - window.end) % cycle < window.yellow for window in windows):
        return "y"
    return "s" if light.on_red else "r"
