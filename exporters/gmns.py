"""A study as a GMNS folder. What the specification has no place for goes in extra columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.geopackage.files import settings_table
from geotraffic.exporters.gmns_movements import movement_tables
from geotraffic.exporters.gmns_signals import signal_tables
from geotraffic.junctions.lane_links import with_lane_links, without_lane_links
from geotraffic.model.notices import LOG
from geotraffic.model.study import Study
from geotraffic.model.uses import CARPOOL, USES, use_masks

_STANDARD_CONTROL = {"roundabout": "yield", "merge": "none", "ped_signal": "signal"}


def write_gmns(study: Study, folder: Path) -> None:
    """Write the tables, in metres and km/h."""
    crs, settings = study.nodes.crs, study.settings
    if routed := int((study.vehicles["route"] != "").sum()):
        LOG.warning(
            "GMNS has no place for vehicles with their own routes, so the folder lacks %s of "
            "the study's trips. The formats csv and sumo keep them.",
            f"{routed:,}",
        )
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
        **movement_tables(study),
        "zone": _drawn(zones).rename(columns={"geometry": "boundary"}),
        "demand": study.demand,
        "opt_count": study.counts,
        "opt_transit_line": _drawn(study.transit_lines),
        "opt_transit_stop": _drawn(study.transit_stops),
        **signal_tables(study),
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
    """The links, with their reserved lanes and meters as columns."""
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
    """The table `lane`: a row for each lane of each link, the reserved ones last."""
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
