"""A study's trip tables as an Open Matrix (OMX) file."""

from pathlib import Path

import numpy as np

from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of


def write_omx(study: Study, folder: Path) -> None:
    """Write `demand.omx`, with a matrix of trips for each mode."""
    try:
        import openmatrix
    except ImportError:
        raise InputError("writing OMX needs `pip install openmatrix`") from None
    ids = study.zones["zone_id"]
    if not len(study.demand):
        raise InputError("the study has no trips to write as OMX; choose another format")
    with openmatrix.open_file(str(folder / "demand.omx"), "w") as file:
        for mode, trips in study.demand.groupby("mode"):
            matrix = np.zeros((len(ids), len(ids)))
            np.add.at(
                matrix,
                (rows_of(trips["o_zone_id"], ids), rows_of(trips["d_zone_id"], ids)),
                trips["volume"],
            )
            file[mode] = matrix
        labels = (
            ids.to_numpy()
            if ids.dtype.kind == "i"
            else np.char.encode(ids.to_numpy(dtype=str), "utf-8")
        )
        file.create_mapping("zone_id", labels)
        file.attrs["demand_source"] = study.settings.demand_source
