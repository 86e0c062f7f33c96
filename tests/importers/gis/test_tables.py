"""One trip table, as people save it."""

import numpy as np
import openmatrix
import pandas as pd
import pytest

import geotraffic as gt
from geotraffic.importers.gis.trips import read_trips
from geotraffic.importers.options import Options

from support.agency import records

TRIPS = {(1, 2): 1234.5, (2, 3): 20.0, (3, 1): 0.25}
CLEAN = "origin,destination,trips\n1,2,1234.5\n2,3,20\n3,1,0.25\n"
SQUARE = ",3,1,2\n2,20,0,\n1,0,0,1234.5\n3,0,0.25,0\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def trips(path, **options):
    frame = read_trips(path, Options(**options)).frame
    return {(o, d): v for o, d, v in frame[["o_zone_id", "d_zone_id", "volume"]].values.tolist()}


def saved(folder, text, encoding="utf-8"):
    (folder / "od.csv").write_bytes(text.encode(encoding))
    return folder / "od.csv"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert trips(saved(tmp_path, "Déplacements\n" + CLEAN, encoding)) == TRIPS


@pytest.mark.parametrize(
    "text",
    [
        EUROPEAN,
        EUROPEAN.replace("1234", "1.234"),
        EUROPEAN.replace("1234", "1\u00a0234"),
        "sep=;\n" + EUROPEAN,
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "  "),
        CLEAN.upper(),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("1,2,", "1.0,2.0,"),
        "AM peak, 2019,\n,,\n"
        + CLEAN.replace("\n2,", "\n\n,,\n2,")
        + "Total,,1254.75\nSource: the model\n",
        CLEAN + ",,1254.75\n",
        CLEAN.replace("\n2,", "\norigin,destination,trips\n2,"),
        SQUARE,
        "Trips\nO\\D,3,1,2,Total\n2,20,0,0,20\n1,0,0,1234.5,1234.5\n3,0,0.25,0,0.25\n"
        "Total,20,0.25,1234.5,1254.75\n",
    ],
)
def test_forms(tmp_path, text):
    assert trips(saved(tmp_path, text)) == TRIPS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("o;d;trips\n1;2;1.234\n2;3;20\n", r"od.csv row 2: trips is '1.234'.*--decimal"),
        (CLEAN.replace("20", "-20"), "od.csv row 3: trips is '-20'; give a number of 0 or more"),
        (CLEAN.replace("20", "nan"), "row 3: trips is 'nan'"),
        (CLEAN.replace("20", "inf"), "row 3: trips is 'inf'"),
        (CLEAN.replace("1234.5", "1,234.5"), "row 2: it has more cells than the header"),
        (CLEAN.replace("\n2,", "\n,"), "row 3: origin is empty"),
        ("1,2,1234.5\n2,3,20\n3,1,0.25\n", "give it a header"),
        ("0,5,7\n4,0,6\n8,9,0\n", "give it a header"),
        ("origin,destination,am,pm\n1,2,3,4\n", "--field volume=COLUMN"),
        ("origin,destination,trips\n", "it has no trips"),
    ],
)
def test_doubt_is_named(tmp_path, text, message):
    with pytest.raises(gt.InputError, match=message):
        trips(saved(tmp_path, text))


def test_the_decimal_mark_can_be_given(tmp_path):
    path = saved(tmp_path, "o;d;trips\n1;2;1.234\n")
    assert (trips(path, decimal=","), trips(path, decimal=".")) == ({(1, 2): 1234}, {(1, 2): 1.234})


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ","}])
def test_a_large_table_reads_as_a_small_one_does(tmp_path, form):
    origin, destination = np.divmod(np.arange(120_000), 400)
    table = pd.DataFrame({"o": origin, "d": destination, "trips": (origin + destination) / 8})
    text = (
        "Title\n"
        + table.to_csv(index=False, **form)
        + form.get("sep", ",").join(["Total", "", "9"])
    )
    frame = read_trips(saved(tmp_path, text), Options()).frame
    assert (frame[["o_zone_id", "d_zone_id", "volume"]].to_numpy() == table.to_numpy()).all()


def test_excel(tmp_path):
    square = pd.read_csv(saved(tmp_path, SQUARE), index_col=0).rename(columns=int)
    with pd.ExcelWriter(tmp_path / "od.xlsx") as book:
        square.to_excel(book, sheet_name="AM", startrow=2, startcol=1)
        book.sheets["AM"]["A1"] = "Morning"
        pd.read_csv(saved(tmp_path, CLEAN)).to_excel(book, sheet_name="PM", index=False)
    assert trips(f"{tmp_path}/od.xlsx#AM") == trips(f"{tmp_path}/od.xlsx#PM") == TRIPS
    with pytest.raises(gt.InputError, match="sheets AM, PM"):
        trips(tmp_path / "od.xlsx")


def test_omx_goes_by_its_lookup(tmp_path):
    with openmatrix.open_file(str(tmp_path / "od.omx"), "w") as file:
        file["am"] = np.array([[0, 0.25, 0], [0, 0, 1234.5], [20, 0, 0]])
    assert trips(tmp_path / "od.omx") == {(1, 2): 0.25, (2, 3): 1234.5, (3, 1): 20}
    with pytest.raises(gt.InputError, match=r"no lookup of zone ids.*not numbered 1 to 3"):
        read_trips(tmp_path / "od.omx", Options(), pd.Series([1, 2, 7]))
    with openmatrix.open_file(str(tmp_path / "od.omx"), "a") as file:
        file.create_mapping("taz", [3, 1, 2])
    assert trips(tmp_path / "od.omx") == TRIPS
    with openmatrix.open_file(str(tmp_path / "od.omx"), "w") as file:
        file["am"] = np.array([[0, 5.0], [0, 0]])
        file.create_mapping("index", [0, 1])
        file.create_mapping("centroid", [9, 4])
    frame = read_trips(tmp_path / "od.omx", Options(), pd.Series([4, 9])).frame
    assert frame[["o_zone_id", "d_zone_id", "volume"]].values.tolist() == [[9, 4, 5]]


def test_a_column_for_each_class(tmp_path):
    frame = read_trips(saved(tmp_path, "o,d,SOV,Trucks\n1,2,5,7\n"), Options()).frame
    assert dict(zip(frame["mode"], frame["volume"], strict=True)) == {"car": 5, "truck": 7}


def test_an_unknown_zone_is_named_by_its_row(tmp_path):
    zones = pd.DataFrame({"TAZ": [1, 2, 3]})
    with pytest.raises(
        gt.InputError, match=r"od.csv row 3: .* is 207; there is no such zone \(ids run 1–3\)"
    ):
        gt.read(records(), zones=zones, demand=saved(tmp_path, CLEAN.replace("2,3,", "2,207,")))


def test_a_workbook_with_only_a_header_is_said_to_have_no_trips(tmp_path):
    pd.DataFrame(columns=["o", "d", "trips"]).to_excel(tmp_path / "od.xlsx", index=False)
    with pytest.raises(gt.InputError, match="it has no trips"):
        trips(tmp_path / "od.xlsx")
