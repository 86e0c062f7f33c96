"""The layers of a study: each column's type, unit, default and meaning."""

from typing import get_args

from geotraffic.model.columns import Column, Layer
from geotraffic.model.context_layer import CONTEXT
from geotraffic.model.count_layers import COUNT_LAYERS
from geotraffic.model.settings import Function
from geotraffic.model.transit_layers import TRANSIT_LAYERS
from geotraffic.model.uses import MODES, PERSON, USES

FORMAT_VERSION = 2

ALL_USES = ",".join(USES)
CONTROLS = ("none", "yield", "stop", "4_stop", "roundabout", "merge", "signal", "ped_signal")
FUNCTIONS = get_args(Function)
SATURATION_FACTORS = {
    "f_width": "lane width",
    "f_heavy": "heavy vehicles that are not in the demand",
    "f_grade": "gradient",
    "f_parking": "parking",
    "f_bus": "stopping buses",
    "f_area": "the type of area",
}
TURN_TYPES = ("uturn", "left", "thru", "right")
OPERATIONS = ("pretimed", "actuated", "coordinated")
REFERENCE_POINTS = ("first_green", "last_green", "yellow", "red", "end", "dont_walk")
RECALLS = ("none", "min", "ped", "max")

_ASSUMED = Column("assumed", "text", "The fields that hold a default rather than data", default="")
_VOLUME = Column("volume", "real", "Vehicles of all classes", "veh/h")
_BACKGROUND = Column(
    "background_volume", "real", "Fixed car equivalents, beside the demand", "veh/h", default=0
)
_REVIEW = Column(
    "review",
    "text",
    "`no` keeps a plan from changing it. If any row has `yes`, a plan changes only those",
    default="",
    choices=("", "yes", "no"),
)
TOLL = Column("marginal_toll", "real", "System optimum only: the toll that a car would need", "s")
_ROUTE_BIAS = Column("route_bias", "real", "What drivers add to its time in choosing a route", "s")
LOS = Column("los", "text", "Level of service, A to F")

_NODES = Layer(
    ("node_id",),
    "Point",
    (
        Column("node_id", "id", "Key", required=True),
        Column("name", "text", "The streets that meet here", default=""),
        Column("ctrl_type", "text", "Control", default="none", choices=CONTROLS),
        Column(
            "zone_id",
            "id",
            "The zone whose centroid this is; a zone may have several",
            refers_to="zones",
        ),
        Column("node_type", "text", "`gateway` where a main road leaves the area", default=""),
        Column("gateway_volume", "real", "Both ways at a gateway; by road class if empty", "veh/h"),
        Column("home_area", "real", "Floor area of the homes nearest to it", "m²"),
        Column("work_area", "real", "Floor area of the nearest workplaces and shops", "m²"),
        Column(
            "pedestrians",
            "real",
            "At a signal: people who cross, on all legs together; by land use if empty",
            "an hour",
        ),
        Column(
            "circulating_lanes",
            "whole",
            "A roundabout's lanes; by the lanes that pass each entry if empty",
            positive=True,
        ),
        _ASSUMED,
    ),
    (
        _VOLUME,
        Column("delay", "real", "Mean control delay", "s"),
        Column("critical_vc_ratio", "real", "A signal's critical v/c"),
        LOS,
        Column("pedestrian_volume", "real", "People who cross at its signal", "an hour"),
        Column("pedestrian_delay", "real", "Mean pedestrian delay", "s"),
        Column("pedestrian_max_wait", "real", "The longest wait at any crosswalk", "s"),
    ),
)

_LINKS = Layer(
    ("link_id",),
    "LineString",
    (
        Column("link_id", "id", "Key", required=True),
        Column("from_node_id", "id", "The node at its start", required=True, refers_to="nodes"),
        Column("to_node_id", "id", "The node at its end", required=True, refers_to="nodes"),
        Column("name", "text", "Street name", default=""),
        Column("facility_type", "text", "Road class, or `connector`", default="road"),
        Column("length", "real", "Length; from the geometry if empty", "m"),
        Column("lanes", "whole", "Lanes for the link's traffic; by class if empty", positive=True),
        Column(
            "lanes_reserved",
            "whole",
            "Reserved lanes, beside `lanes`; follows `reserved_lanes`",
            default=0,
        ),
        Column("free_speed", "real", "Free-flow speed; by class if empty", "km/h", positive=True),
        Column("capacity", "real", "Capacity per lane; by class if empty", "veh/h", positive=True),
        Column("allowed_uses", "text", "Classes that may use it; empty closes it", default=""),
        Column("turn_lanes", "text", "Lane arrows at its end, as in `left|through`", default=""),
        Column("sign", "text", "Sign at its end", default="", choices=("", "yield", "stop")),
        Column("free_time", "real", "Free-flow time; overrides length over free speed", "s"),
        Column("vdf", "text", "Volume-delay function", default="", choices=("", *FUNCTIONS)),
        Column("vdf_alpha", "real", "The function's first parameter; the usual one if empty"),
        Column("vdf_beta", "real", "The power of `bpr`; 4 if empty"),
        Column("hold", "real", "A delay imposed on all who use it, as by a gating signal", "s"),
        Column("max_hold", "real", "Lets a plan choose `hold`, up to this", "s"),
        Column("toll", "real", "Charge for each vehicle, in money", default=0),
        Column("tolled", "whole", "1 if the source says that it has a toll", default=0),
        _BACKGROUND,
        Column(
            "typical_volume",
            "real",
            "For route bias, assumed timings and synthetic demand; by class and lanes if empty",
            "veh/h",
        ),
        Column(
            "bias_factor", "real", "Multiplies the route bias that rises with its flow", default=1
        ),
        *(
            Column(name, "real", f"Saturation-flow factor for {what}; 1 if empty", positive=True)
            for name, what in SATURATION_FACTORS.items()
        ),
        Column("approach_grade", "real", "Grade at its end, uphill positive", "%", signed=True),
        Column(
            "platoon_length",
            "real",
            "At a signal: makes the platoons rectangular, and this long",
            "cycles",
            positive=True,
        ),
        Column("capacity_cost", "real", "Lets a plan choose `capacity`: the cost of each veh/h"),
        Column(
            "min_capacity", "real", "The lowest `capacity`, at no cost; today's if empty", "veh/h"
        ),
        Column(
            "max_capacity",
            "real",
            "The highest `capacity`; if empty, twice the larger of today's and the lowest",
            "veh/h",
            positive=True,
        ),
        _REVIEW,
        Column("copy_of", "id", "The link whose road space this one shares", refers_to="links"),
        Column(
            "lane_of",
            "id",
            "The link whose reserved lane or bypass this is. Every run lays these afresh",
            refers_to="links",
        ),
        _ASSUMED,
    ),
    (
        _VOLUME,
        *(Column(f"volume_{use}", "real", "Vehicles of one class", "veh/h") for use in USES),
        Column(
            "volume_low", "real", "With synthetic or fitted trips: its 10th percentile", "veh/h"
        ),
        Column(
            "volume_high", "real", "With synthetic or fitted trips: its 90th percentile", "veh/h"
        ),
        Column("travel_time", "real", "Running time and any meter, without the junction", "s"),
        _ROUTE_BIAS,
        Column("speed", "real", "Travel speed, with its share of the junction's delay", "km/h"),
        Column("vc_ratio", "real", "Car equivalents over the capacity of all lanes"),
        Column("approach_vc_ratio", "real", "The highest v/c among the movements at its end"),
        LOS,
        TOLL,
        Column("selected_volume", "real", "On request: the traffic of the selected links", "veh/h"),
    ),
)

_MOVEMENTS = Layer(
    ("mvmt_id",),
    "LineString",
    (
        Column("mvmt_id", "id", "Key", required=True),
        Column("node_id", "id", "Junction", required=True, refers_to="nodes"),
        Column("ib_link_id", "id", "Link it leaves", required=True, refers_to="links"),
        Column("ob_link_id", "id", "Link it enters", required=True, refers_to="links"),
        Column("type", "text", "The kind of turn", required=True, choices=TURN_TYPES),
        Column("allowed_uses", "text", "Classes that may make it; empty bans it", default=""),
        Column("penalty", "real", "Fixed time added to the control delay", "s", default=0),
        Column(
            "saturation_flow", "real", "Per lane; overrides the setting", "veh/h", positive=True
        ),
        Column("pedestrians", "real", "Conflicting pedestrians, at a signal", "an hour"),
        _BACKGROUND,
        Column(
            "design_volume",
            "real",
            "With synthetic or fitted trips: what assumed timings are for; its flow if empty",
            "veh/h",
        ),
        _REVIEW,
        Column(
            "protected_stages", "text", "Stages in which it is protected, as in `1,2`", default=""
        ),
        Column(
            "permitted_stages",
            "text",
            "Stages in which it is permitted, and goes in gaps",
            default="",
        ),
        Column(
            "protected_phases", "text", "Phases in which it is protected, as in `2,9`", default=""
        ),
        Column(
            "permitted_phases",
            "text",
            "Phases in which it is permitted, and goes in gaps",
            default="",
        ),
        Column(
            "turn_on_red",
            "whole",
            "1 allows right turn on red (left, where traffic keeps left)",
            default=0,
        ),
        Column(
            "bypass",
            "text",
            "A channelised turn, which passes the signal or sign",
            default="",
            choices=("", "free", "yield"),
        ),
        Column("mvmt_code", "text", "As in `NBL`; from its direction if empty", default=""),
        Column(
            "ib_lanes",
            "text",
            "Its lanes at the stop line, from 1 farthest from the kerb; by `turn_lanes` if empty",
            default="",
        ),
        Column(
            "pocket_length",
            "real",
            "Storage length of its turn pocket; a full-length lane if empty",
            "m",
            positive=True,
        ),
        Column("lane_width", "real", "Lane width, for its saturation flow", "m", positive=True),
        Column(
            "base_saturation_flow",
            "real",
            "Per lane, before all factors; the setting if empty",
            "veh/h",
            positive=True,
        ),
        Column("heavy_share", "real", "Heavy vehicles among those that count as cars, 0 to 1"),
        Column(
            "peak_hour_factor",
            "real",
            "Its hour's volume over four times that of the peak 15 minutes",
            positive=True,
        ),
        Column("bicycles", "real", "Bicycles that cross a kerbside turn at a signal", "an hour"),
        Column("parking", "real", "Parking manoeuvres; no parking lane if empty", "an hour"),
        Column("bus_stops", "real", "Buses that stop in its lanes", "an hour"),
        Column(
            "lost_time",
            "real",
            "Lost time in each of its greens; the yellow and all-red if empty",
            "s",
        ),
        Column("platoon_ratio", "real", "The HCM's platoon ratio, in place of modelled platoons"),
        Column(
            "upstream_filter", "real", "The HCM's I, in place of the modelled one", positive=True
        ),
        Column(
            "lane_pairs",
            "text",
            "Approach lane:exit lane, as in `1:1,2:2`, numbered as `ib_lanes` is",
            default="",
        ),
        Column("crossing_length", "real", "The length of its path through the junction", "m"),
        Column("turn_speed", "real", "The speed limit on that path", "km/h", positive=True),
        Column(
            "gives_way_to",
            "text",
            "The movements that it yields to, as in `4,7`; at a signal, while it is permitted",
            default="",
        ),
    ),
    (
        _VOLUME,
        Column("delay", "real", "Control delay plus penalty", "s"),
        _ROUTE_BIAS,
        Column("queue", "real", "Its mean queue; at a signal, at the longest in a cycle", "veh"),
        Column("stops", "real", "The share of its traffic that stops"),
        Column(
            "storage_ratio", "real", "Its lanes' queue, over the storage back to the last signal"
        ),
        Column("vc_ratio", "real", "The v/c of its lane group"),
        Column("lane_group", "whole", "Movements with the same number share lanes"),
        LOS,
        TOLL,
    ),
)

_ZONES = Layer(
    ("zone_id",),
    "Polygon",
    (
        Column("zone_id", "id", "Key", required=True),
        Column("name", "text", "Label", default=""),
        Column("households", "real", "Households, for the gravity model"),
        Column("jobs", "real", "Jobs, for the gravity model"),
    ),
)

_DEMAND = Layer(
    (),
    "",
    (
        Column("o_zone_id", "id", "Origin", required=True, refers_to="zones"),
        Column("d_zone_id", "id", "Destination", required=True, refers_to="zones"),
        Column("mode", "text", "Who travels", default="car", choices=(*USES, PERSON)),
        Column("volume", "real", "Vehicles, or people, in the whole period", required=True),
        Column(
            "start", "real", "For `peak`: they leave evenly from then; by `profile` if empty", "s"
        ),
        Column("end", "real", "When the last leave. Both times are from midnight", "s"),
        Column("has_bus", "whole", "For people: 0 if no bus serves the pair", default=1),
        *(Column(f"share_{mode}", "real", "For people: the observed share") for mode in MODES),
        *(
            Column(f"time_{mode}", "real", "The time behind that share; today's if empty", "s")
            for mode in MODES
        ),
    ),
)

_OTHER_PEAK = Layer((), "", _DEMAND.columns[:4])

_VEHICLE_TYPES = Layer(
    ("type_id",),
    "",
    (
        Column("type_id", "id", "Key", required=True),
        Column("mode", "text", "Its class", default="car", choices=USES),
        Column("length", "real", "Bumper to bumper", "m", default=5, positive=True),
        Column("min_gap", "real", "To the vehicle ahead in a standing queue", "m", default=2.5),
        Column("acceleration", "real", "Maximum acceleration", "m/s²", default=2.6, positive=True),
        Column("deceleration", "real", "In usual braking", "m/s²", default=4.5, positive=True),
        Column("reaction_time", "real", "The time gap it keeps", "s", default=1, positive=True),
        Column("max_speed", "real", "Its top speed", "km/h", default=200, positive=True),
        Column("speed_factor", "real", "Its mean speed over the limit", default=1, positive=True),
        Column("speed_deviation", "real", "That factor's standard deviation", default=0),
        Column("speed_loss", "real", "Its mean shortfall from dawdling", "km/h", default=0),
    ),
)

_VEHICLES = Layer(
    (),
    "",
    (
        Column("departure", "real", "Departure time, from midnight", "s", required=True),
        Column("type_id", "id", "Its type", required=True, refers_to="vehicle_types"),
        Column(
            "route",
            "text",
            "Its links, parted by spaces; empty for a trip that chooses its own",
            default="",
        ),
        Column(
            "o_zone_id",
            "id",
            "The origin of a trip with no route, which is in `demand` too",
            refers_to="zones",
        ),
        Column("d_zone_id", "id", "That trip's destination", refers_to="zones"),
        Column(
            "stops",
            "text",
            "Stops in its lane, as in `3:20,5:20`: place in the route from 1, and seconds",
            default="",
        ),
        Column("start_speed", "real", "Speed at departure; the traffic's if empty", "km/h"),
        Column(
            "start_lane",
            "text",
            "Lane at departure; the best if empty",
            default="",
            choices=("", "kerb"),
        ),
    ),
)

_PROFILE = Layer(
    (),
    "",
    (
        Column("start", "real", "The slice's start, from midnight", "s", required=True),
        Column("end", "real", "Its end, which is the start of the next", "s", required=True),
        Column("share", "real", "Its part of the trips; the parts are scaled to add up to one"),
        Column("factor", "real", "In place of `share`: a multiple of the demand's hourly rate"),
    ),
)

_RAMP_METERS = Layer(
    ("link_id",),
    "Point",
    (
        Column("link_id", "id", "The on-ramp", required=True, refers_to="links"),
        Column(
            "rate",
            "real",
            "Metering rate for all its lanes; no meter if empty",
            "veh/h",
            positive=True,
        ),
        Column("bypass", "text", "Classes that pass the meter in a lane of their own", default=""),
        Column("storage", "real", "The queue that fits; its link's if empty", "veh", positive=True),
        _ASSUMED,
    ),
    (
        Column("volume", "real", "Vehicles that do not take the bypass", "veh/h"),
        Column("delay", "real", "Mean delay at the meter", "s"),
        Column("queue", "real", "Its mean queue", "veh"),
        Column("storage_ratio", "real", "That queue over the storage"),
    ),
)

_RESERVED_LANES = Layer(
    ("link_id",),
    "LineString",
    (
        Column("link_id", "id", "The link that it is part of", required=True, refers_to="links"),
        Column("allowed_uses", "text", "Classes that may use it", default="bus"),
        Column("lanes", "whole", "Taken from the link's general traffic", default=1, positive=True),
        Column("entry", "whole", "0 if nobody may join it at the link's start", default=1),
        Column("exit", "whole", "0 if nobody may leave it at the link's end", default=1),
    ),
    (
        _VOLUME,
        Column("persons", "real", "The people in those vehicles", "an hour"),
        Column("speed", "real", "Travel speed, with its share of the junction's delay", "km/h"),
    ),
)

_SIGNALS = Layer(
    ("node_id",),
    "Point",
    (
        Column("node_id", "id", "Junction", required=True, refers_to="nodes"),
        Column("cycle", "real", "The sum of greens and clearances", "s", positive=True),
        Column("offset", "real", "Start of the first stage; uncoordinated if empty", "s"),
        Column("assumed_offset", "real", "The offset that was assumed, so that edits show", "s"),
        Column("locked", "whole", "1 if a plan must leave it as it is", default=0),
        Column(
            "controller_id",
            "id",
            "The controller whose phases run it; if empty, its stages do",
            refers_to="controllers",
        ),
        _ASSUMED,
    ),
)

_STAGES = Layer(
    ("node_id", "stage"),
    "",
    (
        Column("node_id", "id", "Junction", required=True, refers_to="signals"),
        Column("stage", "whole", "Place in the cycle, from 1", required=True, positive=True),
        Column("green", "real", "Green", "s", required=True, positive=True),
        Column("clearance", "real", "Yellow and all-red after it", "s", default=5),
        Column("min_green", "real", "Minimum green for a plan; the setting if empty", "s"),
        Column(
            "min_clearance", "real", "The clearance that a plan gives; `clearance` if empty", "s"
        ),
        Column("assumed_green", "real", "The green that was assumed, so that edits show", "s"),
    ),
)

_CONTROLLERS = Layer(
    ("controller_id",),
    "",
    (
        Column("controller_id", "id", "Key", required=True),
        Column(
            "operation",
            "text",
            "`actuated` runs free; `coordinated` is actuated within a fixed cycle",
            default="pretimed",
            choices=OPERATIONS,
        ),
        Column(
            "cycle", "real", "The sum of its splits if empty, or if actuated", "s", positive=True
        ),
        Column("offset", "real", "Time of the reference point; uncoordinated if empty", "s"),
        Column(
            "reference_phases",
            "text",
            "The coordinated phases, as in `2,6`; the first to run if empty",
            default="",
        ),
        Column(
            "reference_point",
            "text",
            "What `offset` marks in those phases",
            default="first_green",
            choices=REFERENCE_POINTS,
        ),
        Column(
            "force_off",
            "text",
            "`fixed` lets a phase use time that the one before it left",
            default="floating",
            choices=("floating", "fixed"),
        ),
        Column("shown_stages", "text", "A digest of its stages, so that edits show", default=""),
    ),
)

_PHASES = Layer(
    ("controller_id", "phase"),
    "",
    (
        Column("controller_id", "id", "Its controller", required=True, refers_to="controllers"),
        Column("phase", "whole", "Its number", required=True, positive=True),
        Column("ring", "whole", "Rings run side by side", default=1, positive=True),
        Column("barrier", "whole", "All rings cross a barrier together", default=1, positive=True),
        Column("position", "whole", "Its place in its ring and barrier", default=1, positive=True),
        Column("green", "real", "Programmed green; maximum green if actuated", "s", required=True),
        Column("yellow", "real", "Yellow change interval", "s", default=4),
        Column("all_red", "real", "Red clearance interval", "s", default=1),
        Column("min_green", "real", "Minimum green; the setting if empty", "s"),
        Column("min_split", "real", "Minimum split: green, yellow and all-red together", "s"),
        Column("walk", "real", "Walk interval; empty with no crossing", "s"),
        Column("ped_clearance", "real", "Flashing don't-walk", "s"),
        Column("ped_calls", "real", "Pedestrian calls", "an hour", default=0),
        Column("passage_time", "real", "The gap that ends an actuated green", "s", default=3),
        Column(
            "recall",
            "text",
            "Recall mode: its call in every cycle",
            default="none",
            choices=RECALLS,
        ),
        Column("dual_entry", "whole", "1 if it runs whenever its barrier does", default=0),
    ),
)

_UTDF_RECORDS = Layer(
    (),
    "",
    (
        Column("section", "text", "A section of the study's UTDF file", required=True),
        Column("record", "text", "Its RECORDNAME", default=""),
        Column("intid", "text", "Its INTID", default=""),
        Column("cells", "text", "Its values by column, as JSON, kept for the export", default=""),
    ),
)

_SUMO_RECORDS = Layer(
    (),
    "",
    (
        Column("kind", "text", "`scenario` or `program`", required=True),
        Column("record_id", "text", "A program's tlLogic id", default=""),
        Column("content", "text", "What the export to SUMO needs of it, as JSON", default=""),
    ),
)

_NOTES = Layer(
    (),
    "",
    (
        Column("topic", "text", "Short fixed name", required=True),
        Column("count", "whole", "How many times it applied"),
        Column("note", "text", "What was left out, merged or assumed", required=True),
    ),
)

LAYERS = {
    "nodes": _NODES,
    "links": _LINKS,
    "movements": _MOVEMENTS,
    "zones": _ZONES,
    "demand": _DEMAND,
    "vehicle_types": _VEHICLE_TYPES,
    "vehicles": _VEHICLES,
    "profile": _PROFILE,
    "signals": _SIGNALS,
    "stages": _STAGES,
    "controllers": _CONTROLLERS,
    "phases": _PHASES,
    "ramp_meters": _RAMP_METERS,
    "reserved_lanes": _RESERVED_LANES,
    **COUNT_LAYERS,
    **TRANSIT_LAYERS,
    "other_peak": _OTHER_PEAK,
    "context": CONTEXT,
    "utdf_records": _UTDF_RECORDS,
    "sumo_records": _SUMO_RECORDS,
    "notes": _NOTES,
}
