"""A small town's file to edit, with and without its record of how it was written."""

import pytest

import geotraffic as gt

from support.editing import Gis, town


@pytest.fixture(scope="module")
def today():
    return town()


@pytest.fixture(scope="module")
def original(today, tmp_path_factory):
    gt.write(today, path := tmp_path_factory.mktemp("town") / "town.gpkg")
    return path


@pytest.fixture(params=["recorded", "unrecorded"])
def gis(request, original, tmp_path):
    return Gis(original, tmp_path, request.param == "recorded")


@pytest.fixture
def recent(original, tmp_path):
    return Gis(original, tmp_path)
