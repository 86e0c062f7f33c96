"""Bringing the layers of an earlier format up to date."""

import pandas as pd

from geotraffic.model.study import Note, noted

_NEW_LAYERS = ("controllers", "phases", "vehicle_types", "vehicles", "utdf_records", "sumo_records")
_NEW_COLUMNS = {
    "nodes": "circulating_lanes",
    "links": "approach_grade",
    "signals": "controller_id",
    "movements": "protected_phases permitted_phases turn_on_red bypass mvmt_code ib_lanes "
    "pocket_length lane_width base_saturation_flow heavy_share peak_hour_factor bicycles parking "
    "bus_stops lost_time platoon_ratio upstream_filter lane_pairs crossing_length turn_speed "
    "gives_way_to",
}


def from_format_1(stored: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Format 2 only adds. A user's column that has one of its new names is kept under another."""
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
    if renamed:
        text = f"Your own columns have names that format 2 uses, so {'; '.join(renamed)}."
        tables["notes"] = noted(tables.get("notes"), [Note("renamed_columns", len(renamed), text)])
    return tables
