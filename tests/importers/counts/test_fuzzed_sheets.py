"""Damaged count sheets are read or refused, and never end in a traceback."""

import contextlib
import os
import random

import pytest

import geotraffic as gt

from support.count_layouts import LAYOUTS, miovision_workbook
from support.count_sheets import by_turn, hour_of, saved, survey

ROUNDS = 3 * int(os.environ.get("GEOTRAFFIC_FUZZ", "1"))
CELLS = [
    *("", "*", "-1", "1e999", "nan", "9" * 30, "1,5", "1.234", "²", "٣", "\x00", '"', "=1+1", "0"),
    *("24:00", "25:61", "0:00-0:00", "31/02/2025", "1/2/03", "0001-01-01", "PM", "99999", "Mon"),
    *("Total", "NBL", "Left", "Peds", "Arm H", "A-B", "to", "North", "Trucks", "%", "PHF", "("),
    *("Time", "End", "Date", "x", "y", "lane", "hours", "link_id", "from", "Site:", "Duration"),
]


def damaged(rows, rng):
    rows = [list(row) for row in rows]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(rows), rng.choice([8, 999])))
        column, kind = rng.randrange(rng.choice([4, 12])), rng.randrange(8)
        if kind == 0 and len(rows) > 2:
            del rows[at : at + rng.choice([1, 1, 99]) * (at > 1) + 1]
        elif kind == 1:
            rows.insert(at, list(rng.choice(rows)))
        elif kind == 2:
            rows = [row[:column] + row[column + 1 :] for row in rows]
        elif kind == 3:
            cell = rng.choice(CELLS)
            rows[at:] = [[*row[:column], cell, *row[column + 1 :]] for row in rows[at:]]
        else:
            rows[at][column : column + 1] = [rng.choice(CELLS)]
    return rows


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_is_read_or_refused(read, tmp_path, layout):
    rng, counts = random.Random(layout.__name__), survey(3)
    path = tmp_path / ("a.xlsx" if layout is miovision_workbook else "a.csv")
    clean = saved(path, rows := layout(counts)).read_bytes()
    assert {way: own for way, own in by_turn(read(path)).items() if own} == hour_of(counts)
    for _ in range(ROUNDS):
        if path.suffix == ".csv" and rng.random() < 0.85:
            saved(path, damaged(rows, rng))
        else:
            cut = rng.randrange(1, len(clean))
            path.write_bytes(clean[:cut] + rng.randbytes(3) + clean[cut + rng.choice([3, 10**6]) :])
        with contextlib.suppress(gt.InputError):
            study = read(path, at=rng.choice(["", "", "Tue 07:20", "am"]))
            assert len(study.counts) and (study.counts["count"] >= 0).all()
