import pytest

from geotraffic.importers.counts.sources import with_counts
from geotraffic.importers.options import Options
from geotraffic.junctions.movements import with_movements
from geotraffic.model.study import noted

from support.count_sheets import crossroads


@pytest.fixture(scope="session")
def streets():
    return with_movements(crossroads())


@pytest.fixture
def read(streets):
    """The counts' part of `geotraffic.read`, on a network that is already built."""

    def counted(source, study=streets, at="", **options):
        options = Options(**options)
        study = with_counts(study.replace(settings={"at": at}) if at else study, source, options)
        return study.replace(notes=noted(None, options.notes.values()))

    return counted
