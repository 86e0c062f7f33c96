"""A network's movements as passages: their headways, signals, and whom they give way to."""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.unsignalised import GAPS
from geotraffic.equilibrium.network import Network
from geotraffic.junctions.lanes import MAX_LANES
from geotraffic.junctions.turns import (
    ALL_STOP,
    FREE,
    FREE_BYPASS,
    KERBSIDE,
    MAJOR,
    MERGE,
    OPPOSED,
    ROUNDABOUT,
    SIGNAL,
    STOP,
    THRU,
    TURN,
    UTURN,
    YIELD,
)
from geotraffic.model.arrays import Flags, Floats, Indices, Ints, Records, starts
from geotraffic.model.tables import rows_of
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import split_list
from geotraffic.signals.timing import Timing, stage_junctions
from geotraffic.signals.windows import ending_clearances
from geotraffic.simulation.roads import Car, Links, link_segments, with_lanes
from geotraffic.simulation.state import PASSAGE, RIVAL, SEGMENT, WITHIN, Roads

_TURNING = {UTURN: 4.0, OPPOSED: 7.0, THRU: np.inf, KERBSIDE: 5.5}  # m/s
_START_UP = 2.0  # seconds
_LOOKING = 6.0  # m/s, at a give-way line
# Critical gaps and follow-up times in seconds, beside the HCM's for two-way stops.
_OPPOSED, _ON_RED, _RING, _ALL_WAY = (4.5, 2.5), (6.2, 3.3), (4.4, 2.6), (3.3, 3.6)
# Where the right of way is given, drivers are SUMO's. These were fitted to it on one crossroads.
_TO_CROSS, _TO_JOIN = 6.2, 3.5  # critical gaps
_TO_MATCH = 0.4  # seconds more to join traffic, for each m/s of its speed
_YELLOW_USED = 1.4  # seconds, in which they cannot stop
_HESITATION = 0.2  # seconds by which the follow-up time exceeds the headway
# Metres: of a car, in which two can wait to turn, and of a turn's path beyond where they wait.
_CAR, _BAY, _ACROSS = 5.0, 8.0, 11.5
_BAY_SHARE = 0.45  # of that path
_LONGEST_SPILL = 30.0  # metres
_KEEP_CLEAR = 40.0  # metres of storage ahead, with which drivers keep a junction clear


class RoadLayout(NamedTuple):
    """A network laid out for the simulation: empty roads, and the indexes to put routes on them."""

    roads: Roads
    waves: int
    """The size of the array that holds the backward waves."""
    links: Links
    keys: Ints
    """By pair of links that a movement joins, sorted: first × the number of links + second."""
    bay: Ints
    """By passage: the segment within the junction that it leads to, or -1."""
    onward: Indices
    """By passage and lane that it leaves: the lanes that this leads into, as bits."""


def laid_out(network: Network, timing: Timing, car: Car, spacing: float) -> RoadLayout:
    """A network's segments, lanes and passages. No queued vehicle takes under `spacing` metres."""
    links = link_segments(network, car)
    topology, segments = network.topology, links.segments
    key = topology.original[topology.inbound] * len(topology.tail)
    key = key + topology.original[topology.outbound]
    is_open = np.flatnonzero(topology.movement_uses > 0)
    keys, first = np.unique(key[is_open], return_index=True)
    moves = _Movements(network, links, is_open[first], keys)
    own = moves.passages(timing, car)
    rivals = moves.rivals(timing, own)
    is_opposed = (moves.turns["kind"] <= OPPOSED) & (own["permitted"] > 0)
    storage = moves.bay_storage(own)
    waits = np.flatnonzero(is_opposed & np.array([*map(bool, rivals)], bool) & (storage >= _CAR))
    bays, beyond = _bays(own, waits, storage[waits], segments)

    within = np.zeros(WITHIN + len(segments), PASSAGE)
    within["segment"] = [0, -1, *range(len(segments))]
    within["lanes"][WITHIN:] = (1 << segments["lane_count"]) - 1
    within["headway"][WITHIN:] = segments["entry_headway"]
    beyond["segment"] = len(segments) + np.arange(len(waits))
    passages = np.concatenate([within, own, beyond], dtype=PASSAGE)
    for field in ("go_from", "go_until", "protected_until", "passed", "passed_at_kerb"):
        passages[field] = -np.inf
    crossing = len(within) + np.arange(len(own))  # by movement: the passage that meets its rivals
    crossing[waits] = len(within) + len(own) + np.arange(len(waits))
    bay = np.full(len(passages), -1)
    bay[len(within) + waits] = beyond["segment"]
    count = np.array([len(some) for some in rivals], dtype=np.int64)
    passages["last_rival"][crossing] = np.cumsum(count)
    passages["first_rival"][crossing] = np.cumsum(count) - count
    other, kerb_only = np.array([one for some in rivals for one in some], int).reshape(-1, 2).T
    listed = np.zeros(len(other), RIVAL)
    listed["passage"], listed["kerb_only"] = crossing[other], kerb_only
    listed["critical_gap"] = moves.critical_gaps(np.repeat(np.arange(len(own)), count), other)
    listed["kerb_only"] &= passages["lanes"][listed["passage"]] > 0

    junction = np.concatenate([np.full(len(within), -1), moves.junction, moves.junction[waits]])
    signalled = np.flatnonzero(passages["signalled"])
    master = timing.controllers["master"][junction[signalled]]
    segments = np.concatenate([segments, bays], dtype=SEGMENT)
    lanes, waves = with_lanes(segments, _LONGEST_SPILL, spacing)
    roads = Roads(
        *(segments, lanes, passages, listed),
        starts(master, len(timing.offset)),
        signalled[np.argsort(master, kind="stable")].astype(np.int32),
    )
    onward = np.full((len(passages), MAX_LANES), -1, np.int32)
    _join_sections(onward[WITHIN:], links)
    _join_lanes(onward[len(within) :], moves.column("lane_pairs"))
    return RoadLayout(roads, waves, links, keys, bay, onward)


class _Movements:
    """The open movements, one for each pair of links, and the passages that they become."""

    def __init__(self, network: Network, links: Links, rows: Ints, keys: Ints) -> None:
        self._network, self._links, self._rows, self._keys = network, links, rows, keys
        layout = network.layout
        self._inbound, self._outbound = np.divmod(keys, len(links.widths))
        self._turn = layout.movement_turn[rows]
        unmodelled = np.zeros(1, TURN)
        unmodelled["kind"], unmodelled["control"], unmodelled["lost_time"] = THRU, FREE, np.nan
        self.turns = np.concatenate([layout.turns, unmodelled], dtype=TURN)[self._turn]
        self.junction = np.searchsorted(layout.start, self._turn, side="right") - 1
        inside = links.setback[1][self._inbound] + links.setback[0][self._outbound]
        self._is_given = ~np.isnan(self.column("crossing_length"))
        self.length = np.where(self._is_given, self.column("crossing_length"), inside)

    def column(self, name: str) -> Floats:
        """By movement: its value in a column of `movements`."""
        return np.asarray(self._network.study.movements[name].to_numpy()[self._rows])

    def passages(self, timing: Timing, car: Car) -> Records:
        """By movement: its `PASSAGE` record, without its rivals."""
        links, turns, study = self._links, self.turns, self._network.study
        own, control = np.zeros(len(turns), PASSAGE), turns["control"]
        own["segment"], own["lanes"] = links.start[self._inbound + 1] - 1, self._lanes()
        before = links.segments[own["segment"]]
        after = links.segments[links.start[self._outbound]]
        flow = np.where(control == SIGNAL, turns["saturation_flow"], self.column("saturation_flow"))
        flow = np.where(self._is_given, self.column("saturation_flow"), flow)
        usual = np.minimum(before["entry_headway"], 3600 / study.settings.saturation_flow)
        own["headway"] = np.where(flow > 0, 3600 / np.where(flow > 0, flow, 1), usual)
        meter = rows_of(study.links["link_id"], study.ramp_meters["link_id"])[self._inbound]
        rate = np.append(study.ramp_meters["rate"].to_numpy(), np.nan)[meter]
        own["headway"] = np.fmax(own["headway"], 3600 * before["lane_count"] / rate)

        limit = np.minimum(before["speed"], after["speed"])
        turning = np.array([_TURNING[kind] for kind in range(4)])[turns["kind"]]
        turning = np.where(control == MERGE, np.inf, turning)
        given = self.column("turn_speed") / KMH_PER_MPS
        speed = np.where(np.isnan(given), np.minimum(turning, limit), given)
        own["time"], own["spill"] = self.length / speed, np.minimum(self.length, _LONGEST_SPILL)
        wanting = np.where(self._is_given, np.inf, np.maximum(_KEEP_CLEAR - after["storage"], 0))
        own["spill"] = np.minimum(own["spill"], wanting)
        looks = np.isin(control, (YIELD, ROUNDABOUT))
        stops = np.isin(control, (STOP, ALL_STOP)) | (rate > 0)
        slowest = np.where(stops, 0, np.where(looks, np.minimum(speed, _LOOKING), speed))
        own["braking"] = _lost(before["speed"], slowest, car.deceleration) + self.column("penalty")
        own["braking"] += np.nan_to_num(study.links["hold"].to_numpy())[self._inbound]
        own["pulling_away"] = _lost(after["speed"], slowest, car.acceleration)
        own["metered"] = rate > 0
        own["drop"], own["all_way"] = turns["drop"], control == ALL_STOP

        own["protected"] = np.append(timing.protected, 0)[self._turn]
        own["permitted"] = np.append(timing.permitted, 0)[self._turn]
        own["signalled"] = (own["protected"] | own["permitted"] > 0) & (control == SIGNAL)
        own["signalled"] &= turns["bypass"] != FREE_BYPASS
        own["on_red"] = turns["on_red"] | (turns["bypass"] > 0)
        clearance = np.append(ending_clearances(timing, self._network.layout.start), np.nan)
        unused = np.nan_to_num(clearance[self._turn] - turns["lost_time"])
        own["start_up"] = np.where(self._is_given, np.maximum(_YELLOW_USED - unused, 0), _START_UP)
        own["extension"] = np.maximum(own["start_up"] + unused, 0)
        follow_up = np.where(self._is_given, own["headway"] + _HESITATION, self._gaps()[:, 1])
        own["follow_up"] = np.maximum(
            np.where(own["all_way"], _ALL_WAY[1], follow_up), own["headway"]
        )
        return own

    def bay_storage(self, own: Records) -> Floats:
        """By movement: the metres within the junction in which it can wait, clear of its lane."""
        others = np.zeros((len(self._links.segments), MAX_LANES), np.int64)
        uses = own["lanes"][:, None] >> np.arange(MAX_LANES) & 1
        np.add.at(others, own["segment"], uses * (self.turns["kind"] > OPPOSED)[:, None])
        is_shared = (others[own["segment"]] * uses).any(axis=1)
        return np.where(self._is_given, self.length - _ACROSS, _BAY * ~is_shared)

    def _lanes(self) -> Ints:
        """By movement: the lanes that it leaves from, as bits, over all the copies of its link."""
        network, lanes = self._network, np.zeros(len(self._rows), np.int64)
        is_open = network.topology.movement_uses > 0
        np.bitwise_or.at(lanes, self._of_movement()[is_open], self._links.movement_lanes[is_open])
        return lanes

    def _of_movement(self) -> Ints:
        """By row of `movements`: which of these it is, or -1."""
        topology = self._network.topology
        key = topology.original[topology.inbound] * len(topology.tail)
        place = np.searchsorted(self._keys, key + topology.original[topology.outbound])
        return np.where(topology.movement_uses > 0, place, -1)

    def critical_gaps(self, own: Ints, rival: Ints) -> Floats:
        """The critical gap of each movement in `own` against the `rival` beside it, in seconds."""
        control = self.turns["control"][own]
        to_join = (
            _TO_JOIN + _TO_MATCH * np.nan_to_num(self.column("turn_speed"))[rival] / KMH_PER_MPS
        )
        given = np.maximum(
            _TO_CROSS,
            to_join * (self._outbound[own] == self._outbound[rival]),
        )
        is_sumo = self._is_given[own] & (control != ALL_STOP)
        return np.asarray(np.where(is_sumo, given, self._gaps()[own, 0]))

    def _gaps(self) -> Floats:
        """By movement: the critical gap and the follow-up time of a real driver, in seconds."""
        turns = self.turns
        control, kind = turns["control"], turns["kind"]
        minor = np.array([4, 4, 3, 1])[np.where(turns["bypass"] > 0, KERBSIDE, kind)]
        gaps = GAPS[np.where(control == MAJOR, np.where(kind == UTURN, 2, 0), minor), 0].copy()
        gaps[control == SIGNAL] = _OPPOSED
        gaps[(control == SIGNAL) & turns["on_red"]] = _ON_RED
        gaps[control == ROUNDABOUT] = _RING
        gaps[control == MERGE, 0], gaps[control == MERGE, 1] = (
            turns["merge_gap"][control == MERGE],
            0,
        )
        gaps[control == ALL_STOP] = _ALL_WAY
        return np.asarray(gaps)

    def rivals(self, timing: Timing, own: Records) -> list[list[tuple[int, bool]]]:
        """By movement: those that it gives way to, each with whether only to its kerb lane.

        At a signal they are those that can have green while it is permitted.
        """
        study, turns = self._network.study, self.turns
        of_movement = self._of_movement()
        named = dict(zip(study.movements["mvmt_id"].astype("str"), of_movement, strict=True))
        by_turn: dict[int, list[int]] = {}
        at_junction: dict[int, list[int]] = {}
        for number in np.flatnonzero(self._turn >= 0).tolist():
            by_turn.setdefault(self._turn[number], []).append(number)
            at_junction.setdefault(self.junction[number], []).append(number)
        beside, conflicts = _beside(timing), self._network.layout.conflicts
        greens, texts = own["protected"] | own["permitted"], self.column("gives_way_to")
        found: list[list[tuple[int, bool]]] = [[] for _ in own]
        yields = np.append(0, np.cumsum(conflicts.share > 0))[conflicts.start]
        may_wait = np.append(np.diff(yields) > 0, False)[self._turn] | self._is_given
        may_wait |= np.isin(turns["control"], (ALL_STOP, MERGE))
        may_wait &= ~own["signalled"] | own["on_red"] | (own["permitted"] > 0)
        kinds, exits = turns["kind"].tolist(), turns["exit"].tolist()
        for number in np.flatnonzero((turns["control"] != FREE) & may_wait).tolist():
            turn, row = turns[number], self._turn[number]
            others = np.array(at_junction[self.junction[number]])
            if turn["control"] == ALL_STOP:
                some = [(n, False) for n in others[_all_way_conflicts(turn, turns[others])]]
            elif self._is_given[number]:
                some = [(named.get(name, -1), False) for name in split_list(texts[number])]
            elif turn["control"] == MERGE:
                main = (turns["exit"][others] == turn["exit"]) & (turns["merge_gap"][others] == 0)
                some = [(n, True) for n in others[main & (turn["merge_gap"] > 0)]]
            else:
                listed = slice(*conflicts.start[row : row + 2])
                some = [
                    (n, share < 1 and exits[n] == exits[number])
                    for rival, share in zip(
                        conflicts.rival[listed].tolist(),
                        conflicts.share[listed].tolist(),
                        strict=True,
                    )
                    for n in by_turn.get(rival, ())
                    # The HCM also counts half of those who turn off before a minor road.
                    if share >= 1
                    or (share > 0 and (kinds[n] != KERBSIDE or exits[n] == exits[number]))
                ]
            if own["signalled"][number] and not own["on_red"][number]:
                first, permitted = (
                    timing.start[self.junction[number]],
                    int(own["permitted"][number]),
                )
                stages = [n for n in range(permitted.bit_length()) if permitted >> n & 1]
                together = np.bitwise_or.reduce(beside[first + np.array(stages, int)], initial=0)
                some = [(n, kerb) for n, kerb in some if greens[n] & together]
            elif turn["bypass"] == FREE_BYPASS:
                some = []
            found[number] = [(int(n), bool(kerb)) for n, kerb in some if n >= 0]
        return found


def _lost(speed: Floats, slowest: Floats, rate: float) -> Floats:
    """The seconds lost in a change between two speeds in m/s, at `rate` m/s²."""
    return np.asarray(np.maximum(speed - slowest, 0) ** 2 / (2 * rate * speed))


def _all_way_conflicts(turn: Records, others: Records) -> Flags:
    """By one of `others`: whether it conflicts with `turn` at an all-way stop."""
    facing = np.cos(others["entry_angle"] - turn["entry_angle"]) < -0.7
    passes = facing & ((others["kind"] > OPPOSED) == (turn["kind"] > OPPOSED))
    return np.asarray((others["approach"] != turn["approach"]) & ~passes)


def _beside(timing: Timing) -> Ints:
    """By stage: those of its junction that can be green with it, itself among them, as bits."""
    phases = timing.phases
    place = np.arange(len(phases)) - timing.start[stage_junctions(timing)]
    barrier, ring = (
        (2 << place + phases[f"{part}_after"]) - (1 << place - phases[f"{part}_before"])
        for part in ("barrier", "ring")
    )
    return np.asarray(barrier - ring + (1 << place))


def _bays(own: Records, waits: Ints, storage: Floats, segments: Records) -> tuple[Records, Records]:
    """Split the passages of opposed turns at the bay where they wait, and clear as sneakers.

    Returns the bays' segments, and the passages on from them.
    """
    bays, beyond = np.zeros(len(waits), SEGMENT), own[waits].copy()
    bays["link"] = segments["link"][beyond["segment"]]
    bays["lane_count"] = np.bitwise_count(beyond["lanes"])
    bays["storage"] = storage
    bays["time"] = np.clip(_BAY_SHARE * beyond["time"], 0.1, 0.5 * beyond["headway"])
    bays["speed"], bays["wave_time"] = _TURNING[OPPOSED], 0.4 * beyond["headway"]
    beyond["time"] = np.maximum(beyond["time"] - bays["time"], 0)
    beyond["lanes"], beyond["braking"], beyond["on_red"] = 0, 0, True
    beyond["spill"] *= 1 - _BAY_SHARE
    for field in ("time", "pulling_away", "spill"):
        own[field][waits] = 0
    return bays, beyond


def _join_sections(onward: Indices, links: Links) -> None:
    """Fill in `onward` within links: a lane leads into itself and the pockets beside it."""
    for link in np.flatnonzero(np.diff(links.start) > 1).tolist():
        for segment in range(links.start[link], links.start[link + 1] - 1):
            before = np.array(links.kept_lanes[segment])
            onward[segment] = 0
            for place, lane in enumerate(links.kept_lanes[segment + 1]):
                onward[segment, np.abs(before - lane).argmin()] |= 1 << place


def _join_lanes(onward: Indices, lane_pairs: Floats) -> None:
    """Fill in `onward` for the movements whose `lane_pairs` say which lane leads into which."""
    for number in np.flatnonzero(lane_pairs != "").tolist():
        onward[number] = 0
        for pair in split_list(lane_pairs[number]):
            before, after = (min(int(lane), MAX_LANES) - 1 for lane in pair.split(":"))
            onward[number, before] |= 1 << after
