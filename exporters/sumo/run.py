"""Running a scenario in SUMO, and measuring the time that its vehicles lose."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from geotraffic.exporters.sumo.installation import first_error, require_program
from geotraffic.model.errors import InputError
from geotraffic.model.sumo.configuration import is_about_reports, read_configuration
from geotraffic.model.sumo.documents import DETECTORS, Element, elements

_HOUR = 3600.0
_REPLACED = ("random", "route-files", "additional-files")
_QUIETLY = (
    "--tripinfo-output.write-unfinished --tripinfo-output.write-undeparted --no-warnings "
    "--no-step-log --xml-validation never --xml-validation.net never --xml-validation.routes never"
)


class SumoRun(NamedTuple):
    """The totals of one run. A vehicle loses SUMO's `timeLoss` + `departDelay`, in seconds."""

    vehicles: int
    total_loss: float
    depart_delay: float
    """Of that total, the part in waiting to enter the network."""
    unfinished: int
    """The vehicles that were still on their way at the end, or had yet to get in."""
    teleports: int
    kept_out: int = 0
    """The vehicles that had yet to get in."""
    mean_trip: float = 0.0
    """The mean seconds on the road of the vehicles that arrived."""

    @property
    def mean_loss(self) -> float:
        """The time lost, in seconds a vehicle."""
        return self.total_loss / max(self.vehicles, 1)


def run_sumo(
    config: Path,
    *,
    seed: int,
    time_out: float,
    end: float | None = None,
    additional: Sequence[Path] = (),
    routes: Sequence[Path] | None = None,
    counted_from: float = 0,
) -> SumoRun:
    """Run a `.sumocfg`, without writing the outputs that it asks for.

    Parameters
    ----------
    time_out
        Seconds of the clock, after which SUMO is stopped and `TimeoutError` is raised.
    end
        In SUMO's seconds. By default the scenario's own, or an hour after its begin.
    additional
        Files to load after the scenario's own. Their outputs are written.
    routes
        Files in place of the scenario's own.
    counted_from
        Vehicles that were due to depart earlier only warm the network up.
    """
    config = Path(config).resolve()
    sumo, scenario = require_program("sumo", "a run in SUMO"), read_configuration(config)
    end = scenario.number("end", -1, least=-1) if end is None else end
    if end < 0:
        end = scenario.number("begin", 0) + _HOUR
    with tempfile.TemporaryDirectory() as folder:
        trips, statistics = Path(folder, "trips.xml"), Path(folder, "statistics.xml")
        own = [_muted(file, Path(folder, f"{n}.xml")) for n, file in enumerate(scenario.additional)]
        files = {
            "net-file": [scenario.network],
            "route-files": scenario.routes if routes is None else routes,
            "additional-files": [*own, *additional],
            "tripinfo-output": [trips],
            "statistic-output": [statistics],
        }
        options = {
            **{
                n: scenario.text(n)
                for n in scenario.options
                if n not in _REPLACED and not is_about_reports(n)
            },
            **{n: ",".join(str(Path(p).resolve()) for p in v) for n, v in files.items() if v},
            "seed": str(seed),
            "end": str(end),
        }
        command = [sumo, *_QUIETLY.split(), *(f"--{n}={value}" for n, value in options.items())]
        try:
            done = subprocess.run(
                command, cwd=config.parent, capture_output=True, timeout=max(time_out, 0)
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"SUMO had not run {config.name} after {time_out:.0f} s") from None
        if done.returncode:
            reason = first_error(done.stderr.decode(errors="replace"))
            raise InputError(f"{config.name}: SUMO stopped ({reason}); correct the scenario")
        return _measured(trips, statistics, counted_from, end)


def _muted(file: Path, copy: Path) -> Path:
    """An additional file, or a copy of it that writes nothing beside the original."""
    found = list(elements(file))
    if not [own for own in found if _mute(own)]:
        return file
    root = ElementTree.Element("additional")
    root.extend(own.tree() for own in found if own.tag not in ("additional", "add", "routes"))
    ElementTree.ElementTree(root).write(copy, encoding="utf-8")
    return copy


def _mute(element: Element) -> bool:
    """Send its output nowhere, and name its input in full. Returns whether it had an output."""
    own = element.attributes
    output = {"timedEvent": "dest", "calibrator": "output"}.get(element.tag, "")
    output = "file" if element.tag in DETECTORS else output
    for name in {"file", "edgesFile"} & own.keys() - {output}:
        own[name] = str((element.path.parent / own[name]).resolve())
    logs = [p for p in element.all("param") if element.tag == "tlLogic" and p.get("key") == "file"]
    for parameter in logs:
        parameter.attributes["value"] = "NUL"
    if output in own:
        own[output] = "NUL"
    return output in own or bool(logs)


def _measured(trips: Path, statistics: Path, counted_from: float, end: float) -> SumoRun:
    vehicles, driving, waiting, unfinished = 0, 0.0, 0.0, 0
    kept_out, arrived = 0, 0.0
    for trip in elements(trips):
        if trip.tag == "tripinfo":
            depart, delay, loss, arrival = (
                float(trip.get(name)) for name in ("depart", "departDelay", "timeLoss", "arrival")
            )
            if (end if depart < 0 else depart) - delay >= counted_from - 0.01:
                vehicles, driving, waiting = vehicles + 1, driving + loss, waiting + delay
                unfinished, kept_out = unfinished + (arrival < 0), kept_out + (depart < 0)
                arrived += (arrival - depart) * (arrival >= 0)
    teleports = sum(own.whole("total") for own in elements(statistics) if own.tag == "teleports")
    mean_trip = arrived / max(vehicles - unfinished, 1)
    return SumoRun(vehicles, driving + waiting, waiting, unfinished, teleports, kept_out, mean_trip)
