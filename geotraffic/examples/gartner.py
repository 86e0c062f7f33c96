"""The test network of Gartner, Little and Gabbay (1976), with their plan: tables 2 and 4."""

from itertools import pairwise
from typing import Any

import numpy as np

from geotraffic.examples.sketch import Stage, sketched, with_signals
from geotraffic.model.study import Study

_CYCLE = 63.8
_LOST = 4.5  # seconds after each stage
_ACROSS, _DOWN, _OUTSIDE = (0, 305, 473), (0, -183, -427), 200

# Each street's volume, its saturation flow, and its nodes from its input link on.
_STREETS = (
    (630, 1800, (81, 11, 12, 13, 84)),
    (400, 1800, (84, 13, 12, 11, 81)),
    (430, 1300, (85, 16, 15, 14, 91)),
    (630, 1800, (86, 17, 18, 19, 92)),
    (550, 3000, (87, 17, 14, 11, 93)),
    (800, 3000, (82, 12, 15, 18, 88)),
    (550, 3000, (88, 18, 15, 12, 82)),
    (900, 2160, (83, 13, 16, 19, 94)),
)
# Where each end of a street lies: the signal beside it, and the way out.
_ENDS = {
    81: (11, -1), 84: (13, 1), 85: (16, 1), 91: (14, -1), 86: (17, -1), 92: (19, 1),
    87: (17, -1j), 93: (11, 1j), 82: (12, 1j), 88: (18, -1j), 83: (13, 1j), 94: (19, -1j),
}  # fmt: skip

# Each internal link's travel time, its platoon's length in cycles, and the plan's offset.
_LINKS = {
    (11, 12): (28.41, 0.701, 44.6),
    (12, 13): (15.63, 0.532, 33.8),
    (13, 12): (13.39, 0.425, 30.0),
    (12, 11): (24.35, 0.608, 19.1),
    (16, 15): (13.39, 0.414, 30.6),
    (15, 14): (24.35, 0.595, 33.8),
    (17, 18): (28.41, 0.701, 24.9),
    (18, 19): (15.63, 0.503, 24.2),
    (17, 14): (24.79, 0.344, 29.3),
    (14, 11): (18.60, 0.335, 28.0),
    (12, 15): (14.61, 0.407, 25.5),
    (15, 18): (19.48, 0.444, 31.2),
    (18, 15): (24.79, 0.463, 32.5),
    (15, 12): (18.60, 0.418, 38.2),
    (13, 16): (14.61, 0.515, 21.0),
    (16, 19): (19.48, 0.560, 25.5),
}
# The plan's greens for the rows, and for the columns.
_GREENS = {
    11: (37.6, 17.2),
    12: (28.7, 24.2),
    13: (24.9, 30.0),
    14: (37.6, 17.2),
    15: (33.1, 21.7),
    16: (23.6, 30.6),
    17: (33.1, 21.7),
    18: (30.6, 24.2),
    19: (24.9, 30.0),
}


def nine_signals() -> Study:
    """Nine signals in three rows of three. Nobody turns, so nobody has a choice of route."""
    places = {node: complex(_ACROSS[(node - 11) % 3], _DOWN[(node - 11) // 3]) for node in _GREENS}
    places |= {end: places[signal] + _OUTSIDE * way for end, (signal, way) in _ENDS.items()}
    links: dict[tuple[int, int], dict[str, Any]] = {}
    saturation_flows = {}
    behind: dict[int, tuple[list[int], ...]] = {signal: ([], []) for signal in _GREENS}
    for _, saturation_flow, nodes in _STREETS:
        column = places[nodes[0]].real == places[nodes[1]].real
        name = f"{'Column' if column else 'Row'} {min(nodes[1:4])}–{max(nodes[1:4])}"
        for ends in pairwise(nodes):
            time, length, _ = _LINKS.get(ends, (None, None, None))
            links[ends] = {
                "name": name,
                "free_time": time,
                "platoon_length": length,
                "free_speed": 40,
                "lanes": 1,
                "capacity": saturation_flow,
                "vdf_alpha": 0,
            }
            if ends[1] in _GREENS:
                saturation_flows[ends] = saturation_flow
                behind[ends[1]][column].append(ends[0])
    study = sketched(
        {node: (place.real, place.imag) for node, place in places.items()},
        links,
        {(nodes[0], nodes[-1]): volume for volume, _, nodes in _STREETS},
        "The test network of Gartner, Little and Gabbay (1976). Today's timing is their plan.",
        {
            "name": "MITROP test network",
            "signal_delay": "mitrop",
            "platoon_speed": 1,
            "half_cycles": False,
            "through_centroids": False,
        },
    )
    ahead = study.movements["allowed_uses"].where(study.movements["type"] == "thru", "")
    offsets, after_rows = _fitted_plan()
    return with_signals(
        study.replace(movements=study.movements.assign(allowed_uses=ahead)),
        _stages(behind, after_rows),
        saturation_flows,
        offsets,
    )


def _stages(
    behind: dict[int, tuple[list[int], ...]], after_rows: dict[int, float]
) -> dict[int, list[Stage]]:
    """By signal: a stage for its row and one for its column, which fill the cycle.

    `behind` has the upstream nodes in each, and `after_rows` the first stage's clearance.
    """
    return {
        signal: [
            Stage(behind[signal][0], rows, after_rows[signal], 7, _LOST),
            Stage(
                behind[signal][1],
                columns,
                round(_CYCLE - rows - columns - after_rows[signal], 2),
                7,
                _LOST,
            ),
        ]
        for signal, (rows, columns) in _GREENS.items()
    }


def _fitted_plan() -> tuple[dict[int, float], dict[int, float]]:
    """Each signal's offset and first clearance, which the paper gives only as links' offsets.

    Those are rounded, so the starts of green are fitted to them by least squares.
    """
    index = {signal: place for place, signal in enumerate(_GREENS)}
    unit, rows, wanted = np.eye(2 * len(index)), [], []
    for (behind, ahead), (_, _, offset) in _LINKS.items():
        column = len(index) * (abs(ahead - behind) == 3)
        rows.append(unit[index[ahead] + column] - unit[index[behind] + column])
        wanted.append(offset)
    weights = np.array([1.0] * len(rows) + [0.03] * len(index))  # lost time is split about evenly
    for signal, (first, second) in _GREENS.items():
        rows.append(unit[index[signal] + len(index)] - unit[index[signal]])
        wanted.append((_CYCLE + first - second) / 2)
    # Along a spanning tree the times are exact. That tells how many cycles every other row spans.
    matrix, times = np.array(rows), np.array(wanted)
    tree: list[int] = []
    for row in range(len(matrix)):
        tree += [row] * int(np.linalg.matrix_rank(matrix[[*tree, row]]) > len(tree))
    rough = np.linalg.lstsq(matrix[tree], times[tree])[0]
    times += _CYCLE * np.round((matrix @ rough - times) / _CYCLE)
    starts = np.linalg.lstsq(matrix * weights[:, None], times * weights)[0].reshape(2, -1)
    return (
        {signal: round((starts[0, i] - starts[0, 0]) % _CYCLE, 2) for signal, i in index.items()},
        {
            signal: round((starts[1, i] - starts[0, i]) % _CYCLE - _GREENS[signal][0], 2)
            for signal, i in index.items()
        },
    )
