"""A study's settings."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from geotraffic.model.errors import InputError
from geotraffic.model.modelled_hour import modelled_hour
from geotraffic.model.money import Money
from geotraffic.model.uses import MODES, split_list
from geotraffic.model.vehicles import STRICT, VehicleClass

Function = Literal["bpr", "conical", "akcelik", "greenshields", "gershwin"]

SHARE_SLACK = 0.005
"""How far rounded shares may be from adding up to one."""
FASTEST_METER = 1800
"""The highest rate of any ramp meter, in veh/h a lane."""


class Search(BaseModel):
    """A plan's effort, and the weights, chains and tabu list of Sun's (1999) search of streets."""

    model_config = STRICT

    trials: int = Field(500, ge=0, description="Moves to try")
    simulations: int | None = Field(
        None, ge=0, description="Runs in which to tune signals; by the network's size if empty"
    )
    round_size: int = Field(
        8, ge=1, description="Trials that run side by side; at least the workers"
    )
    screening: bool = Field(True, description="Whether quick estimates make a shortlist of moves")
    vc_weight: float = Field(1000, ge=0, description="Weight of a move's v/c in its score")
    history_weight: float = Field(
        2e-4, ge=0, description="Weight of the seconds that its earlier trials saved"
    )
    random_weight: float = Field(10, ge=0, description="Weight of a random number from 0 to 1")
    tabu_length: int = Field(7, ge=0, description="Changes, and rounds, before a move may recur")
    temperature: float = Field(
        0.25, ge=0, description="Starting temperature, over the usual effect of a move"
    )
    cooling: float = Field(
        0.2, ge=0, le=1, description="The temperature's fall after each chain of trials"
    )
    chain_length: int = Field(20, ge=1, description="Trials in the first chain")
    chain_growth: float = Field(0.2, ge=0, description="How much longer each chain is")


class Transit(BaseModel):
    """What is assumed of bus and tram lines, where their tables are silent."""

    model_config = STRICT

    bus_riders: float = Field(25, ge=0, description="People on board a bus")
    tram_riders: float = Field(60, ge=0, description="People on board a tram")
    dwell: float = Field(15, ge=0, description="Dwell time of a bus or a tram at a stop, s")


class Settings(BaseModel):
    """Everything about a study that is not a row in a table."""

    model_config = STRICT

    name: str = Field("Study", description="Title of the map and the report")
    attribution: str = Field("", description="Credit for the data, shown on every output")
    units: Literal["metric", "us"] = Field("metric", description="Units in maps and reports")
    drive_on: Literal["left", "right"] = Field("right", description="Side of the road")
    hours: float = Field(1.0, gt=0, description="Length of the period that the demand covers")
    demand_source: Literal["given", "synthetic", "calibrated"] = Field(
        "given", description="Where the trips came from"
    )
    through_centroids: bool = Field(False, description="Whether routes may cross a centroid")

    car: VehicleClass = VehicleClass()
    carpool: VehicleClass = VehicleClass(occupancy=2.5, mode_constant=0.15, mode_time=0.011)
    bus: VehicleClass = VehicleClass(
        car_equivalent=3, occupancy=25, mode_constant=0.25, mode_time=0.013, co2_per_litre=2.69
    )
    truck: VehicleClass = VehicleClass(car_equivalent=2, co2_per_litre=2.69)
    fleet: Annotated[Literal["present", "1978"], BeforeValidator(str)] = Field(
        "present", description="Whose fuel curves stand in for any that a class lacks"
    )
    transit: Transit = Transit()
    money: Money = Money()

    modes: str = Field(",".join(MODES), description="The modes among which person trips are split")
    mode_shares: dict[str, float] = Field(
        {}, description="Observed shares of people, as in `mode_shares.bus`, for rows with none"
    )
    mode_tolerance: float = Field(
        5e-5, ge=1e-10, le=0.1, description="How near every share must be to the logit of the times"
    )

    route_bias: float = Field(
        0, ge=0, le=5, description="Weight of drivers' habits in route choice; 1 from OpenStreetMap"
    )
    logit_scale: float = Field(0.02, gt=0, description="θ of stochastic route choice, per second")
    path_size: float = Field(1.0, ge=0, description="Weight of the path-size term for overlap")
    route_draws: int = Field(
        12, ge=0, le=200, description="Searches that add to the logit's route set"
    )

    vdf: dict[str, Function] = Field(
        {}, description="Volume-delay function by `facility_type`, as in `vdf.motorway`"
    )
    signal_delay: Literal["hcm", "webster", "hcm1994", "mitrop"] = Field(
        "hcm", description="Delay formula at signals"
    )
    merge_delay: Literal["shared", "gaps"] = Field(
        "shared", description="Whether a ramp shares the freeway's queue, or waits for gaps"
    )
    merge_gap: float = Field(
        2.0, gt=0, le=10, description="Critical gap of a ramp that waits for gaps, s"
    )
    capacity_drop: float = Field(
        0, ge=0, le=0.5, description="The share of its capacity that an overloaded merge loses"
    )
    arterial_fuel: Literal["stops", "evans-herman"] = Field(
        "stops", description="Fuel on streets: by running, stops and idling, or by length and time"
    )
    saturation_flow: float = Field(
        1900, gt=0, description="Base saturation flow, in cars per lane and hour of green"
    )
    overflow_hours: float = Field(
        1.0, gt=0, description="How long the flows last, for queues past capacity (the HCM's T)"
    )
    lane_utilization: bool = Field(
        False, description="Whether the lanes of a group fill unevenly, by the HCM's factors"
    )
    upstream_filtering: bool = Field(
        False, description="Whether a busy signal evens out the arrivals at the next (the HCM's I)"
    )
    platoon_speed: float = Field(
        0.9, gt=0, le=2, description="Mean speed of a platoon, over the free speed"
    )
    platoon_dispersion: float = Field(
        0.2, ge=0, le=1, description="Robertson's α: how fast a platoon spreads"
    )
    queues: Literal["physical", "point"] = Field(
        "physical",
        description="Whether queues fill storage and spill back, in a peak and in a stress test",
    )
    spillback_wait: float = Field(
        0.5, ge=0, description="Penalty, in cycles, for each car that queues past the signal behind"
    )
    assumed_timing: Literal["isolated", "coordinated"] = Field(
        "isolated", description="Timing of signals that have none; `coordinated` from OpenStreetMap"
    )
    min_cycle: int = Field(40, ge=10, description="Shortest cycle, s")
    max_cycle: int = Field(
        120, le=600, description="Longest cycle, s, unless minimum greens need more"
    )
    half_cycles: bool = Field(
        True, description="Whether a plan may run a signal at half its neighbours’ cycle"
    )
    cycle_saving: float = Field(
        0.1,
        ge=0,
        le=1,
        description="The share of their delay that signals must save by a new cycle",
    )
    phase_sequence: bool = Field(True, description="Whether a plan may swap lead and lag")
    min_green: int = Field(7, ge=1, description="Shortest green of any stage, s")
    timing_step: float = Field(
        1.0, ge=0.01, le=1, description="Planned greens and offsets are multiples of this, s"
    )
    walk_time: float = Field(5, ge=0, description="Walk interval, s")
    walk_speed: float = Field(1.2, gt=0, description="Speed of pedestrians, m/s")
    pedestrians: float = Field(
        60, ge=0, description="People an hour who wait for each stage; keeps planned cycles short"
    )
    home_pedestrians: float = Field(
        1.0, ge=0, description="People an hour who cross at a signal, for 1,000 m² of homes nearby"
    )
    work_pedestrians: float = Field(
        3.0,
        ge=0,
        description="People an hour who cross there, for 1,000 m² of workplaces nearby",
    )
    max_pedestrian_wait: float | None = Field(
        None, ge=10, description="The longest that a plan may keep a crossing at don’t-walk, s"
    )
    crossing_cycle: int = Field(
        90, ge=20, description="Time between calls at a mid-block pedestrian signal, s"
    )

    arterials: str = Field(
        "", description="Streets for time–space diagrams, parted by `;`. The busiest if empty"
    )
    bandwidth_weight: float = Field(
        0,
        ge=0,
        description="For `mitrop`: seconds of each car's delay that a second of band is worth",
    )
    rising_demand: bool = Field(
        False, description="Whether a plan also loads the three signal policies until they jam"
    )

    levers: str = Field(
        "", description="What a plan may change, unless told; all that apply if empty"
    )
    review_bans: bool = Field(False, description="Whether a plan may lift the study's turn bans")
    one_way: bool = Field(False, description="Whether a plan may make streets one-way")
    max_changes: int | None = Field(None, ge=0, description="The most changes of turns and lanes")
    least_saving: float | None = Field(
        None, ge=0, description="What each change must save, in hours; 0.005% of the total if empty"
    )
    max_detour: float = Field(180, ge=0, description="The most that changes may add to any trip, s")
    max_residential_increase: float = Field(
        50, ge=0, description="The most that changes may add to a residential street, veh/h one way"
    )
    min_lane_length: float = Field(
        150, ge=0, description="The shortest stretch over which a lane may change direction, m"
    )
    confirm_gains: bool = Field(
        True, description="Whether a change to the streets stays only if it is clear of the noise"
    )
    both_peaks: bool = Field(
        True, description="Whether each change must do no harm in the other peak"
    )
    min_meter_rate: float = Field(
        240, gt=0, description="The lowest planned metering rate, veh/h a lane"
    )
    max_meter_rate: float = Field(
        900, gt=0, le=FASTEST_METER, description="The highest planned metering rate, veh/h a lane"
    )
    meter_step: float = Field(10, ge=1, description="Planned rates are multiples of this, veh/h")
    meter_bypass: bool = Field(
        True, description="Whether a plan may let buses and carpools bypass a meter"
    )
    close_ramps: bool = Field(False, description="Whether a plan may close an on-ramp")
    review_reserved: bool = Field(
        False, description="Whether a plan may change today's reserved lanes"
    )
    min_reserved_length: float = Field(300, ge=0, description="The shortest lane to reserve, m")
    search: Search = Search()
    capacity_budget: float | None = Field(
        None, ge=0, description="The most `capacity_cost`; if empty, it is added to the objective"
    )
    capacity_method: Literal["hybrid", "constraints"] = Field(
        "hybrid", description="`constraints` is Ghali's method, for small networks"
    )

    peak_start: float = Field(
        25200, ge=0, le=86400, description="When the usual peak begins, s from midnight"
    )
    slice_length: float = Field(
        900, ge=1, description="Time slice of a peak's outputs and greens, s"
    )
    clearing_time: float = Field(
        3600, ge=0, description="How long the slices go on after the last departure, s"
    )
    packet_size: float = Field(1, gt=0, description="The vehicles in one packet of a peak, about")

    at: str = Field(
        "", description="The modelled hour, for conditional tags and count sheets: `Tue 08:00`"
    )
    peak_share: float = Field(
        0.1,
        gt=0,
        le=1,
        description="The modelled hour's share of a day's traffic, for daily counts",
    )
    snap_distance: float = Field(
        2.0, gt=0, le=100, description="Lines with no node ids join if they are this near, m"
    )
    zone_count: int | None = Field(
        None, ge=1, le=5000, description="Synthetic zones; by default it grows with the network"
    )
    busy_vc_ratio: float = Field(
        0.85, gt=0, le=0.95, description="How busy synthetic demand is: volumes and v/c go with it"
    )

    @field_validator("arterials", mode="before")
    @classmethod
    def _joined(cls, names: Any) -> Any:
        return "; ".join(map(str, names)) if isinstance(names, list | tuple) else names

    @field_validator("at")
    @classmethod
    def _readable_hour(cls, text: str) -> str:
        modelled_hour(text)
        return text

    @field_validator("modes", mode="before")
    @classmethod
    def _known_modes(cls, given: Any) -> str:
        names = split_list(",".join(map(str, given)) if isinstance(given, list) else str(given))
        if not set(names) <= set(MODES) or set(names) <= {"bus"}:
            raise ValueError(f"list any of {', '.join(MODES)}, and not bus alone")
        return ",".join(mode for mode in MODES if mode in names)

    @field_validator("mode_shares")
    @classmethod
    def _whole_shares(cls, shares: dict[str, float]) -> dict[str, float]:
        if unknown := set(shares) - set(MODES):
            raise ValueError(f"there is no mode {min(unknown)!r}, so use {', '.join(MODES)}")
        total = sum(shares.values())
        if shares and (abs(total - 1) > SHARE_SLACK or min(shares.values()) < 0):
            raise ValueError(
                f"they add up to {total:g}, so give shares from 0 to 1 that add up to 1"
            )
        return shares

    @model_validator(mode="after")
    def _limits_agree(self) -> Self:
        for name in ("cycle", "meter_rate"):
            least, most = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if least > most:
                raise ValueError(f"min_{name} {least:g} is above max_{name} {most:g}")
        for mode, share in self.mode_shares.items():
            if share and mode not in split_list(self.modes):
                raise ValueError(f"mode_shares gives {mode} a share, but modes is {self.modes}")
        return self

    def flat(self) -> dict[str, Any]:
        """Every setting, with names such as `bus.occupancy` for those within a group."""
        return _flattened(self.model_dump())

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with `values`, flat or nested, in place of the present ones."""
        merged = self.model_dump()
        for name, value in _flattened(values).items():
            *groups, member = name.split(".")
            group = merged
            while groups and isinstance(group.get(groups[0]), dict):
                group = group[groups.pop(0)]
            group[".".join([*groups, member])] = value
        try:
            return Settings(**merged)
        except ValidationError as error:
            first = error.errors()[0]
            if not first["loc"]:
                raise InputError(f"settings: {first['ctx']['error']}; change one") from None
            name = ".".join(map(str, first["loc"]))
            if first["type"] == "extra_forbidden":
                known = ", ".join(
                    type(
                        getattr(self, str(first["loc"][0])) if len(first["loc"]) > 1 else self
                    ).model_fields
                )
                raise InputError(f"there is no setting {name!r}; use one of {known}") from None
            reason = first["msg"].replace("Input", "it").removeprefix("Value error, ")
            raise InputError(f"setting {name} is {first['input']!r}; {reason}") from None


def _flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= {f"{name}.{member}": inner for member, inner in _flattened(value).items()}
        else:
            flat[name] = value
    return flat
