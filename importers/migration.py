"""Bringing the layers and settings of an earlier format up to date."""

import pandas as pd

from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note
from geotraffic.model.wording import some_of

_NEW_LAYERS = (
    "controllers",
    "phases",
    "vehicle_types",
    "vehicles",
    "utdf_records",
    "sumo_records",
    "count_sites",
    "transit_lines",
    "transit_stops",
    "other_peak",
    "context",
)
_NEW_COLUMNS = {
    "nodes": "circulating_lanes pedestrians pedestrian_volume pedestrian_delay pedestrian_max_wait",
    "links": "approach_grade tolled typical_volume bias_factor volume_low volume_high route_bias",
    "counts": "fitted",
    "signals": "controller_id assumed_offset",
    "movements": "protected_phases permitted_phases turn_on_red bypass mvmt_code ib_lanes "
    "pocket_length lane_width base_saturation_flow heavy_share peak_hour_factor bicycles parking "
    "bus_stops lost_time platoon_ratio upstream_filter lane_pairs crossing_length turn_speed "
    "gives_way_to design_volume route_bias",
}


def from_format_1(stored: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    """The layers of a format 1 file in format 2, and a note on what that renamed.

    Format 2 only adds. A user's column that has one of its new names is kept under another.
    """
    tables = {name: table for name, table in stored.items() if name not in _NEW_LAYERS}
    renamed = []
    for name, new in _NEW_COLUMNS.items():
        if name not in tables:
            continue
        for label in [label for label in tables[name] if str(label).lower() in new.split()]:
            own = f"{label}_own"
            while own in tables[name]:
                own += "_"
            tables[name] = tables[name].rename(columns={label: own})
            renamed.append(f"{name}.{label} is now {own}")
    text = f"Your own columns have names that format 2 uses, so {'; '.join(renamed)}."
    return tables, [Note("renamed_columns", len(renamed), text)]


def with_earlier_settings(settings: dict[str, str]) -> dict[str, str]:
    """A file's settings, with the values that applied before some of them existed.

    A file that lacks them keeps the 1978 fuel curves, and assumes no pedestrians.
    """
    return {"fleet": "1978", "home_pedestrians": "0", "work_pedestrians": "0"} | settings


def lost_parts(stored: dict[str, pd.DataFrame]) -> Note:
    """A note on the layers and columns that every format has, and that a file lacks."""
    lost = []
    for name, layer in LAYERS.items():
        if name in _NEW_LAYERS or name == "notes":
            continue
        if name not in stored:
            lost.append(name)
        elif len(stored[name]):
            known = {*map(str.lower, stored[name]), *_NEW_COLUMNS.get(name, "").split()}
            lost += [f"{name}.{own.name}" for own in layer.columns if own.name not in known]
    text = f"Layers or columns were renamed or deleted, and count as empty: {some_of(lost, 6)}."
    return Note("replaced_parts", len(lost), text)
