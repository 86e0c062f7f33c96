"""Built-in studies. Private."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from geotraffic.examples import gartner, ghali, sun, tan
from geotraffic.examples.corridor import corridor
from geotraffic.examples.extracts import helsinki
from geotraffic.examples.grid import grid_town
from geotraffic.model.study import Study

EXAMPLES: dict[str, Callable[[], Study | Path]] = {
    "helsinki": helsinki,
    "grid": grid_town,
    "corridor": corridor,
    "tan-1": tan.braess,
    "tan-2": partial(tan.signalised, 2),
    "tan-3": partial(tan.signalised, 3),
    "mitrop": gartner.nine_signals,
    "sun-grid": sun.grid,
    "ghali-capacity": ghali.capacity,
    "ghali-two-routes": ghali.two_routes,
    "ghali-bottlenecks": ghali.bottlenecks,
}
"""By name: a function that gives the study, or the file to read it from."""
