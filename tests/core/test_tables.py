import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import harvestode as ho
from harvestode.assessment.series import read_series

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
CLEAN = "year,catch,index\n2001,1250.5,2.5\n2002,0,\n2003,980,1.125\n2004,12000,0.75\n"
GERMAN = "Jahr;Catch;CPUE\n2001;1.250,5;2,5\n2002;0;\n2003;980;1,125\n2004;12.000;0,75\n"
HEAD, *ROWS = CLEAN.splitlines()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


CELLS = [
    [None, "Year", "Catch", "CPUE"],
    [None, 2001, 1250.5, "2,5"],
    [None, 2002, 0],
    [None, 2003, 980, 1.125],
    [None, 2004, 12000, 0.75],
]


@pytest.fixture
def read(tmp_path):
    def columns(content):
        (tmp_path / "d.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        series = read_series(tmp_path / "d.csv")
        return str(
            [list(map(float, x)) for x in (series.years, series.catch, *series.indices.values())]
        )

    return columns


@pytest.mark.parametrize(
    "content",
    [
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace("12.000", "12\u00a0000").replace("1.250", "1 250").encode("cp1252"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("12000", '"12,000"'),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("0,\n", "0,NA\n").replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", ",,\r"),
        "Catch, by year\n\n" + CLEAN.replace("\n2003", "\n,,\n\n2003"),
        CLEAN.replace(HEAD, "YEAR,Landings (t),CPUE [kg/h]"),
        CLEAN.replace(HEAD, "Yr,catch_tonnes,Survey index\n,t,kg/h"),
        CLEAN.replace("0,\n", "0,n/a\n") + "Total,14230.5,\nSource: simulated\n",
        "\n".join([HEAD, *reversed(ROWS)]),
        "\n".join(
            ["index,year,catch,cpue,cpue_cv", *(f"{i},{row},0.2" for i, row in enumerate(ROWS))]
        ),
        workbook([["Notes"]], [["A title"], [], *CELLS]),
    ],
)
def test_gives_the_clean_result(read, content):
    assert (
        read(content)
        == "[[2001.0, 2002.0, 2003.0, 2004.0], [1250.5, 0.0, 980.0, 12000.0], [2.5, nan, 1.125, 0.75]]"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2003,", "2005,"), "line 5.*year 2003 is missing"),
        (CLEAN.replace("2003,", "2002,"), "line 4.*repeated"),
        (CLEAN.replace("1.125", "-9"), "line 4.*-9"),
        (CLEAN.replace("980", ""), "line 4.*catch is missing"),
        (CLEAN.replace("980", "980*"), r"line 4, column catch: '980\*'"),
        (CLEAN.replace("980", "980²"), "line 4"),
        (CLEAN.replace("2.5", "2,5"), "line 2 has more cells"),
        ("year,catch,landings,index\n2001,1,2,3\n", "could be the catch"),
        (CLEAN.replace("catch", "cash"), "column for catch"),
        ("year;catch;index\n2001;1,250;2\n2002;1;3\n2003;1;4\n", "line 2.*1250 or 1.250"),
        (workbook(CELLS, CELLS), "each hold"),
        (workbook([*CELLS, [None, 2005, 1, "=A1*2"]]), "line 6"),
        (b"\xd0\xcf\x11\xe0", r"\.xlsx"),
        (b"PK\x03\x04", "workbook"),
        ("", "no header"),
    ],
)
def test_refuses_with_the_line_and_the_cause(read, content, message):
    with pytest.raises(ho.InputError, match=message):
        read(content)


@pytest.mark.long
@settings(max_examples=400)
@given(
    st.binary(max_size=60)
    | st.builds(
        lambda text, place, piece, cut: (text[:place] + piece + text[place + cut :]).encode(
            "utf-8", "replace"
        ),
        st.sampled_from([CLEAN, GERMAN]),
        st.integers(0, 90),
        st.text(max_size=4) | st.text('0123456789,.;"\n\t -e#', max_size=6),
        st.integers(0, 30),
    )
)
def test_any_bytes_give_a_series_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(content)
    try:
        series = read_series(path)
    except ho.InputError as error:
        assert "fuzz.csv" in str(error)
    else:
        assert (series.catch >= 0).all()
