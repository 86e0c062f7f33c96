"""Built-in studies. Private."""

from collections.abc import Callable
from pathlib import Path

from geotraffic.examples.extracts import helsinki
from geotraffic.examples.grid import grid_town
from geotraffic.model.study import Study

EXAMPLES: dict[str, Callable[[], Study | Path]] = {"helsinki": helsinki, "grid": grid_town}
"""Each gives a study, or the file to read it from."""
