import gc
import os
import shutil
from pathlib import Path

import pytest

import geotraffic as gt
from geotraffic._api import compiling

DATA = os.environ.get("GEOTRAFFIC_DATA") and Path(os.environ["GEOTRAFFIC_DATA"]).resolve()


# One worker compiles the kernels in the first file, while the other runs files that need few.
# The longest files follow, so that both end together.
FIRST = """plans tags restrictions lanes stages sources lines utdf junctions fuzz cities peak
design docs tuning long_runs pages roads commands hardening corridors real_samples""".split()

# The workers already keep both cores busy, so a third process would only compile things twice.
compiling._FirstMiss.has_started = True
gc.set_threshold(50_000, 20, 100)  # numba leaves millions of objects to look through


def pytest_collection_modifyitems(items):
    place = {f"test_{name}": number for number, name in enumerate(FIRST)}
    items.sort(key=lambda item: place.get(item.path.stem, len(FIRST)))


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


@pytest.fixture(scope="session", autouse=True)
def short_tuning():
    """A plan that does not set `search.simulations` makes a few runs, and not thousands."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("geotraffic.levers.signals.tuning.search.usual_runs", lambda *_: 30)
        yield


@pytest.fixture(scope="session")
def data():
    if not (DATA and DATA.is_dir()):
        pytest.skip("GEOTRAFFIC_DATA does not name the folder of real networks")
    return DATA


@pytest.fixture(scope="session")
def helsinki():
    return gt.example("helsinki")


@pytest.fixture(scope="session")
def helsinki_plan(helsinki):
    return gt.plan(helsinki, levers="signals")


@pytest.fixture(scope="session")
def outputs(helsinki_plan, tmp_path_factory):
    """The folder of that plan's files. Only read it."""
    gt.write(helsinki_plan, folder := tmp_path_factory.mktemp("plan"))
    return folder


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
