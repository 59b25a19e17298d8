"""Files as people really save them, stated limits, and bytes that are no model at all."""

import unicodedata

import pytest
from helpers import EXAMPLES, ROOT, close, top
from hypothesis import given, settings
from hypothesis import strategies as st
from lark import Lark, UnexpectedInput

import dft
from dft import limits
from dft.syntax.scanning import Scanner

OURS = '# Kühlung\nevent Kühler "Größe" (fail = 5e-1)\nevent B (fail = 2)\ntop T = Kühler and B\n'
GALILEO = (
    '// Kühlung\ntoplevel "T";\n"T" and "Kühler" "B";\n"Kühler" lambda=5e-1 dorm=1;\n"B" lambda=2 dorm=1;\n'
)
JSON = """{"toplevel": "0", "nodes": [
 {"data": {"id": "0", "name": "T", "type": "and", "children": ["1", "2"]}},
 {"data": {"id": "1", "name": "Kühler", "type": "be", "rate": "5e-1", "dorm": "1"}},
 {"data": {"id": "2", "name": "B", "type": "be", "distribution": "exponential", "rate": 2}}]}
"""
XML = """<?xml version="1.0"?>
<opsa-mef><define-fault-tree name="F">
 <define-gate name="T"><and><basic-event name="Kühler"/><event name="B"/></and></define-gate>
 <define-basic-event name="Kühler"><exponential><float value="5e-1"/><system-mission-time/></exponential></define-basic-event>
 <define-basic-event name="B"><exponential><int value="2"/><system-mission-time/></exponential></define-basic-event>
</define-fault-tree></opsa-mef>
"""
FORMATS = {"ours": OURS, "galileo": GALILEO, "json": JSON, "xml": XML}


def curly(text):
    pieces = text.split('"')
    return "".join(piece + "“”"[at % 2] for at, piece in enumerate(pieces[:-1])) + pieces[-1]


VARIANTS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines first": lambda text: f"\n\n{text}".encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "curly quotes": lambda text: curly(text).encode(),
    "unicode minus": lambda text: text.replace("e-1", "e−1").encode(),
    "one name decomposed": lambda text: (
        unicodedata.normalize("NFD", "Kühler").join(text.rsplit("Kühler", 1)).encode()
    ),
    "upper case": lambda text: (
        text.replace("and", "AND")
        .replace("top", "TOP")
        .replace("event", "EVENT")
        .replace("lambda", "LAMBDA")
        .replace("fail", "FAIL")
        .encode()
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("format", FORMATS)
def test_variant_gives_the_clean_result(format, variant):
    model = dft.loads(VARIANTS[variant](FORMATS[format]))
    assert model.events == ("Kühler", "B")
    close(top(model, measures="mttf").mttf, 2 + 0.5 - 0.4)


def test_legacy_code_page_is_guessed_aloud_or_can_be_named():
    data = 'event Насос "Циркуляционный насос охлаждения" (fail = 1)\ntop Отказ = Насос\n'.encode("cp1251")
    assert "not UTF-8" in dft.loads(data).warnings[0].message and dft.loads(data).events == ("Насос",)
    assert dft.loads(data, encoding="cp1251").warnings == ()


@pytest.mark.parametrize("format", FORMATS)
def test_decimal_comma_is_named(format):
    with pytest.raises(dft.ModelError, match=r"write 0\.5"):
        dft.loads(FORMATS[format].replace("5e-1", "0,5"))


@pytest.mark.parametrize("number", ["nan", "inf", "-1", "1e999", "1e-999"])
@pytest.mark.parametrize("format", FORMATS)
def test_rate_that_is_no_rate_is_an_error(format, number):
    with pytest.raises(dft.ModelError):
        dft.loads(FORMATS[format].replace("5e-1", number))


@pytest.mark.parametrize("times", ["nan", "-1", "1e999", "1,,2", "0:10", "5:1:1", "0:1:0", "1year", "ten"])
def test_time_that_is_no_time_is_an_error(dftc, times):
    assert dftc("solve", "-", f"--times={times}", model=OURS).status == 2


@pytest.mark.parametrize(
    "text",
    [
        "event A[1..1e12] (fail = 1)\ntop T = any(A)",
        "event A (fail = 1)\ntop T = " + "(" * 5000 + "A" + ")" * 5000,
        "event A (fail = 1)\ntop T = " + "not " * 5000 + "A",
        "event A (fail = " + "2^" * 5000 + "1)\ntop T = A",
        "event A (fail = 1)\ntop T = " + "A or A xor A and not (" * 90 + "A" + ")" * 90,
        "event A (fail = 1, repair = 1, restorations = 1e9)\ntop T = A",
        "event A (fail = erlang(1e9, 1))\ntop T = A",
        "event A, B (fail = 1e300, dormancy = 0)\ntop T = spare(A, B)",
        "<opsa-mef>" + "<a>" * 5000,
        '{"nodes": ' + "[" * 100_000,
    ],
    ids=range(10),
)
def test_past_a_limit_is_refused(dftc, text):
    done = dftc("solve", "-", "-t", 1, model=text)
    assert done.status == 3 and "limit" in done.err


def test_limits_on_files_and_time_points(dftc, monkeypatch):
    assert "limit" in dftc("solve", "-", "-t", "0:1e12:1", model=OURS).err
    monkeypatch.setattr(limits, "FILE_BYTES", 50)
    assert dftc("check", EXAMPLES / "plant.dft").status == 3


def test_xml_entities_and_external_references_are_not_followed(tmp_path):
    secret = tmp_path / "secret.txt"
    secret.write_text("1")
    for declaration in (
        f'[<!ENTITY x SYSTEM "{secret.as_uri()}">]',
        '[<!ENTITY x "1">]',
        f'SYSTEM "{secret.as_uri()}"',
    ):
        with pytest.raises(dft.ModelError, match="not followed"):
            dft.loads(
                XML.replace("<opsa-mef>", f"<!DOCTYPE opsa-mef {declaration}><opsa-mef>").replace(
                    '"2"', '"2&x;"'
                )
            )


def read_and_use(data):
    try:
        model = dft.loads(data)
        dft.solve(model, 1, "probability,unreliability", limits=dft.Limits(states=300))
        dft.cutsets(model, limit=5)
    except dft.DftError as error:
        assert str(error)


@given(st.binary(max_size=60) | st.text(max_size=60).map(lambda text: text.encode("utf-16", "surrogatepass")))
def test_any_bytes_give_a_model_or_a_diagnostic(data):
    for start in (b"", b"toplevel a;", b"<", b"{"):
        read_and_use(start + data)


SEEDS = [*FORMATS.values(), *(path.read_text(encoding="utf-8") for path in sorted(EXAMPLES.glob("*.dft")))]
PIECES = sorted(
    {word for text in SEEDS for word in text.split()}
    | set('()[]{}.,;="`<>/\n^-')
    | {"0", "-1", "1e400", "[]", "null", "true"}
)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
@settings(max_examples=1_000 // len(SEEDS))
@given(
    st.lists(
        st.tuples(st.integers(0, 10_000), st.integers(0, 2), st.sampled_from(PIECES)), min_size=1, max_size=3
    )
)
def test_damaged_models_give_a_model_or_a_diagnostic(seed, edits):
    words = SEEDS[seed].split(" ")
    for at, removed, piece in edits:
        words[at % len(words) : at % len(words) + removed] = [piece]
    read_and_use(" ".join(words))


LARK = Lark((ROOT / "grammar/dft.lark").read_text(encoding="utf-8"), parser="lalr", keep_all_tokens=True)
SCANNER = Scanner(LARK)
OPERANDS = [
    "A",
    "Top",
    "`a b`",
    "U[1..2]",
    "U.unsafe",
    "1.",
    ".5e−3",
    "2 year",
    "true",
    "notes",
    "f(x = 1,)",
    "-1",
]
BETWEEN = [
    " or ",
    " AND not ",
    "/",
    "//c\n+",
    " # c\n^",
    "-",
    "->",
    "..",
    " of ",
    "\xa0xor\t",
    ";top T=",
    " ",
    "?",
]


@given(st.lists(st.tuples(st.sampled_from(OPERANDS), st.sampled_from(BETWEEN)), max_size=3))
def test_scanner_agrees_with_larks_own_lexer(pieces):
    def outcome(parse):
        try:
            tree = parse('event Unit "a"; gate G = ' + "".join(a + b for a, b in pieces) + "(B); # end")
        except UnexpectedInput:
            return None
        return tree, [(token.type, token.start_pos) for token in tree.scan_values(bool)]

    assert outcome(SCANNER.parse) == outcome(LARK.parse)
