"""The flat frame of an exported network, and the `<location>` that puts it on the earth."""

import math
import re
from typing import Any

import shapely

from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study

_WGS84 = "EPSG:4326"


class Frame:
    """Metres east and north of a study's middle."""

    def __init__(self, study: Study) -> None:
        crs = study.nodes.crs
        self._is_placed = crs is not None and crs.geodetic_crs is not None
        self._nodes = self._flat_or_degrees(study.nodes.geometry)
        self._plane = Plane.around(
            shapely.get_coordinates(self._nodes), _WGS84 if self._is_placed else crs
        )
        self.points: Floats = self._plane.metres(shapely.get_coordinates(self._nodes))
        """By node: its x and y."""
        self.lines = shapely.transform(
            self._flat_or_degrees(study.links.geometry), self._plane.metres
        )
        """By link: its line."""

    def _flat_or_degrees(self, shapes: Any) -> Any:
        return (shapes.to_crs(_WGS84) if self._is_placed else shapes).array

    def placed(self, network: str) -> str:
        """The text of a network that netconvert drew in this frame, with its projection."""
        if not self._is_placed:
            return network
        (longitude, latitude), radius = self._plane.origin, math.degrees(self._plane.scale[1])
        projection = (
            f"+proj=eqc +lat_ts={latitude:.9f} +lat_0={latitude:.9f} +lon_0={longitude:.9f} "
            f"+R={radius:.3f} +nadgrids=@null +units=m +no_defs"
        )
        bounds = ",".join(f"{degrees:.6f}" for degrees in shapely.total_bounds(self._nodes))
        for name, value in (("projParameter", projection), ("origBoundary", bounds)):
            network = re.sub(f'(<location [^>]*{name}=")[^"]*', rf"\g<1>{value}", network, count=1)
        return network
