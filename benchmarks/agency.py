"""Calibration on Roanoke's counts, and the time to read a large table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import data_folder, header, row, timed

import geotraffic as gt
from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.options import Options

CLASSES = {"1,2": "freeway", "3,4,5": "arterial", "6,7": "collector", "0,8": "local"}
CLASSES |= {"9,10": "ramp", "11,12": "connector"}


def roanoke() -> None:
    """Fit to 70% of the counted roads, from households and jobs, and test on the others."""
    folder = data_folder() / "gis" / "roanoke"
    header("Road classes", "Left out, before", "Left out, after", "Each seed", "Fitted, after")
    for label, classes in (("given", CLASSES), ("inferred", None)):
        study = gt.read(folder / "links_shape.shp", zones=folder / "zones.csv", facility=classes)
        fits = [
            gt.calibrate(study, holdout=0.3, seed=seed).summary["calibration"] for seed in range(5)
        ]
        before, after, fitted = (
            [fit[when][which]["rmse_percent"] for fit in fits]
            for when, which in (("before", "left_out"), ("after", "left_out"), ("after", "fitted"))
        )
        seeds = ", ".join(f"{error:.1f}" for error in after)
        row(
            label,
            f"{np.mean(before):.1f}%",
            f"{np.mean(after):.1f}%",
            seeds,
            f"{np.mean(fitted):.1f}%",
        )


def large_table() -> None:
    """A million rows of origin, destination and trips."""
    origin, destination = np.divmod(np.arange(1_000_000), 1000)
    trips = np.random.default_rng(0).exponential(3, len(origin)).round(4)
    table = pd.DataFrame({"origin": origin + 1, "destination": destination + 1, "trips": trips})
    header("Saved with", "pandas, s", "Ours, s", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "od.csv"
        for label, form in (
            ("commas", {}),
            ("semicolons, decimal commas", {"sep": ";", "decimal": ","}),
        ):
            table.to_csv(path, index=False, **form)
            theirs = timed(lambda: pd.read_csv(path, **form), repeats=5)[0]  # noqa: B023
            ours = timed(lambda: read_trips(path, Options()), repeats=5)[0]
            row(label, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    roanoke()
    large_table()
