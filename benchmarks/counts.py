"""The time to read a year of 15-minute turning counts for 50 junctions, against pandas' own."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measuring import header, row

import geotraffic as gt

JUNCTIONS, QUARTERS = 50, 365 * 96
CODES = [bound + turn for bound in ("NB", "SB", "EB", "WB") for turn in "LTR"]


def street() -> gpd.GeoDataFrame:
    """Crossroads 1 to 50 along one street."""
    points = {n: (400 * n, 0) for n in range(JUNCTIONS + 2)}
    pairs = [(n, n + 1) for n in range(JUNCTIONS + 1)]
    for n in range(1, JUNCTIONS + 1):
        points |= {100 + n: (400 * n, 300), 200 + n: (400 * n, -300)}
        pairs += [(n, 100 + n), (n, 200 + n)]
    lines = [shapely.LineString(np.add([points[a], points[b]], (5e5, 44e5))) for a, b in pairs]
    return gpd.GeoDataFrame(pairs, columns=["A", "B"], geometry=lines, crs=32616)


def year() -> pd.DataFrame:
    """A row for each junction and quarter of an hour, with a peak at 17:00."""
    times = pd.date_range("2025-01-01", periods=QUARTERS, freq="15min")
    mean = 5 + 60 * np.exp(-(((times.hour + times.minute / 60 - 17.375) / 1.5) ** 2))
    counts = np.random.default_rng(0).poisson(np.tile(mean, JUNCTIONS)[:, None] * [1, 3, 1])
    counts = np.hstack([np.roll(counts, shift * QUARTERS, axis=0) for shift in range(4)])
    return pd.DataFrame(counts, columns=CODES).assign(
        INTID=np.repeat(np.arange(1, JUNCTIONS + 1), QUARTERS),
        DATE=np.tile(times.strftime("%m/%d/%Y"), JUNCTIONS),
        TIME=np.tile(times.strftime("%H:%M"), JUNCTIONS),
    )[["DATE", "TIME", "INTID", *CODES]]


def write(layout: str, counts: pd.DataFrame, folder: Path) -> None:
    """`wide` is one file, `folder` one for each junction, and `long` has a row for each count."""
    if layout == "wide":
        counts.to_csv(folder / "year.csv", index=False)
        return
    for node, own in counts.groupby("INTID"):
        own = own.assign(TIME=own.pop("DATE") + " " + own["TIME"])
        if layout == "folder":
            own.to_csv(folder / f"{node}.csv", index=False)
        else:
            rows = own.melt(["INTID", "TIME"], var_name="Movement", value_name="Volume")
            rows.to_csv(folder / "year.csv", index=False, mode="a", header=node == 1)


def seconds(work: Callable[[], object]) -> float:
    """The processor time of the quicker of two runs."""
    times = []
    for _ in range(2):
        begun = time.process_time()
        work()
        times.append(time.process_time() - begun)
    return min(times)


def measure(layout: str, counts: pd.DataFrame, roads: gpd.GeoDataFrame) -> None:
    """Print one row of the table. Our time is that of the whole `read`, with the network."""
    with tempfile.TemporaryDirectory() as name:
        write(layout, counts, folder := Path(name))
        files, studies = sorted(folder.iterdir()), []
        theirs = seconds(lambda: [pd.read_csv(path) for path in files])
        ours = seconds(lambda: studies.append(gt.read(roads, counts=folder)))
        size = sum(path.stat().st_size for path in files) / 1e6
    assert len(studies[0].counts) == JUNCTIONS * len(CODES)
    assert set(studies[0].count_sites["start"]) == {17 * 3600}
    row(layout, f"{size:,.0f}", f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    made = year(), street()
    header("Layout", "MB", "pandas, s", "geotraffic, s", "Ratio")
    for name in sys.argv[1:] or ("wide", "folder", "long"):
        measure(name, *made)
