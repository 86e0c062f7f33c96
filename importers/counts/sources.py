"""Counts from a file, a folder or a table."""

from typing import Any

from geotraffic.importers.gis import counts
from geotraffic.importers.options import Options
from geotraffic.importers.tables.reader import read_table
from geotraffic.model.study import Study


def with_counts(study: Study, source: Any, options: Options) -> Study:
    """The study with the counts of a source."""
    return counts.with_counts(study, read_table(source, options, "Point"))
