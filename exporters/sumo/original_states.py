"""The states that an imported program's phases show, with their ambers and red-ambers."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from geotraffic.model.controllers import Phase
from geotraffic.model.sumo.interstages import Interstages
from geotraffic.model.sumo.records import right_of_way

Steps = list[tuple[str, float]]
"""States and their seconds."""


def _between(before: str, after: str) -> str:
    """A link's letter between two phases: the lesser of two greens, a turn on red, or red."""
    if right_of_way(before) and right_of_way(after):
        return min(before, after, key=right_of_way)
    return "s" if "s" in (before, after) and "r" not in (before, after) else "r"


def cycle_steps(
    phases: Sequence[Phase], greens: Sequence[float], rules: Interstages
) -> list[tuple[Steps, Steps]]:
    """By phase of a cycle: the steps of a green that lasts so long, and those of its clearance."""
    states = [rules.original.phases[phase.phase].state for phase in phases]
    lengths = [t for p, g in zip(phases, greens, strict=True) for t in (g, p.yellow + p.all_red)]
    edges = [round(time, 3) for time in accumulate(lengths, initial=0.0)]
    cycle, plain = edges[-1], list[str]()
    marks: list[tuple[float, float, int, str]] = []  # each start, length, link and letter
    for n, (phase, after) in enumerate(zip(phases, states[1:] + states[:1], strict=True)):
        plain += [states[n], "".join(map(_between, states[n], after))]
        ambers = rules.ambers(phase.phase, phases[(n + 1) % len(phases)].phase).tolist()
        for link, (amber, warning) in enumerate(
            zip(ambers, rules.red_ambers.tolist(), strict=True)
        ):
            if amber:
                letter = rules.amber_letters[link]
                marks.append((edges[2 * n + 1], max(amber, phase.yellow), link, letter))
            elif warning and right_of_way(after[link]) and not right_of_way(states[n][link]):
                marks.insert(0, (edges[2 * n + 2] - warning, warning, link, "u"))
    cuts = {round(t % cycle, 3) for start, length, *_ in marks for t in (start, start + length)}
    parts = []
    for state, (begin, end) in zip(plain, pairwise(edges), strict=True):
        steps: Steps = []
        for start, stop in pairwise(sorted({begin, end} | {t for t in cuts if begin < t < end})):
            letters = list(state)
            for time, length, link, letter in marks:
                if ((start + stop) / 2 - time) % cycle < length and not right_of_way(state[link]):
                    letters[link] = letter
            shown = "".join(letters)
            earlier = steps.pop()[1] if steps and steps[-1][0] == shown else 0
            steps.append((shown, round(earlier + stop - start, 3)))
        parts.append(steps)
    return list(zip(parts[::2], parts[1::2], strict=True))
