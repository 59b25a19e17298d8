"""Names that do not read as they look, and files that are no model of ours."""

import gzip
import io
import random
import zipfile

import pytest
from helpers import close, top
from test_input import FORMATS

import dft

JOINED = ["پمپ\u200cها", "Not\u200caus", "क्\u200dष", "for\u200cm"]


@pytest.mark.parametrize("name", JOINED)
@pytest.mark.parametrize("format", FORMATS)
def test_joiner_is_part_of_a_name_in_every_format(dftc, format, name):
    text = FORMATS[format].replace("Kühler", name)
    model = dft.loads(text)
    for copy in (model, *(dft.loads(dft.convert(model, to)) for to in ("dft", "galileo", "openpsa"))):
        assert set(copy.events) == {name, "B"}
        close(top(copy, measures="mttf").mttf, 2 + 0.5 - 0.4)
    assert name in dftc("cutsets", "-", model=text).out


def test_names_that_differ_by_a_joiner_are_told_apart():
    with pytest.raises(dft.ModelError, match="differ by a zero-width"):
        dft.loads("event Not\u200caus (fail = 1)\ntop T = Notaus")


@pytest.mark.parametrize(
    "tag", ["P-101A", "P-101", "PUMP-A", "10-P-101", "101A", "V-OR-1", "K1/2", "P-1.2.3"]
)
@pytest.mark.parametrize(
    "statement",
    [
        "event {} (fail = 1)",
        "event B, {} (fail = 1)",
        "gate {} = A",
        "param {} = 1",
        "gate G = {}",
        "gate G = (A or\n  {})",
        "gate G = 1 of (A, {})",
        "gate G = not {} and A",
        "link A (load = 2) when {}",
        "trigger {} when A",
        "crew K (size = 1) for A, {}",
        "sequence A, {}",
    ],
)
def test_tag_gets_a_hint_about_backticks(statement, tag):
    with pytest.raises(dft.ModelError) as refusal:
        dft.loads(f"event A (fail = 1, repair = 1)\ntop T = A\n{statement.format(tag)}")
    assert all(f"`{tag}`" in found.hint for found in refusal.value.diagnostics)


def test_subtraction_is_taken_for_a_tag_only_if_there_is_one():
    text = "event A (fail = k-1)\ntop T = A\n"
    for more, hinted in (("", False), ("param `k-1` = 2", True)):
        with pytest.raises(dft.ModelError) as refusal:
            dft.loads(text + more)
        assert ("backticks" in str(refusal.value)) == hinted


def zipped(member):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, "<a/>")
    return stream.getvalue()


NOISE = random.Random(1).randbytes(5000)
OFFICE = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504)
FOREIGN = [
    ("SAPHIRE", "PLANT, LOSS =\nTOP   OR  G1 P-A\n" + "G1  AND  P-B P-C\n" * 200),
    ("SAPHIRE", "*Saphire 8.2.6\nPLANT =\n* Name, FdT, Prob\nP-A, 1, 1.0E-3\n"),
    ("SAPHIRE", "G1 2/3 A B C\n^EOS\n".encode("utf-16")),
    ("CAFTA", "TOP + G1 C\nG1 * A B\nENDTREE\nPROCESS TOP\nIMPORT\n0.1 A\n"),
    ("CAFTA", "TOP + G1 C\nG1 * A B\n"),
    ("Figaro", "(* pumps *)\nCLASS pump KIND_OF component;\n  FAILURE fail;\n"),
    ("Figaro", "OBJET P1 EST_UN pompe;\n  CONSTANTE lambda = 0.001;\n"),
    ("Excel", zipped("xl/workbook.xml")),
    ("Excel", OFFICE + "Workbook".encode("utf-16-le")),
    ("Excel", '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"/>'),
    ("CSV", 'Event,Rate,Label\nP-1,1e-3,"Pump, main"\nP-2,2e-3,Spare\n'),
    ("CSV", "Name;Rate\nP-1;0,001\n"),
    ("ZIP", zipped("model.dft")),
    ("compressed", gzip.compress(b"top T = A", mtime=0)),
    ("PDF", b"%PDF-1.7\n" + NOISE),
    ("binary", OFFICE),
    ("binary", NOISE),
    ("binary", bytes(300) + NOISE),
    ("binary", b"(" * 2000 + NOISE),
    ("unknown format", "Some prose about pumps.\n" * 200),
]


@pytest.mark.parametrize(("kind", "content"), FOREIGN, ids=[kind for kind, _ in FOREIGN])
def test_foreign_file_gets_one_short_error(dftc, kind, content):
    done = dftc("check", "-", model=content)
    assert done.status == 1 and kind in done.err
    assert done.err.count("error:") == 1 and len(done.err) < 300


def test_suffix_names_the_tool_where_the_content_does_not():
    with pytest.raises(dft.ModelError, match="CAFTA"):
        dft.loads(NOISE, name="PLANT.CAF")


@pytest.mark.parametrize("name", ["model.ftl", "model.xlsx"])
@pytest.mark.parametrize(
    "text",
    [
        "event ENDTREE, EOS (fail = 1)\ntop T = (\nENDTREE or EOS)",
        "toplevel T;\n/*\n^EOS\nOBJECT a IS_A b;\nENDTREE\n\0\0\0\0 */\nT lambda=1;",
    ],
)
def test_model_of_ours_is_never_taken_for_foreign(text, name):
    assert dft.loads(text.encode(), name=name).tops == ("T",)
    with pytest.raises(dft.ModelError, match="no parameter 'x'"):
        dft.loads(text.replace("1", "x").encode(), name=name)


@pytest.mark.parametrize("text", ["T =\n  A or B\n", '"A" lambda=x;\n' * 20, "event A fail 1\n" * 20])
def test_badly_broken_model_keeps_its_own_errors(text):
    with pytest.raises(dft.ModelError) as refusal:
        dft.loads(text)
    assert "looks like" not in str(refusal.value)
