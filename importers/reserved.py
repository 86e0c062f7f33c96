"""Reserved lanes and meters that a source gives as columns of its links."""

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.junctions.ramps import meter_points, with_ramps
from geotraffic.model.columns import Column, Layer
from geotraffic.model.study import Study
from geotraffic.model.tables import conform, stacked
from geotraffic.model.uses import BUS, CARPOOL, use_texts

LINK_COLUMNS = Layer(
    (),
    "",
    (
        Column("bus_lanes", "whole", "Bus lanes, in addition to `lanes`", default=0),
        Column("carpool_lanes", "whole", "Carpool lanes, which buses may use too", default=0),
        Column("meter_rate", "real", "0 or empty for no meter", "veh/h", default=0),
        Column("meter_bypass", "text", "Classes that pass the meter", default=""),
    ),
)


def with_lanes_and_meters(study: Study) -> Study:
    """Move the links' `LINK_COLUMNS` into the layers `reserved_lanes` and `ramp_meters`."""
    given = [column.name for column in LINK_COLUMNS.columns if column.name in study.links]
    if not given:
        return study
    links = study.links.drop(columns=given)
    own = conform("links", LINK_COLUMNS, pd.DataFrame(study.links[["link_id", *given]]), None)
    count, is_road = own["bus_lanes"] + own["carpool_lanes"], links["copy_of"].isna()
    lanes = gpd.GeoDataFrame(
        {
            "link_id": links["link_id"],
            "allowed_uses": use_texts(np.where(own["carpool_lanes"] > 0, BUS | CARPOOL, BUS)),
            "lanes": count,
        },
        geometry=links.geometry,
    )[(count > 0) & is_road]
    study = study.replace(
        links=links.assign(lanes_reserved=links["lanes_reserved"] + count * is_road),
        reserved_lanes=stacked(study.reserved_lanes, lanes),
    )
    metered = (own["meter_rate"] > 0) & is_road
    if not metered.any():
        return study
    meters = gpd.GeoDataFrame(
        {"link_id": links["link_id"], "rate": own["meter_rate"], "bypass": own["meter_bypass"]},
        geometry=meter_points(links),
    )[metered]
    found = with_ramps(study).ramp_meters
    meters["storage"] = meters["link_id"].map(found.set_index("link_id")["storage"])
    return study.replace(
        ramp_meters=stacked(found[~found["link_id"].isin(meters["link_id"])], meters)
    )
