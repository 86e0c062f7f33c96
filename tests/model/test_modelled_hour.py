from datetime import date

import pytest

import geotraffic as gt
from geotraffic.model.modelled_hour import modelled_hour


@pytest.mark.parametrize(
    ("text", "parts", "filled"),
    [
        ("", (None, None, None, ""), (1, 28800)),
        ("PM", (None, None, None, "pm"), (1, 61200)),
        ("Sat am", (None, 5, None, "am"), (5, 28800)),
        ("Fr 16:30", (None, 4, 59400, ""), (4, 59400)),
        ("12:15 am", (None, None, 900, ""), (1, 900)),
        ("2024-05-16T5:30 pm", (date(2024, 5, 16), 3, 63000, ""), (3, 63000)),
    ],
)
def test_forms(text, parts, filled):
    assert modelled_hour(text) == parts
    assert modelled_hour(text).weekday_and_start() == filled


@pytest.mark.parametrize("text", ["noon", "25:00", "Tue 8:75", "2024-13-01", "14:00 pm"])
def test_an_odd_time_is_refused(text):
    with pytest.raises(gt.InputError, match="Tue 08:00"):
        gt.example("grid").replace(settings={"at": text})
