"""Short summaries for a notebook."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd

from geotraffic.maps.headline import headline
from geotraffic.model.cards import card
from geotraffic.model.caveats import caveats
from geotraffic.model.solution import Solution

_LISTED = 5
_FIGURES = {
    "Vehicle-hours": "total_vehicle_hours",
    "Person-hours": "total_person_hours",
    "Hours of delay": "total_delay_hours",
    "Fuel, litres": "fuel_litres",
    "CO₂, kg": "co2_kg",
}


def summary_card(
    after: Solution,
    before: Solution | None = None,
    changes: gpd.GeoDataFrame | None = None,
    findings: Mapping[str, Any] | None = None,
) -> str:
    """The headline, the totals, the best changes and the caveats."""
    results = [own for own in (before, after) if own is not None]
    rows = [
        (label, " → ".join(f"{own.summary[key]:,.1f}" for own in results))
        for label, key in _FIGURES.items()
    ]
    if changes is not None:
        best = changes.head(_LISTED)
        rows += [
            (a, f"saves {h:,.1f} h" if h == h else "")
            for a, h in zip(best["action"], best["hours_saved"], strict=True)
        ]
    return card(
        after.study.settings.name,
        headline(after, before, changes, findings),
        rows,
        caveats(after, before),
    )
