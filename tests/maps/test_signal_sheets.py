"""The report's diagrams and sheets for real controllers, against the file that they came from."""

import numpy as np
import pytest
from openpyxl import load_workbook

import geotraffic as gt
from geotraffic.model.utdf.records import Records
from geotraffic.planning.before_after import timings_of


@pytest.fixture(scope="module")
def grand_avenue(data):
    return gt.read(data / "utdf" / "grand-avenue.csv")


@pytest.fixture(scope="module")
def compared(grand_avenue, tmp_path_factory):
    """The pages of a comparison in which phase 1 of controller 9 lags, and gives 5 s to phase 2."""
    phases = grand_avenue.phases.set_index(["controller_id", "phase"])
    phases.loc[(9, 1), ["position", "green"]] = 3, 9.5
    phases.loc[(9, 2), "green"] += 5
    edited = grand_avenue.replace(phases=phases.reset_index())
    gt.write(gt.compare(grand_avenue, edited), folder := tmp_path_factory.mktemp("compared"))
    return folder


def test_starts_and_force_offs_are_synchros(grand_avenue):
    given = Records.of(grand_avenue.utdf_records)["Phases"]
    sheets = timings_of(grand_avenue).dropna(subset="offset")
    assert sheets["controller_id"].nunique() == 17
    for column, record in (("start", "LocalStart"), ("force_off", "LocalYield")):
        theirs = [
            given[r.controller_id].number(record, f"D{r.number}") for r in sheets.itertuples()
        ]
        assert np.abs((sheets[column] - theirs + 70) % 140 - 70).max() < 0.11


def test_mean_greens_are_nearer_synchros_than_the_maximums(grand_avenue):
    given = Records.of(grand_avenue.utdf_records)["Phases"]
    sheets = timings_of(gt.assign(grand_avenue))
    theirs = [
        given[r.controller_id].number("ActGreen", f"D{r.number}") for r in sheets.itertuples()
    ]
    assert (
        (sheets["mean_green"] - theirs).abs().median()
        < 3
        < (sheets["green"] - theirs).abs().median()
    )


def test_rings_are_drawn_to_scale_on_both_sides(compared, open_page):
    page = open_page(compared / "report.html")
    assert "peak 15 minutes" in page.inner_text(".caveats")
    assert "GEH" not in page.inner_text("#trust")  # the volumes are the counts, and prove no fit
    assert page.locator("#sheets .sheet").count() == 19
    assert page.locator("#sheets summary", has_text="unchanged").count() == 18
    sheet = page.locator(".sheet", has_text="node 9;")
    sheet.locator("summary").click()

    def boxes(side, *phases):
        drawn = sheet.locator(".rings", has_text=side)
        found = (drawn.locator("g", has_text=f"Phase {n}:").locator("rect") for n in phases)
        return [box.evaluate("it => it.getBoundingClientRect().toJSON()") for box in found]

    one, two, five = boxes("Before", 1, 2, 5)
    assert one["width"] / two["width"] == pytest.approx(21.2 / 55.6, abs=0.01)
    assert (one["right"], one["left"]) == pytest.approx((two["left"], five["left"]), abs=1.5)
    one, two = boxes("After", 1, 2)
    assert one["width"] / two["width"] == pytest.approx(16.2 / 60.6, abs=0.01)
    assert two["right"] == pytest.approx(one["left"], abs=1.5)
    assert "21.2 → 16.2" in sheet.inner_text().replace("\xa0", " ")
    left = sheet.locator(".groups tr", has_text="EBL").inner_text().split("\t")
    assert (left[2], left[-1]) == ("125", "410")  # 115 veh/h over 0.92, and its pocket in feet
    assert "→" in left[5]


def test_one_time_space_diagram_covers_the_corridor(compared, open_page):
    page = open_page(compared / "report.html")
    before, after = page.locator(".time-space").all()
    assert "20 signals in 10.31 mi" in after.inner_text()
    assert before.locator("path.free").count() == 4  # two signals, in both directions
    assert before.get_by_text("140 / 1", exact=True).count() == 2  # which share a controller
    for way in ("way-0", "way-1"):
        assert before.locator(f".through.{way}").bounding_box()["height"] > 200
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("onbeforeprint()")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_plan_leaves_its_timings_as_utdf(grand_avenue, tmp_path):
    study = grand_avenue
    locked = study.signals.assign(locked=(study.signals["node_id"] != 13).astype(int))
    plan = gt.plan(study.replace(signals=locked), levers="signals", signal_method="webster")
    gt.write(plan, tmp_path)
    planned, again = plan.after.study.phases, gt.read(tmp_path / "utdf.csv").phases
    assert not planned["green"].equals(study.phases["green"])
    key = ["controller_id", "phase"]
    assert again.sort_values(key)["green"].tolist() == pytest.approx(
        planned.sort_values(key)["green"].tolist()
    )
    gt.export(tmp_path / "result.gpkg", "xlsx", tmp_path)
    about = [row[0] for row in load_workbook(tmp_path / "timing.xlsx")["Timing"].values]
    assert sum(str(text).endswith("locked, unchanged") for text in about) == 18
