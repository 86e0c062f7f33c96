"""Ring-and-barrier controllers for the junction `X` of `studies.junction`."""

import pandas as pd

from geotraffic.model.controllers import Controller, Phase, tables_of

from support.studies import by_turn

# NEMA's eight phases with leading lefts: barrier, ring, position, and the turns that each protects.
EIGHT = {
    1: (1, 1, 1, "ES"),
    2: (1, 1, 2, "WE WS"),
    3: (2, 1, 1, "NE"),
    4: (2, 1, 2, "SN SE"),
    5: (1, 2, 1, "WN"),
    6: (1, 2, 2, "EW EN"),
    7: (2, 2, 1, "SW"),
    8: (2, 2, 2, "NS NW"),
}


def eight_phases(greens, **cells):
    """Those of the eight that `greens` maps to seconds."""
    return [
        Phase(n, EIGHT[n][1], EIGHT[n][0], EIGHT[n][2], green, **cells)
        for n, green in greens.items()
    ]


def phased(study, phases, protected=None, permitted=None, **cells):
    """Give junction `X` controller 1. `protected` and `permitted` map phases to turns."""
    if protected is None:
        protected = {phase.phase: EIGHT[phase.phase][3] for phase in phases}
    names = by_turn(study.movements).index
    lists = {
        column: [
            ",".join(str(n) for n, turns in served.items() if name in turns.split())
            for name in names
        ]
        for column, served in (
            ("protected_phases", protected),
            ("permitted_phases", permitted or {}),
        )
    }
    movements = study.movements.assign(**lists)
    never = (movements["protected_phases"] == "") & (movements["permitted_phases"] == "")
    usual = Controller(1, "pretimed", float("nan"), float("nan"), (), "first_green", "floating", ())
    controllers, table = tables_of([usual._replace(phases=tuple(phases), **cells)])
    return study.replace(
        movements=movements.assign(allowed_uses=movements["allowed_uses"].mask(never, "")),
        signals=pd.DataFrame({"node_id": ["X"], "controller_id": [1]}),
        stages=None,
        controllers=controllers,
        phases=table,
    )
