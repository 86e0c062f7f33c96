import pytest

from geotraffic.importers.gtfs.transit import with_transit
from geotraffic.importers.options import Options
from geotraffic.planning.completion import completed

from support.gtfs import town


@pytest.fixture(scope="session")
def grid_town(tmp_path_factory):
    return completed(town().study(tmp_path_factory.mktemp("town")), invent_zones=False)


@pytest.fixture
def place(grid_town, tmp_path):
    """A study with a feed's lines, and the new notes by topic."""

    def placed(feed, at="", *, on=None, **options):
        study = completed(on.study(tmp_path), invent_zones=False) if on else grid_town
        given = Options(**options)
        path = feed.save(tmp_path) if hasattr(feed, "save") else feed
        study = with_transit(study.replace(settings={"at": at}), path, given)
        return study, {topic: note.text for topic, note in given.notes.items()}

    return placed
