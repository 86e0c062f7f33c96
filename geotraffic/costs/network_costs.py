"""The times on all of a network's arcs, kept in step with its flows."""

import copy

import numpy as np
import pandas as pd

from geotraffic.costs.curves import ARC, BPR, RESOURCE, arc_times, load_carriageways
from geotraffic.costs.junction_delay import Junctions, see_flows, update_junctions
from geotraffic.junctions.layout import Layout
from geotraffic.junctions.timing import Timing
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study


def free_times(links: pd.DataFrame) -> Floats:
    """Each link's running time when empty."""
    return np.asarray(links["free_time"].fillna(3.6 * links["length"] / links["free_speed"]))


class NetworkCosts:
    """Arcs are the turns, then the links, then one idle arc that costs nothing.

    An arc's resource has the arc's own index, or that of the first turn in its lane group.
    """

    def __init__(self, study: Study, layout: Layout, timing: Timing) -> None:
        links, count = study.links, len(layout.turns)
        self.first_link = count
        self.idle_arc = count + len(links)
        arcs = np.zeros(self.idle_arc + 1, dtype=ARC)
        resources = np.zeros(self.idle_arc + 1, dtype=RESOURCE)
        arcs["resource"] = self.idle_arc

        roads = slice(count, self.idle_arc)
        free_time = free_times(links)
        scale, power = free_time * links["vdf_alpha"].to_numpy(), links["vdf_beta"].to_numpy()
        arcs["resource"][roads] = np.arange(count, self.idle_arc)
        arcs["weight"][roads] = 1 / (links["capacity"] * links["lanes"]).to_numpy()
        arcs["fixed"][roads] = free_time + scale * (power == 0)
        resources["kind"][roads] = BPR * ((scale > 0) & (power > 0))
        resources["scale"][roads], resources["power"][roads] = scale, power

        self.junctions = Junctions(
            layout.start,
            layout.turns,
            layout.conflicts,
            timing._replace(green=timing.green.copy()),
            arcs,
            resources,
            lane_capacity=np.zeros(count),
            green_share=np.zeros(count),
            seen_flow=np.zeros(count),
            overflow_hours=float(study.settings.overflow_hours),
        )
        update_junctions(self.junctions, np.arange(len(layout.node)))

    def copy(self) -> "NetworkCosts":
        """One whose flows and timing can change without touching these."""
        twin = copy.copy(self)
        own = ("arcs", "resources", "lane_capacity", "green_share", "seen_flow")
        twin.junctions = self.junctions._replace(
            timing=self.timing._replace(green=self.timing.green.copy()),
            **{name: getattr(self.junctions, name).copy() for name in own},
        )
        return twin

    @property
    def timing(self) -> Timing:
        """The signal timing in force."""
        return self.junctions.timing

    def retime(self, timing: Timing) -> None:
        """Put a new signal timing in force."""
        self.junctions = self.junctions._replace(timing=timing._replace(green=timing.green.copy()))
        update_junctions(self.junctions, np.flatnonzero(np.diff(timing.start)))

    def set_flows(self, flows: Floats) -> None:
        """Put `flows`, in car equivalents, on the arcs and work out every time afresh."""
        self.junctions.arcs["flow"] = flows
        load_carriageways(self.junctions.arcs, self.junctions.resources, self.first_link)
        see_flows(self.junctions)

    def times(self) -> Floats:
        """By arc: its time."""
        return arc_times(self.junctions.arcs, self.junctions.resources)

    def loads(self) -> Floats:
        """By arc: the v/c of its resource."""
        loads = self.junctions.resources["load"][self.junctions.arcs["resource"]]
        return np.asarray(np.maximum(loads, 0))

    def turn_arcs(self, turn: Ints) -> Ints:
        """The arcs of some turns, of which -1 is none."""
        return np.where(turn < 0, self.idle_arc, turn)

    def link_arcs(self, link: Ints) -> Ints:
        """The arcs of some links, of which -1 is none."""
        return np.where(link < 0, self.idle_arc, link + self.first_link)
