"""Tables of events, as people save them. Each is compared with the same events written out."""

import csv
import io
import pickle
import subprocess
import zipfile
from datetime import date

import openpyxl
import pytest
from helpers import COMMAND, close, top
from openpyxl.formatting.rule import Rule
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat

import dft
from dft import limits


@pytest.fixture
def load(tmp_path):
    def loaded(content, name="parts.csv", opening="unit h", top="true", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        model = tmp_path / "model.dft"
        model.write_text(f'{opening}\ninclude "{name}"\ntop T = {top}\n', encoding="utf-8")
        return dft.load(model, **options)

    return loaded


@pytest.fixture
def errors(load):
    def found(*arguments, **options):
        with pytest.raises(dft.ModelError) as caught:
            load(*arguments, **options)
        return caught.value.diagnostics

    return found


def events(model):
    return {item.name: (item.behaviour, model.label(item.name)) for item in model.system.items}


def written(text, opening="unit h"):
    return events(dft.loads(f"{opening}\n{text}\ntop T = true"))


def warned(model, code):
    return [warning.message for warning in model.warnings if warning.code == code]


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def edited(data, old, new):
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as before,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as after,
    ):
        assert old in before.read("xl/worksheets/sheet1.xml")
        for name in before.namelist():
            content = before.read(name)
            after.writestr(name, content.replace(old, new) if name.endswith("sheet1.xml") else content)
    return stream.getvalue()


PARTS = 'event `P-101 A` "Pump, north" (fail = 2500.5 FIT, mttr = 8)\nevent Kühler (fail = 1200 FIT)'
CLEAN = 'name,label,fail (FIT),mttr [h]\nP-101 A,"Pump, north",2500.5,8\nKühler,,1200,\n'
GERMAN = "Name;Label;Fail (FIT);MTTR [h]\r\nP-101 A;Pump, north;2.500,5;8\r\nKühler;;1.200;\r\n"
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "german": GERMAN.encode("cp1252"),
    "tabs": GERMAN.replace(";", "\t"),
    "named separator": "sep=;\n" + GERMAN,
    "title": "Data, rev. B\nName:,Ann\n\n,,,\n" + CLEAN + ",,,\n,see the notes\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "line break": CLEAN.replace("Pump, north", "Pump,\nnorth"),
    "hard spaces": CLEAN.replace("2500.5", "2\u202f500.5\xa0").replace("P-101 A", "P-101\xa0A"),
    "thousands": CLEAN.replace("2500.5", '"2,500.5"').replace("1200", '"1,200"'),
    "padded": CLEAN.replace('",', '"  , ').replace(',"', ' , "'),
    "repeated header": CLEAN.replace("Kühler", CLEAN.partition("\n")[0] + "\nKühler"),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_agree(load, form):
    assert events(load(SAVED[form])) == written(PARTS)


def test_encoding_counts_only_where_the_bytes_do_not_tell(load):
    table = "name,fail\nŘ,1\n"
    for data in (table.encode("cp1250"), table.encode(), table.encode("utf-16")):
        assert load(data, encoding="cp1250").events == ("Ř",)
    assert warned(load(GERMAN.encode("cp1252")), "encoding")


@pytest.mark.parametrize(
    ("heading", "cell", "meaning"),
    [
        ("fail", "1E-06", "fail = 1e-6"),
        ("fail", "1,200E-06", "fail = 1.2e-6"),
        ("fail", "2 * lam", "fail = 2 * lam"),
        ("fail", "weibull(1.5, 2 year)", "fail = weibull(1.5, 17520)"),
        ("fail", "0,5 / year", "fail = 0.5 / 8760"),
        ("fail (1/year)", "3", "fail = 3 / 8760"),
        ("fail (1/month)", "3", "fail = 3 / 730"),
        ("fail (per 1e6 h)", "3", "fail = 3e-6"),
        ("fail [10⁻⁶/h]", "3", "fail = 3e-6"),
        ("fail (per million hours)", "3", "fail = 3e-6"),
        ("fail (h⁻¹)", "3", "fail = 3"),
        ("fail (FIT)", "2 * 600", "fail = 1.2e-6"),
        ("fail（FIT）", "５０", "fail = 5e-8"),
        ("fail (FIT)", "50 FIT", "fail = 5e-8"),
        ("fail (FIT)", "2 / year", "fail = 2 / 8760"),
        ("fail (FIT)", "never", "fail = 0"),
        ("mttf (week)", "2", "mttf = 336"),
        ("MTTF_days", "1'200", "mttf = 28800"),
        ("mttf [h]", "2 day", "mttf = 48"),
        ("probability", "1 - 0.9", "probability = 0.1"),
        ("probability", "1 - exp(-2)", "probability = 1 - exp(-2)"),
        ("fail", "lam * (1 - 0.9)", "fail = 1e-4"),
        ("fail", "3 * lam - lam + 1e-3", "fail = 3e-3"),
        ("probability", "90%", "probability = 0.9"),
        ("probability (%)", "0,5", "probability = 0.005"),
        ("probability (%)", "0,5 %", "probability = 0.005"),
    ],
)
def test_cell_means(load, heading, cell, meaning):
    opening = "unit h\nparam lam = 1e-3\nparam month = 5"
    found = load(f"name;{heading}\nA;{cell}\n", opening=opening)
    assert events(found) == written(f"event A ({meaning})", opening)


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("fail", "1,200", "1200 or 1.2"),
        ("fail", "1.200", "1200 or 1.2"),
        ("fail", "weibull(1,5)", "ambiguous"),
        ("fail", "-3", "negative"),
        ("fail", "lam", "no parameter 'lam'"),
        ("fail", "2 * (1 + lam)", "no parameter 'lam'"),
        ("fail", "about 3", "not a number"),
        ("fail", "3 # or 4", "not a number"),
        ("fail", "2024-01-05", "date"),
        ("fail", "1/5/2024", "date"),
        ("fail", "05. Jan", "date"),
        ("fail", "10-6", "range"),
        ("fail", "n/a", "placeholder"),
        ("fail", "#DIV/0!", "error"),
        ("fail", "=B1*2", "formula"),
        ("fail", "5%", "percentage"),
        ("fail (FIT)", "8 h", "duration"),
        ("fail (FIT)", "lam", "heading's unit"),
        ("fail (FIT)", "erlang(2, 500)", "heading's unit"),
        ("mttf (day)", "1 year * 4 h / day", "heading's unit"),
        *(
            ("fail", cell, "range")
            for cell in (
                "120 +- 50",
                "120 + 50",
                "120 FIT - 50 FIT",
                "5e-6-1e-6",
                "1/year - 2/year",
                "lam +- 5",
                "2-3 * lam",
                "1 - 0.9",
                "1 - 1e-3",
                "weibull(2, 900 - 100)",
                "(8 - 4) * lam",
            )
        ),
        ("mttr", "8 h - 4 h", "range"),
        ("probability", "1 - 5 / 100", "range"),
        ("probability", "0.9 - 0.1", "range"),
        ("probability (%)", "1 - 0.5", "range"),
    ],
)
def test_bad_cell_is_one_error_at_its_row_and_column(errors, heading, cell, words):
    (error,) = errors(f'Title\n\nname;label;{heading}\nB;"two\nlines";1\nP-1;;{cell}\n', top="`P-1`")
    assert (error.line, error.column) == (5, 3)
    assert f"row 5, column C ({heading})" in error.message
    assert words in error.message


@pytest.mark.parametrize(
    ("table", "row", "column", "words"),
    [
        ("name,fail,repiar\nA,1,1", 1, 3, "'repair'"),
        ("name,fial\nA,1", 1, 2, "'fail'"),
        ("name,lambda\nA,1", 1, 2, "'fail'"),
        ("name,Failure rate (1/h)\nA,1", 1, 2, "'fail'"),
        ("name,MTBF\nA,1", 1, 2, "'mttf'"),
        ("name,fail,λ DU\nA,1,1", 1, 3, "'hidden'"),
        ("name,fail,Fail (FIT)\nA,1,1", 1, 3, "already"),
        ("name,fail (h)\nA,1", 1, 2, "'mttf'"),
        ("name,fail (per 106 h)\nA,1", 1, 2, "not a unit"),
        ("name,fail,unit\nA,1,FIT", 2, 3, "apply to nothing"),
        (",FIT\nname,fail\nA,1", 1, 2, "apply to nothing"),
        (";x 1e-6\nname;fail (1/h)\nA;1", 1, 2, "apply to nothing"),
        (";Tage\nname;mttr\nA;1", 1, 2, "apply to nothing"),
        (";dagen\n\nname;mttr\nA;1", 1, 2, "apply to nothing"),
        ("Data;FIT\n\nname;fail (1/h)\nA;1", 1, 2, "apply to nothing"),
        ("name;fail\nUnit;1/year\nA;1", 2, 2, "apply to nothing"),
        ("name;mttr\nin;day\nA;1", 2, 2, "apply to nothing"),
        ("name,fail,mttr,label\nA,0,5", 2, 2, "'0,5'"),
        ("name,fail,mttr\nA,1\nB,0,5", 3, 2, "'0,5'"),
        ("name,fail\n,FIT\nA,1", 2, 1, "no name"),
        ("name,fail\nA,1\nA,2", 3, 1, "twice"),
        ("name,fail,mttr\nA,0,5,", 2, 2, "'0,5'"),
        ("name,label,fail\nA,pump, north,1", 2, 4, "4 cells"),
        ('name,label,fail\nA,"pump,1\nB,,1', 2, 1, "quotation mark"),
        ("name;fail\nA;0,5\nB;0.5\nC;1,200", 4, 2, "ambiguous"),
        ("tag,fail\nA,1", 1, 1, "no column 'name'"),
        ("", 1, 1, "no column 'name'"),
    ],
)
def test_bad_table(errors, table, row, column, words):
    (error,) = errors(table)
    assert (error.line, error.column) == (row, column)
    assert words in str(error)


def test_other_columns_are_named_in_one_warning(load):
    model = load("name,fail,Supplier,MTBF,Failure mode,# lambda\nP[1],1.125,x,2,leak,3\n")
    assert events(model) == written("event `P[1]` (fail = 1.125)")
    (warning,) = warned(model, "ignored")
    assert warning.endswith("'Supplier', 'MTBF', 'Failure mode'")
    assert not warned(model, "unused")


def test_heading_unit_without_a_model_unit_is_told_at_the_heading(errors):
    first, *rest = errors("name,fail (FIT)\n" + "".join(f"E{n},1\n" for n in range(300)), opening="")
    assert (first.line, first.column, first.code) == (1, 2, "units")
    assert all(error.code == "too_many" for error in rest)


def test_places_survive_pickling(load):
    place = pickle.loads(pickle.dumps(load("\n\nfail,name\n1,A\n").origins["A"].place))
    assert str(place).endswith("parts.csv:4:2")


def test_workbook(load):
    def change(sheet):
        sheet.merge_cells("A1:D1")
        sheet["C4"].number_format = "0%"
        sheet["D4"].number_format = '0 "days"'
        sheet.row_dimensions[5].hidden = True
        sheet.parent.create_sheet("Authors").append(["name", "role"])
        valves = sheet.parent.create_sheet("Valves")
        valves.append(["name", "fail"])
        valves.append(["V", "0,25"])

    rows = [
        ["Title"],
        [],
        ["name", "fail", "coverage (%)", "mttr (h)"],
        [101, 1.125, 0.9, 2],
        ["B", "=1/4", 90],
    ]
    model = load(edited(workbook(rows, change), b"</f><v />", b"</f><v>0.25</v>"), "parts.xlsx")
    assert events(model) == written(
        "event `101` (fail = 1.125, coverage = 0.9, mttr = 48)\n"
        "event B (fail = 0.25, coverage = 0.9)\nevent V (fail = 0.25)"
    )
    assert "'Authors'" in warned(model, "ignored")[0]
    assert "hidden" in warned(model, "ambiguous")[0]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("=1/4", "no saved value"),
        ("#DIV/0!", "#DIV/0!"),
        (date(2024, 1, 5), "date"),
        (-1, "negative"),
        (True, "TRUE"),
    ],
)
def test_bad_cell_on_a_second_sheet(errors, cell, words):
    def change(sheet):
        valves = sheet.parent.create_sheet("Valves")
        for row in (["name", "notes", "fail"], ["V", cell, 1], ["W", None, cell]):
            valves.append(row)

    (error,) = errors(workbook([["name", "fail"], ["A", 1]], change), "parts.xlsx", top="W")
    assert error.message.startswith("sheet 'Valves', row 3, column C (fail)")
    assert words in error.message


def test_merged_value_is_not_taken_for_the_default(errors):
    data = workbook([["name", "fail"], ["A", 1], ["B"]], lambda sheet: sheet.merge_cells("B2:B3"))
    (error,) = errors(data, "parts.xlsx")
    assert error.line == 3
    assert "merged" in error.message


def test_workbook_limits(load, monkeypatch):
    data = workbook([["name", "fail"], ["A", 1]])
    assert load(edited(data, b'ref="A1:B2"', b'ref="A1:XFD1048576"'), "parts.xlsx").events == ("A",)
    far = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (n, n) for n in range(3, 30))
    monkeypatch.setattr(limits, "TABLE_CELLS", 100_000)
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    for rows, words in ((far, "spans"), (b" " * 2**20, "unpacks"), (b'<row r="9999999999"/>', "claims")):
        with pytest.raises(dft.LimitError, match=words):
            load(edited(data, b"</sheetData>", rows + b"</sheetData>"), "parts.xlsx")


@pytest.mark.parametrize("data", [b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"PK\x03\x04 cut off", CLEAN.encode()])
def test_what_is_no_workbook_is_refused_with_a_way_out(errors, data):
    (error,) = errors(data, "parts.xlsx", top="A")
    assert ".xlsx" in error.hint


ODD_TEXTS = ["=1+1", "-A", "@x", "+1", "1E5", "007", "MAR1", "TRUE", "'007", "1/2"]


@pytest.mark.parametrize("opening", ["", "unit day"])
def test_written_table_reads_back(load, opening):
    text = """
        event U[1..2] "a;=b, \\"c\\"" (fail = 1.125 * index, mttr = 3, dormancy = 0, restorations = 2, coverage = 1 - 1e-20)
        event `'t Kühler` (fail = weibull(1.5, 1200, shift = 1/3), hidden = erlang(2, 1e-3), repair = instant)
        event L (fail = lognormal(-2, 0.5), repair = fixed(1/3), probability = 1/3)
    """ + "".join(f'event `{odd}` "{odd}" (fail = 1)\n' for odd in ODD_TEXTS)
    model = dft.loads(f"{opening}\n{text}\ntop T = true")
    table = dft.convert(model, "csv")
    assert events(load(table, opening=opening)) == events(model)
    assert table.startswith("\ufeffname,")
    rows = list(csv.reader(io.StringIO(table)))
    assert [row[:2] for row in rows[-len(ODD_TEXTS) :]] == [[f"'{odd}"] * 2 for odd in ODD_TEXTS]


def test_written_table_keeps_its_meaning_in_another_unit(load):
    text = "event A (fail = 2 / day, repair = fixed(1 day), hidden = weibull(2, 3 day))"
    table = dft.convert(dft.loads(f"unit day\n{text}\ntop T = A"), "csv")
    assert events(load(table, opening="unit h")) == written(text, "unit h")


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("mode A (off = fixed(1), on = fixed(1))", "the mode 'A'"),
        ("chain A (down = {b}) { a -> b (fail = 1) }", "the chain 'A'"),
        ("event A (fail = 1 + repairs, repair = 1, restorations = 2)", "ageing"),
    ],
)
def test_what_no_row_can_hold_is_refused(statement, words):
    with pytest.raises(dft.ModelError, match=words):
        dft.convert(dft.loads(f"{statement}\ntop T = A"), "csv")


def test_command_says_what_is_left_out():
    model = (
        "event A, B (fail = 1, repair = 2)\ncrew K for A, B\ncommon C (beta = 0.1) for A, B\ntop T = A and B"
    )
    done = subprocess.run(
        [*COMMAND, "convert", "-", "--to", "csv"],
        input=model,
        capture_output=True,
        encoding="utf-8",
        timeout=60,
    )
    assert done.stdout == "\ufeffname,fail,repair\nA,1,2\nB,1,2\n"
    assert "left out: gates and tops, common-cause groups, crews" in done.stderr


def formatted(value, code):
    def change(sheet):
        for cell in ("B2", "C2"):
            sheet[cell].number_format = code

    return workbook([["name", "mttr (h)", "label"], ["A", value, 7]], change)


@pytest.mark.parametrize(
    ("value", "code", "hours"),
    [
        (2, '"ca. "0" d"', 48),
        (2, '[<1]0.0" h";0" days"', 48),
        (0.5, '[<1]0.0" min";0" days"', "0.5 min"),
        (2, '@" days"', 48),
        ("2", '@" days"', 48),
        (2, 'General" days"', 48),
        (2, r"0\ \d", 48),
        ("3 h", '0" days"', 3),
        *(
            (2, code, 2)
            for code in (
                "0.00E+00",
                "##0.0E+0",
                "#,##0.00;[Red]-#,##0.00",
                "# ?/?",
                "@",
                "[$-409]0.0",
                r"#\ ##0",
                r'_(* #,##0_);_(* \(#,##0\);_(* "-"??_);_(@_)',
            )
        ),
    ],
)
def test_number_format_means(load, value, code, hours):
    found = events(load(formatted(value, code), "parts.xlsx"))
    assert found["A"][0] == written(f"event A (mttr = {hours})")["A"][0]


UNKNOWN_TEXTS = [" Tage", " pro Jahr", " day(s)", " kh", " ppm", " ‰", " ×10⁻⁶/h", "E-6", "000", "1"]


@pytest.mark.parametrize(
    ("value", "code"),
    [
        *((2, f'0"{text}"') for text in UNKNOWN_TEXTS),
        *(
            (2, code)
            for code in ("0,", '0.0,," h"', "0%%", '0%" h"', '0"."0', '"<"0', "-0", "0 [$€-407]", "0k")
        ),
        (2, '[<1]0" h";0" Tage"'),
        ("2", '0" days"'),
    ],
)
def test_number_format_that_is_not_understood(errors, value, code):
    (error,) = errors(formatted(value, code), "parts.xlsx")
    assert (error.line, error.column) == (2, 2)
    assert "format" in error.message


@pytest.mark.parametrize(
    "title",
    [
        "Rates per year",
        "Data (FIT)",
        "All x 1e-6",
        "×10⁻⁶",
        "in E-06",
        "Raten pro Jahr",
        "Times in days.",
        "x1000",
    ],
)
def test_title_or_footnote_with_another_unit_is_warned_of(load, title):
    table = "name;fail (1/h);mttr\nA;1;2\n"
    assert len(warned(load(f"{title}\n{table}"), "units")) == 1
    assert len(warned(load(f"{table}{title}\n"), "units")) == 1


@pytest.mark.parametrize(
    "title", ["Rates per hour", ";1/h", "Plant E2, a second issue of 2024-10-05", "Rev;3\n"]
)
def test_harmless_title_draws_no_warning(load, title):
    assert not load(f"{title}\nname;fail (1/h)\nA;1\n", top="A").warnings


def test_unit_in_conditional_formatting_is_refused(errors):
    def change(sheet):
        for cells, code in (("B2", "0.00"), ("B3:B9", '0" days"')):
            style = DifferentialStyle(numFmt=NumberFormat(200, code))
            sheet.conditional_formatting.add(cells, Rule("expression", formula=["TRUE"], dxf=style))

    (error,) = errors(workbook([["name", "mttr"], ["A", 1], ["B", 2]], change), "parts.xlsx")
    assert (error.line, error.column) == (3, 2)


def test_comma_that_may_be_decimal_is_warned_of(load):
    assert "'2,5'" in warned(load("name,fail,mttr\nA,1\nB,2,5"), "ambiguous")[0]
    assert "'0,5'" in warned(load("name,fail,mttr\nB,0,5"), "ambiguous")[0]
    assert not warned(load("name,fail,mttr\nA,1,\nB,2,5"), "ambiguous")
    assert not warned(load("name,fail,mttr\nA,1.5\nB,2,5"), "ambiguous")


def test_equal_cells_are_each_told_in_their_own_row(errors):
    found = errors("name;fail\nA;weibull(2, x)\nLonger;weibull(2, x)\n")
    assert [(error.line, error.column) for error in found] == [(2, 2), (3, 2)]


ROWS = "name;probability\nX[3];0.3\nX[1];0.1\nY;0.5\nX[2];0.2\n"


@pytest.mark.parametrize(
    ("opening", "condition", "expected"),
    [
        ("", "all(X)", 0.006),
        ("", "X[2] and `X[2]`", 0.2),
        ("", "all(X[2..3])", 0.06),
        ("block B (In) { top D = In[1] and X[3] }\nuse C = B(X)", "C", 0.03),
        ("event X (probability = 0.7)", "X and `X[1]`", 0.07),
    ],
)
def test_rows_form_an_array(load, opening, condition, expected):
    model = load(ROWS, opening=opening, top=condition)
    close(top(model, [1]).probability, [expected])
    close(top(dft.convert(model, "dft"), [1]).probability, [expected])


def test_rows_that_form_no_array(errors, tmp_path):
    (tmp_path / "more.csv").write_text("name;probability\nX[4];0.4\n")
    for table, opening in ((ROWS.replace("X[3]", "X[5]"), ""), (ROWS, 'include "more.csv"')):
        (error,) = errors(table, opening=opening, top="all(X)")
        assert "consecutive" in error.hint
    (error,) = errors(ROWS.replace("0.2", "n/a"), top="all(X)")
    assert "placeholder" in error.message
    (error,) = errors("name;fail;worn\nX[1];erlang(2, 1);1\nX[2];1;\n", top="any(X.worn)")
    assert "'X[2]'" in error.message


def run(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *arguments], capture_output=True, encoding="utf-8", timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def test_table_with_common_cause_and_coverage_is_drawn(load, tmp_path):
    ties = "unit h\ncommon C (beta = 0.1) for V\ninspection I (every = 100, coverage = 0.6) for V"
    model = load("name,hidden,mttr\nV[1],1e-4,8\nV[2],1e-4,8\n", opening=ties, top="all(V)")
    assert len({model.origins["V[1]"], model.origins["V[2]"]}) == 2
    run("draw", "model.dft", "-o", "tree.dot", cwd=tmp_path)
    assert "common cause" in (tmp_path / "tree.dot").read_text(encoding="utf-8")


@pytest.mark.parametrize(("unit", "is_noted"), [("year", True), ("h", False)])
def test_open_psa_says_that_it_counts_in_hours(unit, is_noted):
    done = run("convert", "-", "--to", "openpsa", input=f"unit {unit}\nevent A (fail = 1)\ntop T = A")
    assert ("1 year is 8760 h" in done.stderr) == is_noted
