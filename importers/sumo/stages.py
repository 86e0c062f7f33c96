"""The phases of a static or actuated SUMO program, grouped into stages and their clearances."""

from itertools import groupby
from typing import NamedTuple

from geotraffic.model.sumo.records import AMBER, RED, right_of_way

_SHORTEST_STAGE = 5.0  # seconds: less after an amber, with no new green, is a clearance
_LONGEST_AMBER = 10.0  # a state that shows amber for longer is a stage
_AS_RED = str.maketrans("yYu", "rrr")


class Step(NamedTuple):
    """A SUMO phase, or a run of them with one state. Times are seconds."""

    state: str
    duration: float
    least: float
    """The minimum, where `duration` is an actuated maximum."""
    begins: float = 0.0


class ProgramStage(NamedTuple):
    """A stage's green step and its clearance in seconds. A fixed one is part of an interstage."""

    step: Step
    yellow: float = 0.0
    all_red: float = 0.0
    is_fixed: bool = False


def _rights(step: Step) -> list[int]:
    return [right_of_way(letter) for letter in step.state]


def _shows(step: Step, letters: str) -> bool:
    return any(letter in step.state for letter in letters)


def _joined(steps: list[Step]) -> Step:
    return steps[0]._replace(
        duration=round(sum(step.duration for step in steps), 6),
        least=round(sum(step.least for step in steps), 6),
    )


def stages_of(steps: list[Step], ours: set[int]) -> list[ProgramStage]:
    """The stages of a cycle of steps. `ours` are the links that belong to movements."""
    runs = [_joined(list(run)) for _, run in groupby(steps, lambda step: step.state)]
    if len(runs) > 1 and runs[0].state == runs[-1].state:
        runs[0] = _joined([runs.pop(), runs[0]])
    main = [n for n in range(len(runs)) if not _is_interstage(runs, n, ours)]
    main = main or [max(range(len(runs)), key=lambda n: runs[n].duration)]
    stages = []
    for here, there in zip(main, [*main[1:], main[0] + len(runs)], strict=True):
        between, following = (runs * 2)[here + 1 : there], runs[there % len(runs)]
        stages += _with_interstage(runs[here], between, following)
    return stages


def _with_interstage(step: Step, between: list[Step], following: Step) -> list[ProgramStage]:
    """A stage, and fixed ones for all that its own yellow and all-red cannot say.

    Where greens end one after another, or one is broken that could go on, the fixed stage has no
    green time: it only marks which links are still green when the clearance before it ends.
    """
    groups = [list(group) for _, group in groupby(between, _rights)]
    stages, is_open = [ProgramStage(step)], True
    for group, after in zip(groups, [*groups[1:], [following]], strict=False):
        last, rights = _rights(stages[-1].step), _rights(group[0])
        bare = _joined(group)._replace(state=group[0].state.translate(_AS_RED))
        if not is_open or any(now > before for now, before in zip(rights, last, strict=True)):
            stages.append(ProgramStage(bare, is_fixed=True))
            is_open = True
            continue
        ambers = max((n for n, own in enumerate(group, 1) if _shows(own, AMBER)), default=0)
        yellow, all_red = (
            round(sum(own.duration for own in part), 6) for part in (group[:ambers], group[ambers:])
        )
        stages[-1] = stages[-1]._replace(yellow=yellow, all_red=all_red)
        if is_open := rights != list(map(min, last, _rights(after[0]))):
            stages.append(ProgramStage(bare._replace(duration=0.0, least=0.0), is_fixed=True))
    return stages


def _is_interstage(runs: list[Step], n: int, ours: set[int]) -> bool:
    """Whether a run is amber, red-amber, all-red, or the time for a crossing or a tram to clear."""
    step, before = runs[n], runs[n - 1]
    now, earlier = _rights(step), _rights(before)
    if not any(now):
        return True
    if _shows(step, AMBER + "u"):
        return step.duration <= _LONGEST_AMBER
    if len(runs) == 1 or any(a == RED and b != RED for a, b in zip(earlier, now, strict=True)):
        return False
    if _shows(before, AMBER):
        later = _rights(runs[(n + 1) % len(runs)])
        only_waits = now == earlier and all(b or not a for a, b in zip(now, later, strict=True))
        return step.duration < _SHORTEST_STAGE * (2 if only_waits else 1)
    return now != earlier and all(now[link] == earlier[link] for link in ours)
