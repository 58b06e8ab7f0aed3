"""Tables as analysts have them. All the numbers are made up."""

import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P
from openpyxl.styles import Font

import harvestode as ho
from harvestode.assessment.inputs import Choices
from harvestode.assessment.series import read_series
from harvestode.scenario.sets import read_sets
from harvestode.toolkit import read_table
from harvestode_plugins.age_structured.age_table import read_age_table

pytestmark = pytest.mark.filterwarnings("ignore::harvestode.HarvestodeWarning")
YEAR, CATCH, INDEX = [2001, 2002, 2003, 2004], [10, 20, 30, 40], [2.5, 2.25, 1.5, 1.75]
OTHER = [0.2, 0.3, 0.1, 0.4]
BASE = {"Year": YEAR, "Catch": CATCH, "Index": INDEX}
ROWS = [list(BASE), *map(list, zip(YEAR, CATCH, INDEX, strict=True))]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def read(*tables, **options):
    paths = [Path(f"{name}.csv") for name in "abc"[: len(tables)]]
    for path, table in zip(paths, tables, strict=True):
        content = text(table) if isinstance(table, dict) else table
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(paths, Choices.of(**options))


def assert_clean(series, said=""):
    found = [list(x) for x in (series.years, series.catch, *series.indices.values())]
    assert found == [YEAR, CATCH, INDEX]
    assert re.search(said, " ".join(series.notes))


@pytest.mark.parametrize(
    "heading",
    [
        "Survey (CV)",
        "Survey [95% CI]",
        "Low_Index",
        "High_Index",
        "IndexCV",
        "index_time",
        "Index (n)",
        "Recruitment index",
        "Remarks",
    ],
)
def test_a_column_about_an_index_is_named_and_not_fitted(heading):
    assert_clean(read(BASE | {heading: OTHER}), f"not used: {re.escape(heading)}")
    assert_clean(
        read({"Year": YEAR, "Catch": CATCH}, {"Year": YEAR, "Index": INDEX, heading: OTHER})
    )


@pytest.mark.parametrize(
    "heading",
    [
        "CPUE (n/hour)",
        "Survey (SD 22-24)",
        "High seas CPUE",
        "Survey (n)",
        "CPUE (kg/min)",
        "Std CPUE",
        "cpue_kg_day",
        "CPUE wet season",
        "bt",
    ],
)
def test_units_and_places_do_not_hide_an_index(heading):
    assert_clean(read({"Year": YEAR, "Catch": CATCH, heading: INDEX}))


def test_indices_that_differ_only_in_brackets():
    table = {"Year": YEAR, "Catch": CATCH, "Index (Q1)": OTHER, "Index (Q3)": INDEX}
    assert list(read(table).indices) == ["index q 1", "index q 3"]
    assert_clean(read(table, indices="Index (Q3)"))


PARTS = {"Year": YEAR, "Landings": [10, 15, 20, 25], "Discards": [None, 5, 10, 15], "Index": INDEX}
LONG = {
    "stockid": ["A"] * 8 + ["B"] * 8,
    "tsid": (["TC-MT"] * 4 + ["CPUE-kg"] * 4) * 2,
    "tsyear": YEAR * 4,
    "tsvalue": CATCH + INDEX + OTHER * 2,
}
TWO_STOCKS = {"Stock": [*"BBBBAAAA"], "yr": YEAR * 2, "ct": OTHER + CATCH, "bt": OTHER + INDEX}


@pytest.mark.parametrize(
    ("tables", "options", "said"),
    [
        ([PARTS], {"catch": ["Landings", "Discards"]}, "'Discards' has no value in 2001"),
        ([PARTS | {"Catches": CATCH}], {}, "not used: Landings, Discards.$"),
        ([text(BASE).replace("Index", "Index\n-,-,-")], {}, "line 2 is left out: taken for units"),
        ([{"year": YEAR, "TCbest": CATCH, "TC": CATCH, "CPUE": INDEX}], {}, "not used: TC.$"),
        ([TWO_STOCKS], {"where": {"stock": "A"}}, "lines 2-5 are left out: Stock is not A"),
        ([LONG], {"where": {"stockid": "A"}}, "lines 10-17"),
        (
            [{"Saison": YEAR, "T": CATCH, "B": INDEX}],
            {"year": "Saison", "catch": "T", "indices": "B"},
            "",
        ),
        (
            [{"Year": YEAR, "Catch": CATCH, "Days": np.divide(CATCH, INDEX), "CPUE": OTHER}],
            {"effort": "Days"},
            "not used: CPUE",
        ),
        ([BASE | {"Year": ["2001-02", "2002/03", "2003/2004", "2004*"]}], {}, ""),
        (
            [
                {"Year": YEAR, "Catch": CATCH},
                {"Yr": [*YEAR[::-1], 1999], "LL_A": [*INDEX[::-1], 9]},
            ],
            {},
            "left out in 1999",
        ),
        (
            [{"timeC": YEAR, "obsC": CATCH}, {"timeI": np.add(YEAR, 0.5), "obsI": INDEX}],
            {},
            "50%.*--timing",
        ),
        ([{"timeC": YEAR, "obsC": CATCH, "timeI": YEAR[::-1], "obsI": INDEX[::-1]}], {}, ""),
        (
            ["Year,2001,2002,2003,2004\nCatch,10,20,30,40\nCPUE,2.5,2.25,1.5,1.75\nSource: us\n"],
            {},
            "line 4",
        ),
        (
            [
                '"year" "catch" "cpue"\n'
                + "".join(f'"{i}" {y} {c} {u}\n' for i, (y, c, u) in enumerate(ROWS[1:], 1))
            ],
            {},
            "column 1",
        ),
        (["# index, year, catch\n" + text(BASE)], {}, "line 1"),
        ([text(BASE) + "2005,NA,NA\n\nBIOLOGY\n15,oldest age\nM,0.3\n"], {}, "lines 8-10.*line 6"),
        ([text(BASE | {"Remarks": ["new\ngear, trawl", "", "", ""]})], {}, "Remarks"),
        ([text(BASE | {"Remarks": ["trawl", "X", "X", "X"]}).replace("X", '"')], {}, "Remarks"),
    ],
)
def test_reads_what_analysts_have(tables, options, said):
    assert_clean(read(*tables, **options), said)


def test_says_what_left_out_discards_do():
    with pytest.warns(
        ho.HarvestodeWarning, match="43% .* --catch Landings --catch Discards.*too low"
    ):
        read(PARTS)  # 30 of discards against 70 of landings


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        (
            [{"Year": YEAR, "Catch1": CATCH, "Catch2": CATCH, "Index": INDEX}],
            {},
            "--catch Catch1 --catch Catch2",
        ),
        ([TWO_STOCKS], {}, "line 6.*repeated.*--where 'Stock=B'"),
        ([TWO_STOCKS], {"where": {"Stock": "C"}}, "no row has Stock = 'C'.*B, A"),
        ([TWO_STOCKS], {"where": {"Area": "C"}}, "no column 'Area'"),
        ([BASE], {"sheet": "data"}, "no sheet 'data'"),
        ([BASE], {"catch": ["Catch", "catch"]}, "named twice"),
        (
            [{"Year": YEAR, "Catch": CATCH, "Index (Q1)": INDEX}],
            {"indices": "Index (Q3)"},
            "no column",
        ),
        ([PARTS | {"Catches": [None, *CATCH[1:]]}], {}, "could be the catch"),
        ([text(BASE).replace("Index", "Index\n,t,Low")], {}, "no column of abundance"),
        ([BASE, BASE], {}, "could be the catch"),
        ([BASE | {"Year": ["2001-01", "2001-02", "2001-03", "2001-04"]}], {}, "line 2"),
        ([BASE | {"Catch": [10, 20, None, None]}], {}, "line 5: catch is missing"),
        (
            [PARTS | {"Discards": [1, 2, 3, None]}],
            {"catch": ["Landings", "Discards"]},
            "line 5: Discards is missing",
        ),
        ([text(BASE) + "\nStock B\n" + text(BASE)], {}, "line 7"),
        ([text(BASE) + "#REF!,50,1.5\n"], {}, "line 6.*#REF!"),
    ],
)
def test_refuses_what_is_ambiguous(tables, options, message):
    with pytest.raises(ho.InputError, match=message):
        read(*tables, **options)


def test_a_file_of_standard_errors_is_not_fitted():
    for name, columns in [
        ("catch", {"Catch": CATCH}),
        ("cpueX", {"LL": INDEX}),
        ("seX", {"LL": OTHER}),
    ]:
        Path(f"{name}.csv").write_text(text({"Year": YEAR, **columns}))
    with pytest.raises(ho.InputError, match=r"seX\.csv seems to hold the errors"):
        read_series(["catch.csv", "cpueX.csv", "seX.csv"])


def test_a_frame_may_have_its_years_as_its_index_and_is_accounted_for():
    frame = pd.DataFrame(BASE | {"Remarks": ["a", None, "b", "#4"]}).convert_dtypes()
    assert_clean(read_series(frame.set_index("Year")), "Remarks")
    with pytest.raises(ho.InputError, match="row 2, column catch"):
        read_series(BASE | {"Catch": [10, "x", 30, 40]})


def xlsx(sheets, edit=lambda sheet: None):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        edit(sheet)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                if value == "#REF!":
                    sheet.row(r).set_cell_error(c, value)
                else:
                    sheet.write(r, c, xlwt.Formula(value[1:]) if value == "=A1" else value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(sheets):
    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for row in rows:
            table.addElement(line := TableRow())
            for value in row:
                if value == "=A1":
                    cell = TableCell(formula="of:=[.A1]")
                elif isinstance(value, str):
                    error = {"formula": "of:=#REF!", "stringvalue": ""} if value == "#REF!" else {}
                    cell = TableCell(valuetype="string", **error)
                    cell.addElement(P(text=value))
                else:
                    cell = TableCell(valuetype="float", value=value)
                line.addElement(cell)
    book.write(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_sheets_are_chosen_or_joined(write):
    book = write(
        {
            "old": ROWS[:-1],
            "new": ROWS,
            "survey": [row[::2] for row in ROWS],
            "catch": [row[:2] for row in ROWS],
        }
    )
    assert_clean(read(book, sheet="new"), "not read: .*old")
    assert_clean(read(book, sheet=["catch", "survey"]))
    with pytest.raises(ho.InputError, match="--sheet"):
        read(book)


@pytest.mark.parametrize("fault", ["#REF!", "=A1"])
@pytest.mark.parametrize("whole_row", [False, True])
def test_an_error_or_an_uncomputed_formula_never_passes_as_a_blank(fault, whole_row):
    sheets = {"a": [*ROWS, [fault] * 3 if whole_row else [2005, 50, fault]]}
    for write in (xlsx, ods):
        with pytest.raises(ho.InputError, match="line 6"):
            read(write(sheets))
    with pytest.warns(ho.HarvestodeWarning, match="blanks on line 6"):
        read(xls(sheets))


def test_a_formula_that_gave_an_empty_text_is_a_blank():
    def stored_as(value):
        cell = b'<c r="C6" t="str"><f>A1</f>%s</c>' % value
        old, buffer = (
            zipfile.ZipFile(io.BytesIO(xlsx({"a": [*ROWS, [2005, 50, "=A1"]]}))),
            io.BytesIO(),
        )
        with zipfile.ZipFile(buffer, "w") as new:
            for name in old.namelist():
                new.writestr(name, re.sub(rb'<c r="C6".*?</c>', cell, old.read(name)))
        return buffer.getvalue()

    assert np.isnan(read(stored_as(b"<v></v>")).indices["index"][-1])
    with pytest.raises(ho.InputError, match="never computed"):
        read(stored_as(b""))


def test_formatting_does_not_count_as_columns():
    assert_clean(
        read(xlsx({"a": ROWS}, lambda sheet: setattr(sheet.cell(1, 900), "font", Font(bold=True))))
    )


def ages(content):
    Path("ages.csv").write_text(content)
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read_age_table(Path("ages.csv"), False), " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    "content",
    [
        "Age,N,M,Mat,PF,PM,SWt,Sel,CWt\n1,9,0.2,0,0,0,1,0.5,3\n2+,8,0.3,1,0,0,2,1,4\n",
        "Age,M,PropMat,WEST,Selex,WECA,Remarks\n1,0.2,0,1,0.5,3,x\n2 +,0.3,1,2,1,4,\n",
        "age,m,mat,Weight (stock),sel,Weight (catch),M (sd)\n2+,0.3,1,2,1,4,9\n1,0.2,0,1,0.5,3,9\n",
        "Age,1,2+\nM,0.2,0.3\nMat,0,1\nstock.wt,1,2\nSel,0.5,1\ncatch.wt,3,4\n",
        "Cod\n;Age 1;Age 2+\nM;0,2;0,3\nMat;0;1\nSWt;1;2\nSel;0,5;1\nCWt;3;4\n",
    ],
)
def test_age_tables(content):
    assert ages(content)[0] == {
        "age": [1, 2],
        "mortality": [0.2, 0.3],
        "maturity": [0, 1],
        "weight": [1, 2],
        "selectivity": [0.5, 1],
        "catch_weight": [3, 4],
        "plus_group": True,
    }


def test_says_what_a_left_out_f_at_age_does():
    keys, said = ages("Age,M,F,PM\n2,0.2,0.4,0.25\n1,0.2,0.1,0.25\n")
    assert list(keys) == ["age", "mortality"]
    assert "model.selectivity = [0.25, 1]" in said
    assert "before spawning" in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,M\n1+,0.2\n2,0.2\n", "line 2.*plus group"),
        ("age,1,2,3\nM,0.2,0.2,0.2\nMat,0,,1\n", "line 3, column 3: maturity is missing"),
        ("age,1,2\nM,0,2,0,3\n", "line 2 has more cells"),
    ],
)
def test_bad_age_tables(content, message):
    with pytest.raises(ho.InputError, match=message):
        ages(content)


def test_sets_may_have_remarks_but_no_stray_numbers():
    scenario, path = ho.Scenario(ho.model("logistic", r=0.5, K=1000)), Path("sets.csv")
    path.write_text("run,model.r,Remarks\n1,0.3,low\n2,0.5,\n")
    with pytest.warns(ho.HarvestodeWarning, match="not used: run, Remarks"):
        assert list(read_sets(scenario, path)["model.r"]) == [0.3, 0.5]
    for content, message in [("model.r,K\n0.3,1\n", "'K'"), ("model.r\nNA\n0.3\n", "line 2")]:
        path.write_text(content)
        with pytest.raises(ho.InputError, match=message):
            read_sets(scenario, path)


def test_a_plugin_reads_its_own_table():
    Path("t.csv").write_text("length,share,who\n20,0.5,me\n10,0.25,you\n")
    table = read_table(Path("t.csv"), {"length": "L", "share": "s"}.get, ["L"])
    assert (list(table.columns["s"]), list(table.lines), table.ignored) == (
        [0.5, 0.25],
        [2, 3],
        ["who"],
    )
