"""Every reader knows the same spellings of units."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geotraffic as gt
from geotraffic.importers.gis.times import periods
from geotraffic.importers.options import Options
from geotraffic.importers.osm.speeds import parse_speed
from geotraffic.importers.osm.vehicles import parse_measure
from geotraffic.importers.tables.reader import read_table

TWENTY = {"km/h": 20, "kmph": 20, "km/hr": 20, "KPH": 20, "mph": 32.18688, "mi/h": 32.18688}
TWENTY |= {"m/s": 72}


def speeds_read(path, columns):
    line = shapely.LineString([(500_000, 4e6), (500_400, 4e6)])
    gpd.GeoDataFrame(columns, geometry=[line], crs=32612).to_file(path)
    return gt.read(path).links["free_speed"].tolist()


@pytest.mark.parametrize(("unit", "kmh"), TWENTY.items())
def test_a_speed_in_a_name_a_cell_and_a_tag(tmp_path, unit, kmh):
    both_ways = pytest.approx([kmh, kmh])
    assert speeds_read(tmp_path / "name.gpkg", {f"Speed ({unit})": [20]}) == both_ways
    assert speeds_read(tmp_path / "cell.gpkg", {"speed": [f"20 {unit}"]}) == both_ways
    assert parse_speed(f"20 {unit}").kmh == pytest.approx(kmh)


def test_a_signed_limit_in_words():
    limits = [parse_measure(text) for text in ("3.5 meters", "10 feet", "2000 lbs")]
    assert limits == pytest.approx([3.5, 3.048, 0.9072])


@pytest.mark.parametrize(("unit", "seconds"), [("hr", 3600), ("mins", 60), ("seconds", 1)])
def test_a_time_in_a_name(unit, seconds):
    frame = pd.DataFrame({f"Start ({unit})": [7], f"End ({unit})": [8]})
    assert periods(read_table(frame, Options()))["end"].tolist() == [8 * seconds]
