"""The formats of `export`. Each writes a study or a result into an empty folder."""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geotraffic.exporters.csv import write_csv
from geotraffic.exporters.geopackage.files import layers_of
from geotraffic.exporters.gmns import write_gmns
from geotraffic.exporters.sumo.scenario import write_sumo
from geotraffic.exporters.utdf import write_utdf
from geotraffic.model.columns import Layer
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import single_parts
from geotraffic.model.outputs import OUTPUT_LAYERS
from geotraffic.model.schema import LAYERS
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.planning.assignment import solved

Stored = Study | Solution

_SUMO_GAP = 1e-5
_DBASE_NAME = 10  # bytes
_SHORT = {
    "from_node_id": "from_node",
    "to_node_id": "to_node",
    "facility_type": "fac_type",
    "allowed_uses": "uses",
}


def _study(what: Stored) -> Study:
    return what if isinstance(what, Study) else what.study


def _split(what: Stored, folder: Path) -> dict[str, gpd.GeoDataFrame]:
    """Write the tables that have no shapes as CSV, and return the others."""
    drawn = {}
    for name, table in layers_of(what).items():
        if isinstance(table, gpd.GeoDataFrame) and table.geometry.notna().any():
            drawn[name] = table
        elif len(table):
            write_csv(table.drop(columns="geometry", errors="ignore"), folder / f"{name}.csv")
    return drawn


def _of_one_shape(
    drawn: dict[str, gpd.GeoDataFrame],
) -> Iterator[tuple[str, Layer, gpd.GeoDataFrame]]:
    """A shapefile holds points, lines or areas, so a layer that may have any is parted by them."""
    for name, table in drawn.items():
        layer = (LAYERS | OUTPUT_LAYERS)[name]
        if name != "context":
            yield name, layer, table
            continue
        parts, row = single_parts(np.array(table.geometry.array))
        single = table.iloc[row].set_geometry(parts, crs=table.crs)
        for dimension, own in single.groupby(shapely.get_dimensions(parts)):
            yield f"{name}_{('points', 'lines', 'areas')[dimension]}", layer, own


def _shapefile(what: Stored, folder: Path) -> None:
    rows = []
    for name, layer, table in _of_one_shape(_split(what, folder)):
        if name == "transit_lines":  # a shapefile's text ends at 254 bytes
            write_csv(table[["line_id", "route"]], folder / "transit_routes.csv")
            table = table.drop(columns="route")
        known = {column.name: column for column in layer.columns + layer.results}
        short: dict[str, str] = {}
        for label in table.columns.drop("geometry"):
            stem, number = _SHORT.get(label, label).encode(), 1
            field = stem[:_DBASE_NAME].decode(errors="ignore")
            while field.lower() in map(str.lower, short.values()):
                number += 1
                field = stem[: _DBASE_NAME - len(str(number))].decode(errors="ignore") + str(number)
            short[label] = field
            rows.append(
                (
                    name,
                    field,
                    label,
                    *((known[label].unit, known[label].meaning) if label in known else ("", "")),
                )
            )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_dataframe(
                table.rename(columns=short), folder / f"{name}.shp", encoding="UTF-8"
            )
    write_csv(
        pd.DataFrame(rows, columns=["layer", "field", "column", "unit", "meaning"]),
        folder / "field_names.csv",
    )


def _geojson(what: Stored, folder: Path) -> None:
    if _study(what).nodes.crs is None:
        raise InputError(
            "GeoJSON needs a coordinate system, and this study has none; choose another format"
        )
    for name, table in _split(what, folder).items():
        pyogrio.write_dataframe(table.to_crs(4326), folder / f"{name}.geojson", RFC7946="YES")


def _csv(what: Stored, folder: Path) -> None:
    for name, table in _split(what, folder).items():
        if name == "context":  # a merged shape would not fit in a spreadsheet's cell
            table = table.explode()
        write_csv(table.to_wkt(), folder / f"{name}.csv")


def _omx(what: Stored, folder: Path) -> None:
    try:
        import openmatrix
    except ImportError:
        raise InputError("writing OMX needs `pip install openmatrix`") from None
    study = _study(what)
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


def _graphml(what: Stored, folder: Path) -> None:
    """Nodes and links, with typed attributes. A link's line is in WKT."""
    study = _study(what)

    def filled(table: pd.DataFrame) -> list[dict[str, object]]:
        plain = pd.DataFrame(table).astype(object).to_dict("records")
        return [
            {k: v if isinstance(v, int | float) else str(v) for k, v in row.items() if pd.notna(v)}
            for row in plain
        ]

    graph = nx.MultiDiGraph(name=study.settings.name, demand_source=study.settings.demand_source)
    graph.graph |= {} if study.nodes.crs is None else {"crs": study.nodes.crs.to_string()}
    nodes = what.nodes.drop(columns="geometry").assign(
        x=what.nodes.geometry.x, y=what.nodes.geometry.y
    )
    graph.add_nodes_from((row["node_id"], row) for row in filled(nodes))
    links = pd.DataFrame(what.links).assign(
        geometry=shapely.to_wkt(what.links.geometry.array, rounding_precision=-1)
    )
    graph.add_edges_from((row["from_node_id"], row["to_node_id"], row) for row in filled(links))
    nx.write_graphml(graph, folder / "network.graphml")


def _sumo(what: Stored, folder: Path) -> None:
    """Routes are not stored, so a file's study is solved again."""
    equilibrium = getattr(what, "_equilibrium", None)
    write_sumo(equilibrium or solved(_study(what), _SUMO_GAP)[1], folder)


def _xlsx(what: Stored, folder: Path) -> None:
    from geotraffic.exporters.xlsx import write_xlsx  # slow to import

    write_xlsx(what, folder)


FORMATS: dict[str, Callable[[Stored, Path], object]] = {
    "shapefile": _shapefile,
    "geojson": _geojson,
    "csv": _csv,
    "gmns": lambda what, folder: write_gmns(_study(what), folder),
    "sumo": _sumo,
    "omx": _omx,
    "graphml": _graphml,
    "utdf": write_utdf,
    "xlsx": _xlsx,
}
