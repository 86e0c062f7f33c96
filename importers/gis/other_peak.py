"""The trip table of the other peak."""

from typing import Any

import pandas as pd

from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.options import Options
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study

_ENDS = ("o_zone_id", "d_zone_id")


def with_other_peak(study: Study, trips: Any, options: Options) -> Study:
    """The study with a trip table, between its own zones, as its `other_peak`.

    Trips with their own times are scaled to a period as long as the study's.
    """
    ids = study.zones["zone_id"]
    if not len(ids):
        raise InputError(
            "--other-peak needs the zones of the modelled peak; give --zones or --demand too"
        )
    table = read_trips(trips, options, ids)
    ends = {end: ids.array[table.rows_in(end, ids, "zone")] for end in _ENDS}
    frame, volume = table.frame, table.numbers("volume", optional=False).to_numpy()
    if not volume[ends["o_zone_id"] != ends["d_zone_id"]].any():
        raise InputError(f"{table.name}: it has no trips between two zones; give it some")
    if "start" in frame and frame["start"].notna().all():
        volume = volume * 3600 * study.settings.hours / (frame["end"].max() - frame["start"].min())
    if unused := sorted(set(frame) - {*_ENDS, "mode", "volume", "start", "end"}):
        text = f"The other peak has no use for {', '.join(unused)} of {table.name}."
        options.note("unused_other_peak_columns", text)
    if study.settings.demand_source == "synthetic":
        text = f"{table.name} is read as trips between the synthetic zones. Check that it is."
        options.note("check_other_peak", text)
    columns = {**ends, "mode": frame["mode"].array, "volume": volume}
    return study.replace(other_peak=pd.DataFrame(columns))
