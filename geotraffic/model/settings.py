"""A study's settings."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from geotraffic.model.errors import InputError


class Settings(BaseModel):
    """Everything about a study that is not a row in a table."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    name: str = Field("Study", description="Title of the map and the report")
    attribution: str = Field("", description="Credit for the data, shown on every output")
    units: Literal["metric", "us"] = Field("metric", description="Units in maps and reports")
    drive_on: Literal["left", "right"] = Field("right", description="Side of the road")
    hours: float = Field(1.0, gt=0, description="Length of the period that the demand covers")
    demand_source: Literal["given", "synthetic", "calibrated"] = Field(
        "given", description="Where the trips came from"
    )
    through_centroids: bool = Field(False, description="Whether routes may cross a centroid")

    saturation_flow: float = Field(1900, gt=0, description="Cars per lane and hour of green")
    overflow_hours: float = Field(
        1.0, gt=0, description="How long the flows last, for queues past capacity (the HCM's T)"
    )
    min_cycle: int = Field(40, ge=10, description="Shortest cycle, s")
    max_cycle: int = Field(
        120, le=600, description="Longest cycle, s, unless minimum greens need more"
    )
    min_green: int = Field(7, ge=1, description="Shortest green of any stage, s")
    walk_time: float = Field(5, ge=0, description="Time for pedestrians to step off the kerb, s")
    walk_speed: float = Field(1.2, gt=0, description="Speed of pedestrians, m/s")
    pedestrians: float = Field(
        60, ge=0, description="People an hour who wait for each stage; keeps planned cycles short"
    )
    crossing_cycle: int = Field(
        90, ge=20, description="Time between calls at a mid-block pedestrian signal, s"
    )

    zone_count: int | None = Field(
        None, ge=1, le=5000, description="Synthetic zones; by default it grows with the network"
    )
    busy_vc_ratio: float = Field(
        0.85, gt=0, le=0.95, description="The worst v/c on the median synthetic trip's route"
    )

    @model_validator(mode="after")
    def _cycle_limits_agree(self) -> Self:
        if self.min_cycle > self.max_cycle:
            raise ValueError(f"min_cycle {self.min_cycle} is above max_cycle {self.max_cycle}")
        return self

    def updated(self, values: Mapping[str, Any]) -> "Settings":
        """A copy with `values` in place of the present ones."""
        try:
            return Settings(**{**self.model_dump(), **values})
        except ValidationError as error:
            first = error.errors()[0]
            if not first["loc"]:
                raise InputError(f"settings: {first['ctx']['error']}; change one") from None
            name = first["loc"][0]
            if first["type"] == "extra_forbidden":
                known = ", ".join(Settings.model_fields)
                raise InputError(f"there is no setting {name!r}; use one of {known}") from None
            reason = first["msg"].replace("Input", "it")
            raise InputError(f"setting {name} is {first['input']!r}; {reason}") from None
