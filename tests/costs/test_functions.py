"""Each cost function on one link or one signal, against its formula written out afresh."""

from math import sqrt

import pytest

import geotraffic as gt

from support.studies import by_turn, junction, network, timed

ROAD = {"length": 2000, "free_speed": 72, "lanes": 2, "capacity": 1000, "facility_type": "trunk"}
STAGES = [(40, 5, "SN SE", ""), (30, 5, "EW", "")]


def travel_time(volume, settings=None, **columns):
    study = network({"A": (0, 0), "B": (9, 0)}, [("A", "B", ROAD | columns)], [("A", "B", volume)])
    return gt.assign(study.replace(settings=settings)).links["travel_time"][0]


def test_bpr():
    assert travel_time(1600) == pytest.approx(100 * (1 + 0.15 * 0.8**4))
    assert travel_time(1600, vdf_alpha=0.8, vdf_beta=5.5) == pytest.approx(
        100 * (1 + 0.8 * 0.8**5.5)
    )


def test_conical_is_the_free_time_when_empty_and_twice_that_at_capacity():
    assert [travel_time(v, vdf="conical") for v in (1e-9, 2000)] == pytest.approx([100, 200])
    assert travel_time(1000, vdf="conical") == pytest.approx(
        100 * (2 + sqrt(4 + 49 / 36) - 2 - 7 / 6)
    )


def test_akcelik():
    hours_per_km = 1 / 72 + 0.25 * (-0.1 + sqrt(0.01 + 8 * 0.1 * 0.9 / 2000))
    assert travel_time(1800, vdf="akcelik", vdf_alpha=0.1) == pytest.approx(3600 * 2 * hours_per_km)


def test_greenshields_in_suns_units():
    mph = 25 / 2 + sqrt(25 * (25 / 4 - 800 / 311))
    found = travel_time(1600, vdf="greenshields", length=1609.344, free_speed=25 * 1.609344)
    assert found == pytest.approx(3600 / mph)


def test_a_links_own_function_outranks_that_of_its_type():
    by_type = {"vdf": {"trunk": "conical"}}
    assert travel_time(2000, by_type) == pytest.approx(200)
    assert travel_time(2000, by_type, vdf="bpr") == pytest.approx(115)


def test_an_impossible_parameter_is_refused():
    with pytest.raises(gt.InputError, match=r"links row 1 .*vdf_alpha is 0\.15; the conical"):
        travel_time(10, vdf="conical", vdf_alpha=0.15)


def test_background_volume_slows_the_road_but_is_not_assigned():
    assert travel_time(600, background_volume=1000) == pytest.approx(travel_time(1600))
    study = timed(junction("signal", {"SN": 200}), STAGES)
    behind = 275 * (by_turn(study.movements).index == "SN")
    result = gt.assign(study.replace(movements=study.movements.assign(background_volume=behind)))
    assert by_turn(result.movements).loc["SN", ["volume", "vc_ratio"]].tolist() == pytest.approx(
        [200, 0.5]
    )


def signal(volume, formula):
    study = timed(junction("signal", {"SN": volume}, signal_delay=formula), STAGES)
    return by_turn(gt.assign(study).movements)["delay"]["SN"]


def test_webster_as_tan_writes_it():
    hours = 0.45 * (80 / 3600 * 0.25 * 1900 / (1900 - 800) + 800 / (950 * (950 - 800)))
    assert signal(800, "webster") == pytest.approx(3600 * hours)
    # Past capacity it goes on along its tangent at X = 0.999.
    rise = signal(2850, "webster") - signal(950, "webster")
    assert rise == pytest.approx(2 * 0.9 * 1800 / (950 * 0.001**2), rel=1e-4)


def test_the_1994_hcm_as_sun_writes_it():
    x = 800 / 950
    expected = 0.38 * 80 * 0.25 / (1 - 0.5 * x) + 173 * x**2 * (
        x - 1 + sqrt((x - 1) ** 2 + 16 * x / 950)
    )
    assert signal(800, "hcm1994") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "kerbside"),  # the HCM's occupancy in half the cycle, and Sun's factor
    [("hcm", 0.85 * (1 - 2 * 210 / 2000)), ("hcm1994", 1 - (0.15 + 210 / 2100))],
)
def test_saturation_flow_factors(formula, kerbside):
    study = timed(
        junction("signal", {"SE": 300}, approach={"S": {"f_width": 0.96, "f_area": 0.9}}), STAGES
    )
    movements = study.movements.assign(pedestrians=210)
    study = study.replace(movements=movements, settings={"signal_delay": formula})
    flow = 1900 * 0.96 * 0.9 * kerbside
    assert by_turn(gt.assign(study).movements)["vc_ratio"]["SE"] == pytest.approx(300 / (flow / 2))


def test_a_signals_critical_vc_ratio():
    result = gt.assign(timed(junction("signal", {"SN": 760, "EW": 380}), STAGES))
    assert result.nodes["critical_vc_ratio"].max() == pytest.approx((0.4 + 0.2) * 80 / 70)
