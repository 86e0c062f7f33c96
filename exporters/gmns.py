"""A study as a GMNS folder. What the specification has no place for goes in extra columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.geopackage import settings_table
from geotraffic.junctions.lane_links import with_lane_links, without_lane_links
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import CARPOOL, USES, split_list, use_masks

_STANDARD_CONTROL = {"roundabout": "yield", "merge": "none", "ped_signal": "signal"}


def write_gmns(study: Study, folder: Path) -> None:
    """Write the tables, in metres and km/h."""
    crs, settings = study.nodes.crs, study.settings
    config = {
        "dataset_name": settings.name,
        "short_length": "meter",
        "long_length": "meter",
        "speed": "kph",
        "crs": "" if crs is None else crs.to_epsg() or crs.to_wkt(),
        "geometry_field_format": "wkt",
        "version_number": 0.96,
    }
    classes = [getattr(settings, use) for use in USES]
    uses = {
        "use": USES,
        "persons_per_vehicle": [c.occupancy for c in classes],
        "pce": [c.car_equivalent for c in classes],
    }
    study = without_lane_links(with_lane_links(study))
    zones, links = study.zones, _links(study)

    tables = {
        "config": pd.DataFrame([config]),
        "use_definition": pd.DataFrame(uses),
        "node": _nodes(study),
        "link": _drawn(links).assign(directed=1, dir_flag=1, allowed_uses=_uses(links)),
        "lane": _lanes(links),
        "movement": _movements(study),
        "zone": _drawn(zones).rename(columns={"geometry": "boundary"}),
        "demand": study.demand,
        **_signals(study),
        "settings": settings_table(settings.flat()),
    }
    for name, table in tables.items():
        if len(table):
            write_csv(table, folder / f"{name}.csv")


def _drawn(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table).assign(
        geometry=shapely.to_wkt(table.geometry.array, rounding_precision=-1)
    )


def _uses(table: pd.DataFrame) -> pd.Series:
    return table["allowed_uses"].replace("", "none")  # in GMNS an empty cell admits everyone


def _nodes(study: Study) -> pd.DataFrame:
    nodes = study.nodes
    return pd.DataFrame(nodes.drop(columns="geometry")).assign(
        x_coord=nodes.geometry.x,
        y_coord=nodes.geometry.y,
        ctrl_type=nodes["ctrl_type"].replace(_STANDARD_CONTROL),
        opt_control=nodes["ctrl_type"],
    )


def _links(study: Study) -> pd.DataFrame:
    """With their reserved lanes and meters as columns."""
    lanes, meters = (
        table.set_index("link_id").reindex(study.links["link_id"]).reset_index(drop=True)
        for table in (study.reserved_lanes, study.ramp_meters)
    )
    count, pools = study.links["lanes_reserved"], use_masks(lanes["allowed_uses"]) & CARPOOL > 0
    return study.links.drop(columns=["lanes_reserved", "lane_of"]).assign(
        bus_lanes=count * ~pools,
        carpool_lanes=count * pools,
        meter_rate=meters["rate"],
        meter_bypass=meters["bypass"],
    )


def _lanes(links: pd.DataFrame) -> pd.DataFrame:
    rows = links.loc[
        links.index.repeat(links["lanes"] + links["bus_lanes"] + links["carpool_lanes"])
    ]
    number = rows.groupby(level=0).cumcount() + 1
    uses = _uses(rows).mask(
        number > rows["lanes"], np.where(rows["bus_lanes"], "bus", "carpool,bus")
    )
    return pd.DataFrame(
        {
            "lane_id": np.arange(1, len(rows) + 1),
            "link_id": rows["link_id"],
            "lane_num": number,
            "allowed_uses": uses,
        }
    )


def _movements(study: Study) -> pd.DataFrame:
    """Lanes are given where the approach has an arrow for the turn."""
    movements = study.movements
    arrows = study.links["turn_lanes"].array[
        rows_of(movements["ib_link_id"], study.links["link_id"])
    ]
    first, last = np.full((2, len(movements)), np.nan)
    for row in np.flatnonzero(arrows != ""):
        word = {"thru": "through", "uturn": "reverse"}.get(
            kind := movements["type"].iloc[row], kind
        )
        marks = arrows[row].split("|")[:: 1 if study.settings.drive_on == "right" else -1]
        if lanes := [lane for lane, mark in enumerate(marks, 1) if word in (mark or "through")]:
            first[row], last[row] = lanes[0], lanes[-1]
    return pd.DataFrame(
        movements.drop(columns=["geometry", "protected_stages", "permitted_stages"])
    ).assign(
        allowed_uses=_uses(movements),
        start_ib_lane=pd.array(first, "Int64"),
        end_ib_lane=pd.array(last, "Int64"),
        opt_complete=1,
    )


def _signals(study: Study) -> dict[str, pd.DataFrame]:
    """Each signal is a controller with one plan, and each stage a phase behind its own barrier."""
    signals, stages = study.signals, study.stages
    phase_id = pd.Series(
        np.arange(1, len(stages) + 1), pd.MultiIndex.from_frame(stages[["node_id", "stage"]])
    ).to_dict()
    served = [
        (phase_id[node, int(stage)], movement, protection)
        for protection in ("protected", "permitted")
        for node, movement, text in study.movements[
            ["node_id", "mvmt_id", f"{protection}_stages"]
        ].itertuples(index=False)
        for stage in split_list(text)
        if (node, int(stage)) in phase_id
    ]
    table = pd.DataFrame(served, columns=["timing_phase_id", "mvmt_id", "protection"])
    ids = {"timing_plan_id": signals["node_id"], "controller_id": signals["node_id"]}
    phases = {
        "timing_phase_id": list(phase_id.values()),
        "timing_plan_id": stages["node_id"],
        "signal_phase_num": stages["stage"],
        "min_green": stages["green"],
        "max_green": stages["green"],
        "clearance": stages["clearance"],
        "ring": 1,
        "barrier": stages["stage"],
        "position": 1,
        "opt_min_green": stages["min_green"],
        "opt_assumed_green": stages["assumed_green"],
    }
    return {
        "signal_controller": pd.DataFrame({"controller_id": signals["node_id"]}),
        "signal_timing_plan": pd.DataFrame({**ids, "cycle_length": signals["cycle"]}),
        "signal_timing_phase": pd.DataFrame(phases),
        "signal_phase_mvmt": table.assign(signal_phase_mvmt_id=table.index + 1),
        "signal_coordination": pd.DataFrame(
            {
                "coordination_id": signals.index + 1,
                **ids,
                "coord_phase": 1,
                "coord_ref_to": "begin_of_green",
                "offset": signals["offset"],
            }
        ),
    }
