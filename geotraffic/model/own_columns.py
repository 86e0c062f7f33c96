"""Names for users' columns that a GeoPackage could not tell from others."""

from collections.abc import Iterable

import pandas as pd

from geotraffic.model.schema import LAYERS
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.wording import some_of


def distinct_names(
    labels: Iterable[object], ours: Iterable[str], reserved: Iterable[str] = ()
) -> dict[object, str]:
    """New names for the labels that, case aside, are `reserved` or repeat `ours` or one another."""
    labels, ours = list(labels), set(ours)
    every, seen = {str(label).lower() for label in labels}, {*ours, *reserved, "geom"}
    renamed = {}
    for label in labels:
        name = str(label)
        if label not in ours and name.lower() in seen:
            name += "_own"
            while name.lower() in every | seen:
                name += "_"
            renamed[label] = name
        seen.add(name.lower())
    return renamed


def with_distinct_columns(study: Study) -> Study:
    """The study, with each user's column renamed that clashes with another or with a result's."""
    tables: dict[str, pd.DataFrame] = {}
    said = []
    for name, layer in LAYERS.items():
        table = getattr(study, name)
        ours = ["geometry", *(column.name for column in layer.columns)]
        if renamed := distinct_names(table.columns, ours, (own.name for own in layer.results)):
            tables[name] = table.rename(columns=renamed)
            said += [f"{name}.{old} is now {own}" for old, own in renamed.items()]
    if not said:
        return study
    text = f"Columns have the name of another, or of a result, so {some_of(said, 6)}."
    return study.replace(**tables, notes=noted(study.notes, [Note("replaced_names", None, text)]))
