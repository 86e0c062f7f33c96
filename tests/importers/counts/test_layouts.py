import pytest

from support.count_layouts import (
    LAYOUTS,
    PEOPLE,
    WITH_CLASSES,
    WITH_PEOPLE,
    arm_to_arm,
    exit_of,
    five_minutes,
    long_by_class,
    miovision_stacked,
    miovision_workbook,
)
from support.count_sheets import (
    BOUNDS,
    MOVES,
    by_turn,
    hour_of,
    links_of,
    motors,
    notes,
    saved,
    survey,
)

COUNTS = survey()
PEAK = range(450, 510, 15)
FILES = [(own, ".xlsx") for own in LAYOUTS] + [(own, ".csv") for own in LAYOUTS]
FILES.remove((miovision_workbook, ".csv"))


@pytest.mark.parametrize(("layout", "suffix"), FILES)
def test_every_layout_gives_the_same_hour(read, tmp_path, layout, suffix):
    study = read(saved(tmp_path / f"sheet{suffix}", layout(COUNTS)))
    volumes = hour_of(COUNTS)
    assert {way: own for way, own in by_turn(study).items() if own} == volumes
    site = study.count_sites.iloc[0]
    assert (site["node_id"], site["start"], site["volume"]) == (1, 27_000, sum(volumes.values()))
    assert not [note for topic, note in notes(study).items() if topic.startswith("check")]

    busiest = max(sum(motors(COUNTS, *move, start) for move in MOVES) for start in PEAK)
    factors = by_turn(study, "peak_hour_factor").values()
    tolerance = 0.01 if layout is five_minutes else 1e-6  # its busiest quarter may start at :50
    assert list(factors) == pytest.approx([site["volume"] / 4 / busiest] * len(factors), tolerance)

    if layout in (miovision_stacked, arm_to_arm, long_by_class):
        riding = by_turn(study, "bicycles")
        for bound in BOUNDS:
            ahead = sum(COUNTS["bikes", bound, "T", start] for start in PEAK)
            assert riding[links_of(bound, "R")] == ahead

    shares, people = by_turn(study, "heavy_share"), by_turn(study, "pedestrians")
    for move in MOVES:
        way = links_of(*move)
        share = sum(COUNTS["trucks", *move, start] for start in PEAK) / volumes[way]
        crossing = 4 * PEOPLE[exit_of(*move)] if move[1] != "T" else float("nan")
        assert shares[way] == pytest.approx(
            share if layout in WITH_CLASSES else float("nan"), nan_ok=True
        )
        assert people[way] == pytest.approx(
            crossing if layout in WITH_PEOPLE else float("nan"), nan_ok=True
        )
