"""The layers that only a result has."""

from geotraffic.model.columns import Column, Layer
from geotraffic.model.money import APPRAISAL_COLUMNS
from geotraffic.model.schema import LAYERS, LOS, TOLL

TEST_PERCENTS = (80, 120)
MODELLED_PEAK = "the modelled peak"
"""In `only_during`, where the study does not say when that is."""

CHANGES = Layer(
    (),
    "Point",
    (
        Column("lever", "text", "The lever that proposed it", required=True),
        Column("action", "text", "What to do, in a sentence", required=True),
        Column("place", "text", "Where, by street names", required=True),
        Column("node_id", "id", "The junction"),
        Column("link_id", "id", "The link, or one of the street's"),
        Column("mvmt_id", "id", "The turn"),
        Column("from", "text", "What is there today", required=True),
        Column("to", "text", "What is proposed", required=True),
        Column(
            "hours_saved",
            "real",
            "Person-hours lost if it alone is undone; for a signal, its share",
            "h",
            signed=True,
        ),
        Column(
            "litres_saved", "real", "Fuel saved, for ramps and reserved lanes", "L", signed=True
        ),
        *(
            Column(
                f"hours_saved_{percent}",
                "real",
                f"As `hours_saved`, at {percent}% of the demand",
                "h",
                signed=True,
            )
            for percent in TEST_PERCENTS
        ),
        Column(
            "harm_at",
            "text",
            "The demands, 80% or 120%, at which it does harm; signals count as one",
            default="",
        ),
        Column(
            "detour_links",
            "text",
            "For a ban: the links that most of its traffic takes instead, parted by spaces",
            default="",
        ),
        Column(
            "residential_increase",
            "real",
            "For turns and lanes: the most that it adds to a residential street, one way",
            "veh/h",
        ),
        *(
            Column(f"hours_saved_{name}", "real", f"As `hours_saved`, {where}", "h", signed=True)
            for name, where in (
                ("simulated", "in the simulation of its neighbourhood"),
                ("other_peak", "in the other peak"),
            )
        ),
        Column(
            "only_during",
            "text",
            "Its hours, as in `07:00–10:00`, if it would do harm in the other peak",
            default="",
        ),
        *APPRAISAL_COLUMNS,
    ),
)

_OF_A_LEAD = "lever action place node_id link_id mvmt_id from to hours_saved detour_links".split()

LEADS = Layer(
    (),
    "Point",
    (
        *(column for column in CHANGES.columns if column.name in _OF_A_LEAD),
        Column("why", "text", "Why it is not in the plan", required=True),
    ),
)

MODE_SPLIT = Layer(
    (),
    "",
    (),
    (
        Column("o_zone_id", "id", "Origin"),
        Column("d_zone_id", "id", "Destination"),
        Column("mode", "text", "The mode chosen"),
        Column("share", "real", "Its share of the people in that row of `demand`"),
        Column("persons", "real", "People in the whole period"),
        Column("volume", "real", "Their vehicles", "veh"),
        Column("time", "real", "What they weighed: the time, with any toll and distance cost", "s"),
    ),
)

LANE_GROUPS = Layer(
    (),
    "",
    (),
    (
        Column("node_id", "id", "Junction"),
        Column("name", "text", "The approach and the turn that owns the lanes, as in `NBT`"),
        Column("lanes", "whole", "A shared lane counts under its through movement"),
        Column("storage", "real", "The length of a pocket; empty for full-length lanes", "m"),
        Column("flow_rate", "real", "Car equivalents, over any peak-hour factor", "veh/h"),
        Column("saturation_flow", "real", "At a signal: for the group, when protected", "veh/h"),
        Column("capacity", "real", "The capacity of the whole group", "veh/h"),
        Column("vc_ratio", "real", "The v/c of its busiest lane"),
        Column("delay", "real", "Mean control delay", "s"),
        LOS,
        Column("queue_95", "real", "The 95th-percentile back of queue in one lane", "veh"),
    ),
)

MEAN_GREENS = Layer(
    (),
    "",
    (),
    (
        Column("controller_id", "id", "An actuated controller"),
        Column("phase", "whole", "As in `phases`"),
        Column("mean_green", "real", "What the delay model expects it to show", "s"),
    ),
)

JUNCTIONS_BEFORE = Layer(
    (), "", (), (Column("node_id", "id", "Junction"), *LAYERS["nodes"].results)
)

TIMINGS = Layer(
    (),
    "",
    (),
    (
        Column("nodes", "text", "The junctions that the signal runs"),
        Column("place", "text", "Where, by street names"),
        Column("controller_id", "text", "Empty for a signal with stages"),
        Column("status", "text", "`locked`, `assumed` or empty"),
        Column("operation", "text", "How the controller operates, in words"),
        Column("cycle", "real", "The sum of the splits", "s"),
        Column("offset", "real", "Empty if it runs free", "s"),
        Column("reference", "text", "What the offset marks"),
        Column("force_offs", "text", "`fixed` or `floating`, if it is actuated and coordinated"),
        Column("sequence", "text", "Each ring's phases in order, with a bar at each barrier"),
        Column("number", "whole", "The phase or stage that the rest of the row is about"),
        Column("protected", "text", "The turns that have right of way in it"),
        Column("permitted", "text", "The turns that go in gaps in it"),
        Column("split", "real", "Green and clearance", "s"),
        Column("start", "real", "Start of green, from the offset's reference point", "s"),
        Column("force_off", "real", "Start of a phase's yellow, from that point", "s"),
        Column("clearance", "real", "A stage's yellow and all-red", "s"),
        *(
            Column(name, "real", "As in `phases`", "s")
            for name in "green yellow all_red min_green min_split walk ped_clearance".split()
        ),
        Column("passage_time", "real", "As in `phases`; empty if it is pretimed", "s"),
        Column("mean_green", "real", "As in `mean_greens`; empty if it is pretimed", "s"),
        Column("recall", "text", "As in `phases`; empty if it is pretimed"),
        Column("dual_entry", "text", "`yes` or `no`; empty if it is pretimed"),
    ),
)

_SLICE = (
    Column("slice", "whole", "The time slice, from 1"),
    Column("start_time", "time", "The slice's start, on an arbitrary day"),
    Column("end_time", "time", "The slice's end, on that day"),
)

_STORAGE_RATIO = Column(
    "storage_ratio",
    "real",
    "The longest queue over its storage; above 1 it overflows, and a physical one stops at 1",
)

_LINK_SLICES = Layer(
    (),
    "LineString",
    (),
    (
        Column("link_id", "id", "A link that has traffic in any slice"),
        *_SLICE,
        Column("volume", "real", "The flow that leaves it", "veh/h"),
        Column("inflow", "real", "The flow that reaches its end", "veh/h"),
        Column("queue", "real", "The mean queue at its end and its turns", "veh"),
        Column("queue_length", "real", "The farthest back from its end that a queue reached", "m"),
        _STORAGE_RATIO,
        Column("travel_time", "real", "With the queue and the junction ahead", "s"),
        Column("speed", "real", "With its share of that junction's delay", "km/h"),
        Column("vc_ratio", "real", "Arrivals over capacity, the highest of its own and its turns'"),
        TOLL,
        LOS,
    ),
)

_SIGNAL_SLICES = Layer(
    (),
    "",
    (),
    (
        Column("node_id", "id", "Junction"),
        *_SLICE,
        Column("stage", "whole", "As in `stages`; empty for a controller"),
        Column("green", "real", "The green in that slice", "s"),
        Column("phase", "whole", "A controller's, as in `phases`"),
    ),
)

_BOTTLENECKS = Layer(
    (),
    "LineString",
    (),
    (
        Column("link_id", "id", "One of the ten with the most queueing"),
        Column("place", "text", "Where, by street names"),
        Column("queue_hours", "real", "Vehicle-hours in its queues", "h"),
        Column("max_queue", "real", "The longest mean over a fifth of a slice", "veh"),
        _STORAGE_RATIO,
        Column("start", "real", "When the queue forms, from midnight", "s"),
        Column("end", "real", "When it clears", "s"),
    ),
)

COUNT_NEXT = Layer(
    (),
    "Point",
    (),
    (
        Column("rank", "whole", "From 1, the count that would tell most"),
        Column("link_id", "id", "Where to count"),
        Column("place", "text", "Where, by street names"),
        Column("volume", "real", "As modelled today", "veh/h"),
        Column("volume_low", "real", "The volume's 10th percentile", "veh/h"),
        Column("volume_high", "real", "The volume's 90th percentile", "veh/h"),
        Column(
            "narrowed",
            "real",
            "What the counts so far take off the range of the volumes, or of a plan's gain; 0 to 1",
        ),
    ),
)

OUTPUT_LAYERS = {
    "changes": CHANGES,
    "leads": LEADS,
    "count_next": COUNT_NEXT,
    "lane_groups": LANE_GROUPS,
    "mean_greens": MEAN_GREENS,
    "lane_groups_before": LANE_GROUPS,
    "junctions_before": JUNCTIONS_BEFORE,
    "timings_before": TIMINGS,
    "mode_split": MODE_SPLIT,
    "link_slices": _LINK_SLICES,
    "signal_slices": _SIGNAL_SLICES,
    "bottlenecks": _BOTTLENECKS,
}
"""By name: the layers that a run writes, and that no run reads."""
