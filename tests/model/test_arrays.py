import numpy as np
import pandas as pd
import pytest

from geotraffic.model.arrays import distinct, equal_to


@pytest.mark.parametrize("dtype", ["str", object, pd.StringDtype("python", np.nan)])
def test_a_remembered_column_is_read_afresh_after_any_edit(dtype):
    table = pd.DataFrame({"name": pd.Series(["a", "b", "c"] * 400, dtype=dtype)})
    for row, text in enumerate(["b", "new", "a", "b", "other"]):
        distinct(table["name"])[0][:] = 0
        table.loc[row, "name"] = text
        codes, texts = distinct(table["name"])
        assert [texts[code] for code in codes] == table["name"].tolist()
        assert equal_to(table["name"], "b").tolist() == (table["name"] == "b").tolist()
