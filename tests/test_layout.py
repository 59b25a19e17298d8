"""`dftc format`: the layout, that it changes no meaning, and its care with files."""

import codecs
import os
import random
import re
import stat
import unicodedata
from pathlib import Path

import pytest

import dft
from dft import limits
from dft.layout import formatting
from dft.layout.formatting import format_text
from dft.syntax.decoding import from_text
from dft.syntax.parser import parse
from dft.syntax.statements import KEYWORDS

SEEDS = range(int(os.environ.get("DFTC_TEST_SEEDS", "8")))
EXAMPLES = sorted((Path(__file__).parent.parent / "examples").glob("*.dft"))
UNTIDY = 'event A"Pompe à eau"(fail=1e-3)#é\ntop T=A\n'
TIDY = 'event A "Pompe à eau" (fail = 1e-3)    #é\ntop T = A\n'
NAMES = [f"Component{number}" for number in range(10, 22)]

LAYOUTS = {
    "nothing": ("\n \n;\n", ""),
    "spaces": (
        "param  x=-1.50E+3*( a- -b ) ^ -2/ 2h\ngate G [ 1 .. n+1 ]=NOT(A . b [2])and 2of(B,C)or any ( D , )",
        "param x = -1.50E+3 * (a - -b)^-2 / 2 h\ngate G[1..n + 1] = NOT (A.b[2]) and 2 of (B, C) or any(D)\n",
    ),
    "dots that must not meet": ("event A[1. .. 3]", "event A[1. ..3]\n"),
    "several on a line": (
        "\n\nparam a=1;param long~uniform(1,2);#c\n\n\n\nunit h;;",
        "param a    = 1\nparam long ~ uniform(1, 2)    #c\n\nunit h\n",
    ),
    "trailing commas": (
        "event A,B,(fail=1,)\ncrew C for A,B,\nlink A,when B\nmutex A,(B),",
        "event A, B (fail = 1)\ncrew C for A, B\nlink A when B\nmutex A, (B)\n",
    ),
    "a comma holds a list open": (
        "event A (fail=1,mttr=2,\n)",
        "event A (\n    fail = 1,\n    mttr = 2,\n)\n",
    ),
    "no comma joins it": ("event A (\nfail=1,\nmttr=2\n)", "event A (fail = 1, mttr = 2)\n"),
    "columns": (
        'event A "a" (fail=1,mttr=2) #x\nevent Bbb "bb" (fail=100,mttr=30) //y\nevent C,D (hidden=1,mttr=2)',
        'event A   "a"  (fail = 1,   mttr = 2)     #x\n'
        'event Bbb "bb" (fail = 100, mttr = 30)    //y\n'
        "event C, D     (hidden = 1, mttr = 2)\n",
    ),
    "far neighbours": (f"param a=1\nparam {'b' * 30}=2", f"param a = 1\nparam {'b' * 30} = 2\n"),
    "one far row parts nothing": (
        f"param a=1\nparam {'b' * 30}=2\nparam cc=3",
        f"param a  = 1\nparam {'b' * 30} = 2\nparam cc = 3\n",
    ),
    "wide, combining and quoted": (
        "param 冷却=1\nparam e\u0301te\u0301=2\nparam `a #``;`=3\nparam कुल=4\nparam \u1112\u1161\u11ab=5",
        "param 冷却     = 1\nparam e\u0301te\u0301      = 2\nparam `a #``;` = 3\n"
        "param कुल       = 4\nparam \u1112\u1161\u11ab       = 5\n",
    ),
    "block": (
        "block B(r,s={X}) #h\n{\n\n  #in\nevent A(fail=r);top T=A\n\n} #end\nuse U=B (1)",
        "block B (r, s = {X}) {    #h\n    #in\n    event A (fail = r)\n    top T = A\n}    #end\nuse U = B(1)\n",
    ),
    "chain": (
        "chain V(start=ok){ok->worn(fail=1) worn->ok(repair=2)}",
        "chain V (start = ok) {\n    ok   -> worn (fail = 1),\n    worn -> ok   (repair = 2),\n}\n",
    ),
    "initiator": (
        'initiator I{not A->Safe"s";A,B,->Fire, #f\n\n(C)->Fire}',
        'initiator I {\n    not A -> Safe "s"\n    A, B  -> Fire    #f\n\n    (C) -> Fire\n}\n',
    ),
    "comments keep their lines": (
        "gate G=any(A,\nB #b\n,C,D\n#last\n)",
        "gate G = any(\n    A,\n    B,    #b\n    C, D\n    #last\n)\n",
    ),
    "a long condition gains brackets": (
        "gate G=" + " or ".join(NAMES),
        f"gate G = (\n    {' or '.join(NAMES[:8])}\n    or {' or '.join(NAMES[8:])}\n)\n",
    ),
    "a long list": (
        f"gate G=all({','.join(NAMES)})",
        f"gate G = all(\n    {', '.join(NAMES[:9])},\n    {', '.join(NAMES[9:])}\n)\n",
    ),
    "a list that cannot wrap": (
        f"crew C(size=1)for {','.join(NAMES)}",
        f"crew C (size = 1) for {', '.join(NAMES)}\n",
    ),
}


@pytest.mark.parametrize(("untidy", "tidy"), LAYOUTS.values(), ids=LAYOUTS)
def test_layout(untidy, tidy):
    assert format_text(untidy) == tidy
    assert format_text(tidy) == tidy


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_examples_are_formatted(example):
    text = example.read_text(encoding="utf-8")
    assert format_text(text) == text


# One of each statement. Words are set apart by spaces; capitals stand for what is drawn, and ¿ for a spare comma.
FORMS = [
    "param NAME = EXPRESSION",
    "param NAME LABEL ~ law ( LIST )",
    "unit h",
    "include LABEL",
    "event NAME LABEL , NAME [ 1 .. n ] ¿ ( ATTRIBUTES )",
    "event NAME ( ATTRIBUTES )",
    "mode NAME ( ATTRIBUTES )",
    "chain NAME ( ATTRIBUTES ) { NAME -> NAME ( ATTRIBUTES ) ¿ NAME -> NAME ( ATTRIBUTES ) ¿ }",
    "gate NAME LABEL = EXPRESSION",
    "top NAME ( ATTRIBUTES ) = EXPRESSION",
    "link NAME , NAME . up ¿ ( ATTRIBUTES ) when EXPRESSION",
    "trigger NAME ¿ when EXPRESSION",
    "crew NAME ( ATTRIBUTES ) for NAME , NAME ¿",
    "inspection NAME ( ATTRIBUTES ) for NAME",
    "sequence LIST",
    "mutex LIST",
    "common NAME ( ATTRIBUTES ) for NAME",
    "renewal NAME ( ATTRIBUTES ) for NAME ¿ when EXPRESSION",
    "cost NAME ( ATTRIBUTES ) when EXPRESSION",
    "initiator NAME ( ATTRIBUTES ) { LIST -> NAME LABEL ; LIST -> NAME ¿ }",
    "use NAME LABEL = NAME ( ATTRIBUTES )",
]
PARTS = {
    "NAME": [
        "A",
        "Top",
        "unit",
        "冷却泵",
        "e\u0301te\u0301",
        "`a#b,(c``d`",
        "A_rather_long_name_of_a_component",
    ],
    "LABEL": ['"a"', '"x#y;(\\"z"', "“é”", f'"{"long_" * 8}"'],
    "LIST": ["EXPRESSION ¿", "EXPRESSION , LIST", "NAME , NAME , NAME , LIST"],
    "ATTRIBUTES": ["fail = EXPRESSION ¿", "source = LABEL , ATTRIBUTES", "mttr = 8 h , ATTRIBUTES"],
    "EXPRESSION": ["OPERAND", "OPERAND", "OPERAND OPERATOR EXPRESSION", "not NAME and EXPRESSION"],
    "OPERATOR": ["or", "AND", "xor", "+", "-", "*", "/", "^", "×", "−"],
    "OPERAND": [
        *["NAME", "NAME", "NAME", "1.50E-3", "- 2. h", "true", "NAME [ n + 1 ] . NAME"],
        *["( EXPRESSION )", "any ( LIST )", "( 2 of ( LIST ) )", "{ LIST }", "law ( ATTRIBUTES )"],
    ],
}


def words_of(form, chance, depth=0):
    for word in form.split():
        if word not in PARTS:
            yield word
        else:
            yield from words_of(
                chance.choice(PARTS[word]) if depth < 9 else PARTS[word][0], chance, depth + 1
            )


def scrambled(words, chance, with_comments):
    """Without comments, nothing is added that a layout should keep."""
    text = ""
    depth = 0
    for word, following in zip(words, [*words[1:], ""], strict=True):
        depth += (word in "([{") - (word in ")]}")
        if word == "¿":
            text += chance.choice(["", ","]) if with_comments else ""
            continue
        gaps = [" ", "  ", "\t"]
        if word in "()[]{},=" or (following and following in "()[]{},="):
            gaps += ["", "", ""]
        # A line that starts with a keyword and a name would show a bracket left open.
        if depth and with_comments and following not in ("Top", "unit") and chance.random() < 0.3:
            gaps += ["\n", "\n\n ", f" # {chance.random()} ) \n", f"\n// {chance.random()}\n"]
        text += word + chance.choice(gaps)
    return text


def random_model(seed, layout_seed, with_comments):
    chance = random.Random(seed)
    layout = random.Random(layout_seed)
    ends = ["\n", ";", " ;\n", *([" # end\n", "\n\n\n", "\n # own\n"] if with_comments else [])]

    def statements(forms):
        drawn = [list(words_of(form, chance)) for form in forms for _ in range(chance.choice([1, 1, 2]))]
        return "".join(scrambled(words, layout, with_comments) + layout.choice(ends) for words in drawn)

    heading = scrambled(list(words_of("block NAME ( ATTRIBUTES )", chance)), layout, with_comments)
    body = statements(chance.sample(FORMS[4:], 3))
    return statements(chance.sample(FORMS, 10)) + heading + layout.choice(["{", "\n{\n"]) + body + "}"


def meaning_of(text):
    """Told without the formatter's own comparison."""
    document = parse(from_text(text, "model"), pytest.fail)
    comments = [document.source.text[start:end].strip() for start, end in document.comments]
    return re.sub(r"Span\(start=\d+, end=\d+\)", "", repr(document.statements)), comments


def test_random_models_have_every_statement():
    assert {form.split()[0] for form in FORMS} | {"block"} == set(KEYWORDS)


@pytest.mark.parametrize("seed", SEEDS)
def test_meaning_stays_and_a_second_run_changes_nothing(seed):
    text = random_model(seed, seed, with_comments=True)
    tidy = format_text(text)
    assert meaning_of(tidy) == meaning_of(text)
    assert format_text(tidy) == tidy
    assert tidy.count("\u0301") == text.count("\u0301")
    assert not re.search(r"[ \t]\n|\n\n\n", tidy)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_there_is_one_layout(seed):
    tidy = format_text(random_model(seed, 1, with_comments=False))
    assert format_text(random_model(seed, 2, with_comments=False)) == tidy
    assert format_text(tidy) == tidy


@pytest.mark.parametrize("inmost", ["A", "A # why\n"])
def test_the_deepest_statement_is_laid_out(inmost):
    text = "gate G = B or " + "(" * limits.NESTING + inmost + ")" * limits.NESTING
    tidy = format_text(text)
    assert meaning_of(tidy) == meaning_of(text)
    assert format_text(tidy) == tidy


@pytest.mark.parametrize(("old", "new"), [("1e-3", "0.001"), ("#é", ""), ("= A", "= not A"), ("= A", "= (A")])
def test_a_layout_that_says_something_else_is_refused(dftc, monkeypatch, old, new):
    monkeypatch.setattr(formatting, "aligned", lambda rows: TIDY.replace(old, new).splitlines())
    Path("a.dft").write_bytes(UNTIDY.encode())
    done = dftc("format", "a.dft")
    assert done.status == 1
    assert "would not say the same" in done.err
    assert Path("a.dft").read_bytes() == UNTIDY.encode()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "codec"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_encoding_and_line_ends_stay(dftc, mark, codec, line_end):
    Path("a.dft").write_bytes(mark + UNTIDY.replace("\n", line_end).encode(codec))
    assert dftc("format", "a.dft").status == 0
    assert Path("a.dft").read_bytes() == mark + TIDY.replace("\n", line_end).encode(codec)


def test_decomposed_letters_stay():
    assert format_text(unicodedata.normalize("NFD", UNTIDY)) == unicodedata.normalize("NFD", TIDY)


def test_bytes_that_cannot_be_written_back_are_refused(dftc):
    data = b"top T=A # \x87\x90\n"  # This code page has another, preferred way to write that sign.
    Path("a.dft").write_bytes(data)
    assert "could change its letters" in dftc("format", "a.dft", "--encoding", "cp932").err
    assert Path("a.dft").read_bytes() == data


def test_a_broken_file_is_left_and_the_others_are_done(dftc):
    Path("broken.dft").write_bytes(b"unit  h\ntop T = = A\n")
    Path("meaningless.dft").write_bytes(b'include  "missing.dft"\ntop T=Unknown')
    done = dftc("format", "broken.dft", "absent.dft", "meaningless.dft")
    assert done.status == 1
    assert "broken.dft:2:9: error" in done.err
    assert "cannot read 'absent.dft'" in done.err
    assert Path("broken.dft").read_bytes() == b"unit  h\ntop T = = A\n"
    assert Path("meaningless.dft").read_bytes() == b'include "missing.dft"\ntop T = Unknown\n'
    with pytest.raises(dft.ModelError):
        format_text("top T = = A")


def test_check_lists_and_writes_nothing(dftc):
    Path("untidy.dft").write_bytes(UNTIDY.encode())
    Path("tidy.dft").write_bytes(TIDY.encode())
    done = dftc("format", "--check", "tidy.dft", "untidy.dft")
    assert (done.status, done.out) == (1, "would change untidy.dft\n")
    assert Path("untidy.dft").read_bytes() == UNTIDY.encode()
    assert dftc("format", "--check", "tidy.dft").status == 0


def test_a_tidy_file_is_not_written(dftc):
    Path("a.dft").write_bytes(TIDY.encode())
    os.utime("a.dft", (1000, 1000))
    assert dftc("format", "a.dft").out == ""
    assert Path("a.dft").stat().st_mtime == 1000


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and permission bits")
def test_a_link_is_followed_and_permissions_stay(dftc):
    Path("a.dft").write_bytes(UNTIDY.encode())
    Path("a.dft").chmod(0o640)
    Path("link.dft").symlink_to("a.dft")
    assert dftc("format", "link.dft").status == 0
    assert Path("link.dft").is_symlink()
    assert Path("a.dft").read_bytes() == TIDY.encode()
    assert stat.S_IMODE(Path("a.dft").stat().st_mode) == 0o640
    assert sorted(path.name for path in Path().iterdir()) == ["a.dft", "link.dft"]


def test_standard_input_goes_to_standard_output(dftc):
    assert dftc("format", "-", model=UNTIDY).out == TIDY
    assert dftc("format", "-", model=TIDY).out == TIDY
    assert dftc("format", "-", "--check", model=UNTIDY).status == 1
    assert dftc("format", "-", model="top T = (").out == ""


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.dft", 'toplevel  "A";\n"A" lambda=1;', "a Galileo file"),
        ("a.json", '{"toplevel":  "1"}', "a JSON file"),
        ("a.xml", "<opsa-mef>  </opsa-mef>", "an XML file"),
        ("a.CSV", "event  A,fail\n", "a table"),
    ],
)
def test_other_formats_are_left(dftc, name, text, kind):
    Path(name).write_bytes(text.encode())
    done = dftc("format", name)
    assert (done.status, done.err) == (0, f"note: '{name}' is {kind}, and is left as it is\n")
    assert Path(name).read_bytes() == text.encode()
