import os
import shutil
from pathlib import Path

import pytest

import geotraffic as gt


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if (
        report.skipped
        and os.environ.get("GEOTRAFFIC_NO_SKIPS")
        and not item.get_closest_marker("gis")
    ):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("GEOTRAFFIC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("GEOTRAFFIC_DATA does not name the folder of real networks")
    return Path(folder)


@pytest.fixture(scope="session")
def helsinki():
    return gt.example("helsinki")


@pytest.fixture(scope="session")
def helsinki_plan(helsinki):
    return gt.plan(helsinki, levers="signals")


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("GEOTRAFFIC_CHROMIUM") or next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not path:
        pytest.skip("Chromium is not on PATH, and GEOTRAFFIC_CHROMIUM is not set")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
