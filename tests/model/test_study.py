import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geotraffic as gt
from geotraffic.model.geometry import line_lengths

from support.studies import junction, timed


@pytest.fixture(scope="module")
def study():
    return timed(junction("signal", {"SN": 100, "EW": 50}), [(30, 5, "SN", ""), (20, 5, "EW", "")])


@pytest.mark.parametrize(
    ("layer", "column", "value", "message"),
    [
        (
            "links",
            "capacity",
            -5,
            r"links row 2 \(link_id X-S\): capacity is -5; give a number above 0",
        ),
        ("links", "length", np.inf, "links row 2 .*length is inf"),
        ("links", "lanes", 1.5, "lanes is 1.5; give a whole number"),
        ("links", "free_speed", "fast", "free_speed is 'fast'"),
        ("links", "link_id", "S-X", "link_id is 'S-X'; another row has it"),
        ("links", "to_node_id", "Q", "to_node_id is 'Q'; nodes has no such id"),
        ("links", "allowed_uses", "car,tram", "allowed_uses is 'car,tram'; list any of"),
        ("links", "copy_of", "N-X", "between the same nodes"),
        ("nodes", "ctrl_type", "lights", "ctrl_type is 'lights'; use one of none, yield"),
        ("movements", "ob_link_id", "N-X", "a link that starts at its node"),
        ("movements", "protected_stages", "3", "list stage numbers that its signal has"),
        ("demand", "volume", np.nan, "demand row 2: volume is empty"),
        ("demand", "d_zone_id", "Q", "zones has no such id"),
        ("stages", "stage", 4, "number a signal's stages 1, 2, 3"),
    ],
)
def test_a_bad_cell_is_named(study, layer, column, value, message):
    table = getattr(study, layer).astype({column: object})
    table.loc[1, column] = value
    with pytest.raises(gt.InputError, match=message):
        study.replace(**{layer: table})


def test_a_cycle_must_be_the_sum_of_its_stages(study):
    with pytest.raises(gt.InputError, match=r"cycle is 90\.0; its stages add up to 60 s"):
        study.replace(signals=study.signals.assign(cycle=90))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hours": 0}, "hours is 0"),
        ({"cycle": 9}, "no setting 'cycle'"),
        ({"min_cycle": 130}, "above max_cycle"),
    ],
)
def test_bad_settings(study, settings, message):
    with pytest.raises(gt.InputError, match=message):
        study.replace(settings=settings)


def test_nothing_changes_its_input(helsinki):
    tables = {name: getattr(helsinki, name).copy() for name in ("links", "movements", "signals")}
    gt.plan(helsinki, time_limit=2)
    edited = helsinki.replace(settings={"name": "Other"})
    edited.links.loc[0, "lanes"] = 9
    for name, table in tables.items():
        pd.testing.assert_frame_equal(getattr(helsinki, name), table)


def test_lengths_match_geodesics():
    line = [(-122.68, 45.52), (-122.6, 45.57), (-122.61, 45.6)]
    expected = pyproj.Geod(ellps="WGS84").line_length(*zip(*line, strict=True))
    assert line_lengths(shapely.linestrings([line]), 4326) == pytest.approx([expected], rel=1e-6)
    assert line_lengths(shapely.linestrings([[(0, 0), (300, 400)]]), 2913) == pytest.approx([152.4])


def test_a_road_class_may_be_typed_in_any_case(helsinki):
    typed = helsinki.links["facility_type"].str.title()
    assert "Connector" in set(typed)
    links = helsinki.replace(links=helsinki.links.assign(facility_type=typed)).links
    assert links["facility_type"].tolist() == helsinki.links["facility_type"].tolist()
