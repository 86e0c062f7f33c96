"""Calibration never ends further from the counts than it began."""

import numpy as np
import pandas as pd
import pytest

import geotraffic as gt


@pytest.fixture(scope="module")
def grid():
    return gt.assign(gt.example("grid"))


def with_counts(result, links, counts):
    table = pd.DataFrame({"count_id": range(len(links)), "link_id": links["link_id"].array})
    return result.study.replace(counts=table.assign(count=np.asarray(counts)))


def error(study):
    """Of a fresh assignment of the study."""
    volumes = gt.assign(study).links.set_index("link_id")["volume"][study.counts["link_id"]]
    return np.sqrt(np.mean((volumes.to_numpy() - study.counts["count"]) ** 2))


def busiest(result):
    return result.links.query("facility_type != 'connector'").nlargest(6, "volume")


def test_counts_on_full_roads_are_fitted_better(grid):
    study = with_counts(grid, busiest(grid), 1.1 * busiest(grid)["volume"])
    result = gt.calibrate(study, holdout=0)
    fits = result.summary["calibration"]
    assert fits["after"]["fitted"]["rmse_percent"] < fits["before"]["fitted"]["rmse_percent"]
    assert error(result.study) < error(study)


def test_a_demand_that_cannot_be_bettered_stays(grid):
    """The daily count weighs most in the error, and the fit would trade it for the hourly ones."""
    links = busiest(grid).iloc[[0, 0, 0, 0]]
    study = with_counts(grid, links, links["volume"] * [10, 0.9, 0.9, 0.9])
    study = study.replace(counts=study.counts.assign(hours=[24, 1, 1, 1]))
    result = gt.calibrate(study, holdout=0)
    fits = result.summary["calibration"]
    assert fits["after"]["fitted"] == pytest.approx(fits["before"]["fitted"])
    assert "check_calibration" in result.study.notes["topic"].tolist()
    pd.testing.assert_series_equal(result.study.demand["volume"], study.demand["volume"])
