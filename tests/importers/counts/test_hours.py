"""Intervals, days and clocks: which hour is modelled, and what it holds."""

import pandas as pd
import pytest

import geotraffic as gt

from support.count_sheets import by_turn, clock, links_of, notes, saved

NBT, SBT = links_of("NB", "T"), links_of("SB", "T")
LINK = NBT[0]


def quarters(volumes, start=420, step=15, form="{h:02}:{m:02}", **columns):
    times = [clock(start + step * n, form) for n in range(len(volumes))]
    return pd.DataFrame({"INTID": 1, "Time": times, "NBT": volumes, "SBT": 1} | columns)


def hour(study):
    site = study.count_sites.iloc[0]
    return clock(int(site["start"]) // 60), by_turn(study)[NBT]


def test_junctions_share_the_hour_that_is_busiest_over_all(read):
    first, second = [90, 90, 90, 90, 10, 10, 10, 10], [0, 0, 50, 50, 200, 200, 0, 0]
    study = read(pd.concat([quarters(first), quarters(second, INTID=2)]))
    assert hour(study) == ("07:30", 200)
    assert by_turn(study)[links_of("NB", "T", 2)] == 500
    factors = study.count_sites["peak_hour_factor"].tolist()
    assert factors == pytest.approx([204 / (4 * 91), 504 / (4 * 201)])


def test_an_hour_that_all_were_counted_in_beats_a_busier_one(read):
    both = pd.concat([quarters([10] * 4), quarters([99] * 4, 1020), quarters([5] * 4, INTID=2)])
    assert hour(read(both)) == ("07:00", 40)
    study = read(both, at="pm")
    assert hour(study) == ("17:00", 396)
    assert "node 2" in notes(study)["unused_count_times"]


WEEK = pd.concat(
    quarters([n, 2 * n, n, n, 0], Date=f"2025-05-{day}")
    for day, n in {10: 500, 12: 10, 13: 20, 14: 60}.items()
)


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ("", ("07:00", 150)),
        ("Tue", ("07:00", 100)),
        ("Sat", ("07:00", 2500)),
        ("Thu", ("07:00", 150)),
        ("07:15", ("07:15", 120)),
        ("2025-05-14 07:15", ("07:15", 240)),
        ("2025-05-12 07:05", ("07:05", 46.6667)),
    ],
)
def test_weekdays_are_averaged_unless_a_day_is_named(read, at, expected):
    study = read(WEEK, at=at)
    assert hour(study) == expected
    assert ("check_count_days" in notes(study)) == (at == "Thu")


@pytest.mark.parametrize("at", ["12:00", "pm", "2025-05-11"])
def test_an_hour_that_was_not_counted_is_refused(read, at):
    with pytest.raises(gt.InputError, match="2025-05-10 to 2025-05-14; 07:00 to 08:15"):
        read(WEEK, at=at)


def test_the_factor_of_several_days_is_not_smoothed(read):
    days = [
        quarters(own, SBT=0, Date=f"2025-05-1{n}")
        for n, own in ((3, [40, 10, 10, 10]), (4, [10, 10, 10, 40]))
    ]
    assert read(pd.concat(days)).count_sites["peak_hour_factor"][0] == pytest.approx(70 / 160)


def test_old_surveys_and_dead_counters_do_not_count(read):
    dates = {"2019-05-14": 99, "2025-05-13": 10, "2025-05-14": 0}
    study = read(pd.concat(quarters([n] * 4, SBT=n, Date=day) for day, n in dates.items()))
    assert hour(study) == ("07:00", 40)
    assert "unused_count_days" in notes(study)


@pytest.mark.parametrize(
    ("days", "at", "volume"),
    [
        (["06/05/2025", "07/05/2025"], "2025-05-07", 8),  # days in a row, and not months
        (["05/06/2025", "05/07/2025"], "2025-05-07", 8),
        (["13/05/2025", "05/06/2025"], "2025-06-05", 8),
        (["6.5.2025", "7.5.25"], "Tue", 4),
        (["6-May-25", "Wednesday, May 7, 2025"], "Wed", 8),
        ([20250506, 20250507], "Wed", 8),
        ([45783, 45784], "Wed", 8),
        (["Tuesday", "Wednesday"], "Wed", 8),
    ],
)
def test_dates_are_read_as_they_are_written(read, days, at, volume):
    table = pd.concat(quarters([n + 1] * 4, Date=day) for n, day in enumerate(days))
    assert hour(read(table, at=at)) == ("07:00", volume)


def test_a_date_in_doubt_is_named(read):
    assert "2025-05-06" in notes(read(quarters([1] * 4, Date="05/06/2025")))["check_count_dates"]


@pytest.mark.parametrize(
    "form",
    [
        '="{h:02}{m:02}"',
        "{h}.{m:02}",
        "{h}h{m:02}",
        "{i}:{m:02}{p}",
        "{h}:{m:02}:00",
        "'{h}:{m:02}",
    ],
)
def test_times_are_read_as_they_are_written(read, form):
    assert hour(read(quarters([1, 1, 5, 5, 5, 5, 1], 735, form=form))) == ("12:45", 20)


def test_a_clock_with_no_pm_runs_into_the_afternoon(read):
    study = read(pd.concat([quarters([1] * 8), quarters([9] * 4, 960, form="{i}:{m:02}")]))
    assert hour(study) == ("16:00", 36)
    assert "afternoon" in notes(study)["check_count_clock"]


def test_a_clock_with_no_dates_runs_past_midnight(read):
    table = quarters([1] * 7 + [50] + [1] * 23 + [70] + [1] * 16, 0, 60)
    table["Time"] = [clock(60 * (n % 24)) for n in range(48)]
    assert hour(read(table)) == ("07:00", 60)


def test_hourly_totals_that_roll_are_not_added(read, tmp_path):
    rows = quarters([400, 480, 440, 300]).to_numpy().tolist()
    sheet = saved(
        tmp_path / "a.csv", [["60 Minute Counts"], ["INTID", "TIME", "NBT", "SBT"], *rows]
    )
    assert hour(read(sheet)) == ("07:15", 480)


def test_hourly_totals_below_their_intervals_are_not_added(read, tmp_path):
    rows = [["INTID", "TIME", "NBT", "SBT"], *quarters([10, 20, 30, 40] * 2).to_numpy().tolist()]
    rows += [["Hourly volumes"], [1, "07:00", 100, 4], [1, "08:00", 100, 4]]
    assert hour(read(saved(tmp_path / "a.csv", rows))) == ("07:00", 100)


def test_rates_are_not_added(read):
    assert hour(read(quarters([400, 800, 400, 400]), units={"count": "veh/h"})) == ("07:00", 500)


def test_a_short_count_and_a_missing_figure_are_scaled_and_named(read):
    for table in (quarters([10, 30]), quarters([10, "*", 20, 30])):
        study = read(table)
        assert hour(study) == ("07:00", 80)
        assert "check_count_gaps" in notes(study)


def test_a_missing_interval_in_the_peak_is_named(read):
    study = read(quarters([10, 10, 10, 10, 90, 90, 90]).drop(index=5))
    assert "08:15" in notes(study)["check_count_gaps"]


def test_peak_hours_that_were_found_already_keep_their_factors(read):
    table = pd.DataFrame(
        [[1, "AM", 300, 20, 0.8, "5%"], [1, "PM", 500, 30, 0.9, "2%"], [2, "PM", 70, 5, 0.7, "0%"]],
        columns=["Node", "Peak", "NBT", "SBT", "PHF", "% Heavy"],
    )
    for at, expected in (("", (500, 0.9, 0.02)), ("07:30", (300, 0.8, 0.05))):
        study = read(table, at=at)
        columns = ("count", "peak_hour_factor", "heavy_share")
        assert tuple(by_turn(study, own)[NBT] for own in columns) == pytest.approx(expected)


def test_each_junction_may_have_its_own_peak_hour(read):
    study = read(pd.concat([quarters([300]), quarters([200], 1000, INTID=2)]))
    assert study.count_sites["volume"].tolist() == [301, 201]
    assert "their own hour" in notes(study)["unused_count_hours"]


def test_a_column_for_each_peak(read):
    table = pd.DataFrame({"node": [1], "AM_NBT": 30, "AM_SBT": 1, "PM_NBT": 50, "PM_SBT": 1})
    assert [by_turn(read(table, at=at))[NBT] for at in ("", "am")] == [50, 30]


@pytest.mark.parametrize(
    "times",
    [
        {
            "start": ["07:00", "07:15", "07:30", "07:45"],
            "end": ["07:15", "07:30", "07:45", "08:00"],
        },
        {"From": ["7:00", "7:15", "7:30", "7:45"], "To": ["7:14", "7:29", "7:44", "7:59"]},
        {"time": pd.date_range("2025-05-13 07:00", periods=4, freq="15min")},
        {"start_time_in_min": [420, 435, 450, 465], "end_time_in_min": [435, 450, 465, 480]},
        {"start": [25_200, 26_100, 27_000, 27_900]},
        {"when": ["7:00 AM", "7:15 AM", "7:30 AM", "7:45 AM"], "hours": 0.25},
        {"time": "07:00", "class": ["Car", "Van", "Bus", "HGV"]},
        {"hour": 7, "lane": [1, 2, 3, 4]},
    ],
)
@pytest.mark.parametrize(
    "place", [{"link_id": LINK}, {"from_node": 112, "via_node": 1, "to_node": 110}]
)
def test_intervals_classes_and_lanes_add_up_on_links_and_turns(read, times, place):
    counts = read(pd.DataFrame(place | times | {"count": [100, 200, 300, 400]})).counts
    assert counts[["count", "hours"]].to_numpy().tolist() == [[1000, 1]]
    assert counts["mvmt_id"].notna()[0] == ("via_node" in place)


def test_one_quarter_on_a_link_is_a_rate(read):
    counts = read(
        pd.DataFrame({"link_id": [LINK], "start": "7:00", "end": "7:15", "count": 50})
    ).counts
    assert counts["count"][0] / counts["hours"][0] == 200


def test_a_tube_count_with_a_column_for_each_direction(read, tmp_path):
    rows = [["Latitude:", 39.699], ["Longitude:", -86.9], ["Time", "NB", "SB", "Total"]]
    rows += [[clock(420 + 30 * n), n, 10 * n, 11 * n] for n in range(4)]
    counts = read(saved(tmp_path / "tube.csv", rows)).counts
    assert counts.set_index("link_id")["count"].to_dict() == {LINK: 5, SBT[1]: 50}


def test_hours_across_follow_the_junctions_peak(read, tmp_path):
    saved(tmp_path / "a.csv", [["INTID", "Time", "NBT", "SBT"], *quarters([9] * 4, 450).to_numpy()])
    hours = ["6:00-7:00AM", "7:00-8:00AM", "8:00-9:00AM", "11:00-12:00PM"]
    saved(tmp_path / "b.csv", [["link_id", *hours], [LINK, 1, 100, 300, 900]])
    counts = read(tmp_path).counts
    assert counts["count"][counts["link_id"].notna()].tolist() == [200]


@pytest.mark.parametrize(
    ("label", "hours"),
    [
        *((own, 1) for own in ("PM_2024", "AM24", "Tuesday_AM", "weekday peak hour", "y2024")),
        *((own, 24) for own in ("AADT2024", "VOL_24H", "24 hour", "daily", "Weekday", "VOL24")),
        *(("count_15min", 0.25), ("AM_2hr", 2)),
    ],
)
def test_a_columns_name_gives_its_period(read, label, hours):
    study = read(pd.DataFrame({"link_id": [LINK], label: 520}), fields={"count": label})
    assert study.counts[["count", "hours"]].to_numpy().tolist() == [[520, hours]]
    assert ("check_count_units" in notes(study)) == (label == "VOL24")


@pytest.mark.parametrize("written", ["1.120E+03", "1\u00a0120", "1\u202f120", "1’120"])
def test_intervals_add_up_however_their_counts_are_written(read, tmp_path, written):
    rows = [[LINK, clock(start), clock(start + 15), written] for start in range(420, 480, 15)]
    study = read(saved(tmp_path / "a.csv", [["link_id", "start", "end", "count"], *rows]))
    assert study.counts[["count", "hours"]].values.tolist() == [[4480, 1]]
