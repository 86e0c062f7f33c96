"""Three published sheets, against sums that are made here with the standard library alone."""

import collections
import csv
import datetime as dt

import pytest

from support.count_sheets import BOUNDS, by_turn, crossroads, links_of

QUARTER = dt.timedelta(minutes=15)
HEAVY = {
    "Bus",
    "Buses",
    "SingleUnitTruck",
    "Single-Unit Trucks",
    "ArticulatedTruck",
    "Articulated Trucks",
}


def rows(data, name):
    with (data / "turning-counts" / name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def bentonville(data):
    """Each count as its node, time, bound, turn, class and number."""
    header, *body = rows(data, "bentonville.csv")[2:]
    for row in body:
        time = dt.datetime.strptime(row[0] + row[1][2:6], "%m/%d/%Y%H%M")
        for code, cell in zip(header[3:], row[3:], strict=False):
            if cell != "*":
                yield int(row[2]), time, code[:2], code[2], "", int(cell)


def windsor(data):
    for row in rows(data, "windsor-by-class.csv")[7:]:
        if not row[1]:
            kind = row[0]
        elif row[0][0].isdigit() and kind not in ("Bicycles", "Pedestrians"):
            time = dt.datetime.strptime(row[0], "%m/%d/%Y %H:%M")
            for arm, bound in enumerate(BOUNDS):
                for place, turn in enumerate("RTLU"):
                    yield 1, time, bound, turn, kind, int(row[1 + 6 * arm + place])


def detroit(data):
    for _, _, time, bound, turn, kind, count in rows(data, "detroit-long.csv")[1:]:
        if kind != "Bicycle":
            yield 1, dt.datetime.fromisoformat(time), bound, turn[0], kind, int(count)


def streets(along, across):
    return dict(zip(BOUNDS, [along, across] * 2, strict=True))


SHEETS = {
    "bentonville.csv": (bentonville, {"junctions": 5}, "id"),
    "windsor-by-class.csv": (windsor, {"turned": -28, "lon": -83.0583, "lat": 42.2877}, "position"),
    "detroit-long.csv": (
        detroit,
        {"streets": streets("Jeffries Freeway", "West Grand Boulevard")},
        "streets",
    ),
}


@pytest.mark.parametrize(
    ("name", "day"),
    [
        *((name, None) for name in SHEETS),
        ("bentonville.csv", "2025-11-22"),
        ("detroit-long.csv", "2020-02-05"),
    ],
)
def test_the_peak_hour_its_volumes_and_its_factor(read, data, name, day):
    parse, drawing, matched_by = SHEETS[name]
    counts = [
        own for own in parse(data) if (str(own[1].date()) == day if day else own[1].weekday() < 5)
    ]
    days = sorted({dt.datetime.combine(own[1].date(), dt.time()) for own in counts})
    totals, nodes = collections.Counter(), sorted({own[0] for own in counts})
    for node, time, *_, count in counts:
        totals[node, time] += count

    def quarters(node, midnight, first):
        return [totals[node, midnight + (first + n) * QUARTER] for n in range(4)]

    peak = max(range(93), key=lambda n: sum(sum(quarters(j, d, n)) for j in nodes for d in days))
    volumes, heavy = collections.Counter(), collections.Counter()
    for node, time, bound, turn, kind, count in counts:
        if count and 0 <= 4 * time.hour + time.minute // 15 - peak < 4:
            volumes[links_of(bound, turn, node)] += count / len(days)
            heavy[node] += count / len(days) * (kind in HEAVY)

    study = read(data / "turning-counts" / name, crossroads(**drawing), at=day)
    assert {way: own for way, own in by_turn(study).items() if own} == pytest.approx(dict(volumes))
    sites = study.count_sites.set_index("node_id")
    assert sorted(sites.index) == nodes
    for node, site in sites.iterrows():
        hours = [quarters(node, midnight, peak) for midnight in days]
        assert (site["matched_by"], site["start"]) == (matched_by, 900 * peak)
        factor = sum(map(sum, hours)) / (4 * sum(map(max, hours)))
        assert site["peak_hour_factor"] == pytest.approx(factor)
        share = heavy[node] / site["volume"] if heavy[node] else float("nan")
        assert site["heavy_share"] == pytest.approx(share, nan_ok=True)
