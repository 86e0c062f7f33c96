"""Compiling a plan's later kernels on a second core, while the first compiles the earlier ones.

numba compiles one kernel at a time in a process. So the first kernel that is missing from the
cache starts another process, which runs this module and fills the cache from the other end.
"""

import atexit
import subprocess
import sys
import typing
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

from geotraffic.costs import marginal, platoons, weighted
from geotraffic.costs.resources import ARC, RESOURCE
from geotraffic.costs.service import SERVED
from geotraffic.equilibrium import choices, shifting
from geotraffic.junctions.turns import TURN
from geotraffic.junctions.upstream_links import APPROACH
from geotraffic.levers.signals import local_search, offsets
from geotraffic.model.arrays import Records
from geotraffic.signals.pedestrians import WALK
from geotraffic.signals.timing import CONTROLLER, PHASE
from geotraffic.signals.windows import SHOWN
from geotraffic.simulation import controllers, engine, state

_AHEAD: tuple[Any, ...] = (
    typing.cast(Any, engine.drive).inner,
    shifting.shift_pairs,
    choices.list_choices,
    platoons.settle,
    offsets._tabulate,
    offsets._shift_clusters,
    local_search._sweep,
    marginal._nudge_turns,
    marginal._nudge_links,
    marginal._nudge_streets,
    weighted.set_prices,
)

# What the annotations of their arguments leave out: each table's record, and the second axes.
_RECORDS = {
    "approaches": APPROACH,
    "arcs": ARC,
    "lanes": state.LANE,
    "lock_ups": state.LOCK_UP,
    "passages": state.PASSAGE,
    "resources": RESOURCE,
    "rivals": state.RIVAL,
    "segments": state.SEGMENT,
    "served": SERVED,
    "shown": SHOWN,
    "steps": state.STEP,
    "turns": TURN,
    "vehicles": state.VEHICLE,
    "walks": WALK,
    "waves": state.WAVE,
    "Signals.controllers": controllers.RUNNING,
    "Signals.phases": controllers.PHASE_STATE,
    "Timing.controllers": CONTROLLER,
    "Timing.phases": PHASE,
}
_TWO_AXES = """Platoons.edges Platoons.leaving Platoons.scratch Priced.prices Service.edges
Service.rates Service.scratch Signals.greens Streets.cost UpstreamLinks.joins _tabulate.cost
list_choices.edge_arcs""".split()


def signatures() -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each kernel that is compiled ahead, with the types that a plan calls it with."""
    for kernel in _AHEAD:
        yield kernel, tuple(numba.typeof(own) for own in _specimens(kernel.py_func))


def _specimens(owner: Any) -> Iterator[Any]:
    """An empty value for each argument of a function, or for each field of a named tuple."""
    for name, kind in typing.get_type_hints(owner).items():
        label = f"{owner.__name__}.{name}"
        if name == "return":
            continue
        if kind == Records:
            yield np.zeros(0, _RECORDS.get(label) or _RECORDS[name])
        elif typing.get_origin(kind) is np.ndarray:
            (number,) = typing.get_args(typing.get_args(kind)[1])
            yield np.zeros((0, 0) if label in _TWO_AXES else 0, number)
        elif typing.get_origin(kind) is tuple:
            yield tuple(part() for part in typing.get_args(kind))
        else:
            yield kind(*_specimens(kind)) if hasattr(kind, "_fields") else kind()


class _FirstMiss(event.Listener):  # type: ignore[misc]
    """Starts the second process once. It ends with this one, and nothing waits for it."""

    has_started = False

    def on_start(self, started: Any) -> None:
        if self.has_started or not started.data["dispatcher"].__module__.startswith("geotraffic."):
            return
        self.has_started = True
        # Within a GIS, or in a frozen program, the executable is not Python.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if is_python and numba.config.NUMBA_NUM_THREADS > 1:
            with suppress(OSError):
                second = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
                atexit.register(second.wait)
                atexit.register(second.kill)

    def on_end(self, _: object) -> None:
        pass


def compile_ahead_when_needed() -> None:
    """From now on, let a kernel that is missing from the cache start the second process."""
    event.register("numba:compile", _FirstMiss())


if __name__ == "__main__":
    for ahead, signature in signatures():
        ahead.compile(signature)
