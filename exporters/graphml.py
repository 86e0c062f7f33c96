"""A network as GraphML."""

from pathlib import Path

import networkx as nx
import pandas as pd
import shapely

from geotraffic.model.solution import Solution
from geotraffic.model.study import Study


def write_graphml(what: Study | Solution, folder: Path) -> None:
    """Write `network.graphml`: nodes and links with typed attributes. A link's line is in WKT."""
    study = what if isinstance(what, Study) else what.study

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
