"""The language server through its protocol, and the editors' grammar."""

import json
import re

import openpyxl
import pytest
import pytest_asyncio
import pytest_lsp
from editing import SERVER, Editor, Received
from helpers import ROOT
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygments.token import Keyword, Operator

import dft
from dft.editor.deadline import OutOfTime, deadline
from dft.editor.texts import Text
from dft.editor.vocabulary import ATTRIBUTES, EDGE, GATE_ATTRIBUTES
from dft.embed.lexer import DftLexer
from dft.syntax.grammar import lark_parser
from dft.syntax.parser import parse
from dft.syntax.source import Folder, Source, Span

in_session = pytest.mark.asyncio(loop_scope="module")

MAIN = """unit h
include "lib/blocks.dft"
include "parts.csv"
param λ "Base rate" = 2 / year
event 𝒜 "😀 *pump*", Gru\u0308n (fail = λ, mttr = 1 day, source = "Handbook, p. 12")
use Line[1..3] = Train(rate = 1e-4 * index, Supply = 𝒜)
initiator Leak (frequency = 0.1) { Gru\u0308n -> Release; not Gru\u0308n -> Safe }
top T = Line[2].Pump or `P-1 A` or any(XV) or XV[2] or any(Line) or Leak.Release
""".replace("\n", "\r\n")
BLOCKS = """block Train (rate, Supply) {
    event Pump (fail = rate + λ)
    top Down = Pump or Supply
}
"""
PARTS = '\ufeffsep=;\r\nlabel;name;fail\r\n"two\r\nlines; 😀";"P-1 A";2 * λ\r\n\r\nvalve; XV[1] ;1e-5\r\nsecond;XV[2];3/year\r\n'


@pytest_lsp.fixture(scope="module", config=SERVER)
async def client(lsp_client: pytest_lsp.LanguageClient):
    lsp_client.diagnostics = Received()
    lsp_client.feature(types.CLIENT_REGISTER_CAPABILITY)(lambda params: None)
    await lsp_client.initialize_session(
        types.InitializeParams(pytest_lsp.client_capabilities("visual-studio-code"))
    )
    yield
    await lsp_client.shutdown_session()


@pytest_asyncio.fixture(loop_scope="module")
async def editor(client, tmp_path):
    (tmp_path / "models").mkdir()
    editor = Editor(client, tmp_path / "models")
    yield editor
    for name in list(editor.texts):
        editor.close(name)


@pytest_asyncio.fixture(loop_scope="module")
async def plant(editor):
    for name, text in {"main.dft": MAIN, "lib/blocks.dft": BLOCKS, "parts.csv": PARTS}.items():
        editor.save(name, text)
    return editor


@pytest_asyncio.fixture(loop_scope="module", params=["", "gate Half = any(T,\r\n"], ids=["right", "broken"])
async def opened(plant, request):
    plant.type("main.dft", MAIN + request.param)
    return plant


async def fixed(editor, name):
    (found,) = await editor.diagnostics(name, until=bool)
    params = types.CodeActionParams(editor.document(name), found.range, types.CodeActionContext([found]))
    (action,) = await editor.client.text_document_code_action_async(params)
    return editor.after(action.edit)[name]


@in_session
@pytest.mark.parametrize("is_watched", [False, True])
async def test_a_table_that_changes_on_disk_is_read_again(editor, is_watched):
    editor.save("rows.csv", "name,fail\nA,1\n")
    editor.type("disk.dft", 'include "rows.csv"\ntop T = A or B\n')
    assert [text for _, text in await editor.problems("disk.dft", until=bool)] == ["B"]
    editor.save("rows.csv", "name,fail\nA,1\nB,2\n")
    if is_watched:
        change = types.FileEvent(editor.uri("rows.csv"), types.FileChangeType.Changed)
        editor.client.workspace_did_change_watched_files(types.DidChangeWatchedFilesParams([change]))
    else:
        editor.client.text_document_did_save(types.DidSaveTextDocumentParams(editor.document("disk.dft")))
    assert await editor.problems("disk.dft", until=lambda found: not found) == []


@in_session
async def test_errors_follow_the_typing_and_a_quick_fix_mends_them(plant):
    for wrong, right in (
        ("`P-1 B`", "`P-1 A`"),
        ("mtr", "mttr"),
        ("Pumq", "Pump"),
        ("intiator", "initiator"),
    ):
        plant.type("main.dft", MAIN.replace(right, wrong))
        assert [text for _, text in await plant.problems("main.dft")] == [wrong]
        assert await fixed(plant, "main.dft") == MAIN
    plant.type("main.dft", MAIN.replace("lib/blocks", "lib/bloks"))
    assert await fixed(plant, "main.dft") == MAIN
    plant.type("main.dft", MAIN)
    assert await plant.problems("main.dft") == []


@in_session
async def test_errors_stand_in_the_included_file_and_go_by_unsaved_text(plant):
    plant.type("main.dft", MAIN)
    plant.type("lib/blocks.dft", BLOCKS.replace("or Supply", "or Suply"))
    plant.type("parts.csv", PARTS.replace("1e-5", "n/a"))
    assert await plant.problems("lib/blocks.dft") == [("unknown_name", "Suply")]
    assert await plant.problems("parts.csv") == [("not_a_number", "n/a")]
    at_includes = await plant.problems("main.dft", until=lambda found: len(found) == 2)
    assert at_includes == [("include", '"lib/blocks.dft"'), ("include", '"parts.csv"')]
    plant.close("lib/blocks.dft")
    plant.close("parts.csv")
    for name in ("main.dft", "lib/blocks.dft", "parts.csv"):
        await plant.diagnostics(name, until=lambda found: not found)


@in_session
async def test_a_file_opened_alone_is_checked_in_its_includer(plant):
    plant.type("lib/blocks.dft", BLOCKS)
    plant.type("library.dft", "block B { event A (fail = 1); top T = A }")
    plant.type("topless.dft", "event A (fail = 1)")
    plant.type("galileo.dft", 'toplevel "T"; "T" or "A"; "A" lambda=1;')
    assert [code for code, _ in await plant.problems("topless.dft")] == ["no_top"]
    for name in ("lib/blocks.dft", "library.dft", "galileo.dft"):
        assert await plant.problems(name) == []
    assert await plant.definition("lib/blocks.dft", "+ ‸λ") == [("main.dft", 4, "λ")]


@in_session
async def test_a_burst_is_checked_once(editor):
    # They are sent in one piece, so that a busy machine puts no pause between them.
    messages = []
    protocol = editor.client.protocol
    writer = protocol.writer
    protocol.writer = type("Held", (), {"write": staticmethod(messages.append)})
    for count in range(20):
        editor.type("m.dft", f"top T = B{count}")
    protocol.writer = writer
    writer.write(b"".join(messages))
    (first,) = await editor.diagnostics("m.dft")
    assert "'B19'" in first.message
    assert editor.client.diagnostics.counts[editor.uri("m.dft")] == 1


@in_session
async def test_huge_arrays_are_left_unchecked_and_overlaps_come_later(editor):
    editor.type("huge.dft", "event A[1..900000] (fail = index)\ntop T = any(A)\ngate G = or")
    assert await editor.problems("huge.dft") == [("syntax", "or"), ("unchecked", "A")]
    assert await editor.definition("huge.dft", "any(‸A") == [("huge.dft", 1, "A")]
    editor.type("paths.dft", "event A, B (fail = 1)\ninitiator I (frequency = 1) { A -> X; B -> Y }")
    assert await editor.problems("paths.dft", until=bool) == [("overlap", "B -> Y")]


@in_session
async def test_definitions_and_references_cross_files(opened):
    for marked, place in {
        "Supply = ‸𝒜": ("main.dft", 5, "𝒜"),
        "not Gru\u0308n‸": ("main.dft", 5, "Gru\u0308n"),
        "Line[2].‸Pump": ("lib/blocks.dft", 2, "Pump"),
        "Train(‸rate": ("lib/blocks.dft", 1, "rate"),
        "`P-‸1 A`": ("parts.csv", 4, "P-1 A"),
        "any(‸XV)": ("parts.csv", 6, "XV[1]"),
        "‸XV[2]": ("parts.csv", 7, "XV[2]"),
        "Leak.‸Release": ("main.dft", 7, "Release"),
        '"‸parts.csv': ("parts.csv", 1, ""),
    }.items():
        assert await opened.definition("main.dft", marked) == [place]
    assert await opened.references("main.dft", "param ‸λ") == [
        ("lib/blocks.dft", 2, "λ"),
        ("main.dft", 5, "λ"),
        ("parts.csv", 4, "λ"),
    ]
    assert await opened.references("parts.csv", "‸XV[2]") == [("main.dft", 8, "XV")] * 2


@in_session
async def test_hover_gives_label_numbers_units_and_source(opened):
    shown = await opened.hover("main.dft", "Supply = ‸𝒜")
    for fact in (
        r"**😀 \*pump\***",
        "fail = 2.28311e-4 / h",
        "mttr = 24 h",
        "source: Handbook, p. 12",
    ):  # 2 / 8760
        assert fact in shown
    assert "value = 2.28311e-4 / h" in await opened.hover("main.dft", "fail = ‸λ")
    assert "fail = 4.28311e-4 / h" in await opened.hover("main.dft", "Line[2].‸Pump")
    assert "fail = rate + λ" in await opened.hover("lib/blocks.dft", "= ‸Pump")
    row = await opened.hover("main.dft", "‸XV[2]")
    assert "**second**" in row and "fail = 3.42466e-4 / h" in row and "parts.csv, row 5" in row  # 3 / 8760


@in_session
async def test_outline(opened):
    async def listed(name):
        entries = await opened.client.text_document_document_symbol_async(
            types.DocumentSymbolParams(opened.document(name))
        )
        return {entry.name: [child.name for child in entry.children] for entry in entries}

    main = await listed("main.dft")
    assert list(main)[:6] == ["λ", "𝒜", "Grün", "Line", "Leak", "T"] and main["Leak"] == ["Release", "Safe"]
    assert await listed("lib/blocks.dft") == {"Train": ["rate", "Supply", "Pump", "Down"]}


@in_session
async def test_completion_goes_by_the_place(editor):
    start = "param lam = 1\nevent Ω, `P-1` (fail = 1)\nblock B (rate) { event Pump; top Down = Pump }\nuse L[1..2] = B(1)\n"
    for typed, wanted, unwanted in [
        ("ev‸", "event", "Ω"),
        ("event C (fail = 1, ‸", "repair", "fail"),
        ("event C (\n  fail = 2 * l‸\n)", "lam", "Ω"),
        ("event C (fail = weibull(‸", "shape", "repair"),
        ("event C (mttr = 2 ‸", "day", "lam"),
        ("gate G = Ω or ‸", "P-1", "event"),
        ("gate G = Ω ‸", "and", "Ω"),
        ("gate G = spare(Ω, ‸)", "need", "fail"),
        ("gate G = L[lam].‸", "Pump", "rate"),
        ("gate G = Ω.‸", "hidden", "Pump"),
        ("use M = ‸", "B", "Ω"),
        ("use M = B(‸", "rate", "fail"),
        ("block C (x) {\n event In\n top T = ‸\n}", "In", "Pump"),
        ("block C (x) {\n ‸\n}", "event", "include"),
        ("chain V { a -> b (‸", "repair", "down"),
        ("top T (measure = ‸", "average", "lam"),
        ("crew K for ‸", "Ω", "size"),
    ]:
        offered = await editor.complete(start + typed)
        assert wanted in offered and unwanted not in offered, typed
    for typed in ("# Ω or ‸", 'event C "a ‸', "event ‸"):
        assert await editor.complete(start + typed) == {}
    edit = (await editor.complete(start + "gate 𝒢 = `P-‸"))["P-1"]
    assert editor.edited("typing.dft", [edit]) == start + "gate 𝒢 = `P-1`"


@in_session
async def test_rename_edits_includes_and_tables(opened):
    main = opened.text("main.dft")
    parts = PARTS.lstrip("\ufeff")
    assert await opened.rename("main.dft", "param ‸λ", "a;b") == {
        "main.dft": main.replace("λ", "`a;b`"),
        "lib/blocks.dft": BLOCKS.replace("λ", "`a;b`"),
        "parts.csv": parts.replace("2 * λ", '"2 * `a;b`"'),
    }
    for marked, old, new, in_model, in_table in [
        ("`P-‸1 A`", "`P-1 A`", "Pümpe", "Pümpe", "Pümpe"),
        ("any(‸XV)", "XV", "7-V", "`7-V`", "'7-V"),
    ]:
        assert await opened.rename("main.dft", marked, new) == {
            "main.dft": main.replace(old, in_model),
            "parts.csv": parts.replace(old.strip("`"), in_table),
        }
    assert await opened.rename("main.dft", "not ‸Gr", "G") == {"main.dft": main.replace("Gru\u0308n", "G")}


@in_session
async def test_rename_reaches_every_model_that_shares_the_file(plant):
    other = 'include "lib/blocks.dft"\nparam λ = 1\nuse X = Train(1, false)\ntop T = X.Pump'
    plant.save("other.dft", other)
    plant.type("main.dft", MAIN)
    assert (await plant.rename("main.dft", ".‸Pump", "P"))["other.dft"] == other.replace("Pump", "P")


@in_session
async def test_rename_takes_all_that_must_be_spelt_alike_and_no_more(editor):
    """Each § is the name, and each OLD only looks like it."""
    for name, text in [
        ("x", "param ‸§ = 1\nblock B (OLD = §) { event A (fail = OLD) }\nuse C = B(OLD = §)"),
        ("x", "block B (‸§, y = §) { event A (fail = y) }\nparam OLD = 1\nuse C = B(§ = OLD)"),
        (
            "W",
            "block D { event ‸§ }\nblock E { event § }\nblock B (M) { top T = M.§ }\nuse P = D()\nuse Q = E()\nuse X = B(P)\nuse Y = B({Q})",
        ),
        ("Bad", "event A\ninitiator I { A -> ‸§ }\ninitiator J { A -> § }\ngate OLD = J.§"),
        ("average", "param ‸§ = 1\ntop T (below = §, measure = OLD, at = 1) = true"),
        ("h", "unit OLD\nevent ‸§\ntop T = delay(§, 2 * OLD)"),
        ("index", "param ‸§ = 1\nevent A[1..§] (fail = OLD)\ngate G[1..2] = A[OLD]"),
        ("ok", "chain V (start = §, down = {b}) { ‸§ -> b (fail = 1) }\nevent OLD\ntop T = V.§ or OLD"),
        ("A", "event OLD\nblock B {\n event ‸§\n gate G = § or or\n}\ngate H = OLD and"),
    ]:
        marked = text.replace("§", name).replace("OLD", name)
        editor.type("m.dft", marked.replace("‸", ""))
        expected = text.replace("‸", "").replace("§", "New").replace("OLD", name)
        assert await editor.rename("m.dft", marked, "New") == {"m.dft": expected}
    editor.type("m.dft", "event `a b`\ntop T = not`a b`or true")
    assert await editor.rename("m.dft", "‸`a b`", "A") == {"m.dft": "event A\ntop T = not A or true"}


@in_session
async def test_rename_refuses_what_would_change_the_meaning(editor):
    book = openpyxl.Workbook()
    book.active.append(["name", "fail"])
    book.active.append(["W", "lam"])
    book.save(editor.folder / "book.xlsx")
    (editor.folder / "old.csv").write_bytes("name,fail\nKühler,1\n".encode("cp1252"))
    for marked, new, reason in [
        ("event ‸A, B", "B", "already declared on line 1"),
        ("event ‸A\nblock B (x) { event C }\nuse X[1..2] = B(A)", "index", "something else"),
        ("event ‸A", "AND", "reserved"),
        ("event ‸A", " ", "visible text"),
        ("event ‸A\nblock B { event C; top T = A or C }", "C", "something else"),
        ("event A\nblock B { event ‸C; top T = A or C }", "A", "something else"),
        ("block B { event ‸C, D }", "D", "something else"),
        ("event ‸A\nblock B (t) { event C (repair = t) }\nuse X = B(never)", "never", "something else"),
        ("event `X[1]`, ‸A\ntop T = any(X)", "X[2]", "something else"),
        ("event `X[1]`, ‸`X[2]`\ntop T = any(X)", "A", "something else"),
        ("event X[1..2], ‸A\ntop T = any(X)", "X[2]", "would be wrong"),
        ("event A\ninitiator I { A -> ‸X }\ninitiator J { A -> Y }", "Y", "already declared"),
        ("param ‸x = 2\nevent A[1..2] (fail = x)", "index", "meaning of its own"),
        ("unit h\nparam ‸x = 2\nevent A (mttr = 3 months)", "month", "meaning of its own"),
        ("unit h\nparam ‸month = 700\nevent A (mttr = 3 months)", "x", "serves as a unit"),
        ("event ‸A\nblock B (x = ) {\n top T = A\n}", "C", "cannot be read"),
        ('include "book.xlsx"\ntop T = ‸W', "V", "declared in the workbook"),
        ('include "book.xlsx"\nparam ‸lam = 1', "mu", "used in the workbook"),
        ('include "old.csv"\ntop T = ‸Kühler', "K", "not UTF-8"),
    ]:
        editor.type("m.dft", marked.replace("‸", ""))
        with pytest.raises(JsonRpcException, match=reason):
            await editor.rename("m.dft", marked, new)


@in_session
async def test_formatting_keeps_line_ends_and_leaves_a_broken_file(editor):
    params = types.DocumentFormattingParams(editor.document("m.dft"), types.FormattingOptions(4, True))
    editor.type("m.dft", "event  𝒜(fail=1)\r\ntop T=𝒜")
    edits = await editor.client.text_document_formatting_async(params)
    assert editor.edited("m.dft", edits) == "event 𝒜 (fail = 1)\r\ntop T = 𝒜\r\n"
    editor.type("m.dft", "event  A(")
    assert not await editor.client.text_document_formatting_async(params)


@in_session
async def test_the_server_outlives_a_request_that_fails(editor):
    with pytest.raises(JsonRpcException):
        await editor.client.text_document_formatting_async(
            types.DocumentFormattingParams(editor.document("absent.dft"), types.FormattingOptions(4, True))
        )
    editor.type("m.dft", 'include "m.dft"\ninclude "\0"\ntop T = T')
    assert await editor.definition("m.dft", "= ‸T") == [("m.dft", 3, "T")]


@in_session
async def test_grammar_lexer_textmate_and_completion_have_the_same_keywords(editor):
    grammar = (ROOT / "grammar/dft.lark").read_text(encoding="utf-8")
    keywords = set(re.findall(r"\w+", re.search(r"^_statement:(.*?)\n\n", grammar, re.M | re.S)[1]))
    reserved = set(
        re.search(r"\(\?i:([a-z|]+)\)", lark_parser().get_terminal("NAME").pattern.value)[1].split("|")
    )
    rules = json.loads((ROOT / "editors/vscode/dft.tmLanguage.json").read_text(encoding="utf-8"))[
        "repository"
    ]

    def listed(pattern):
        return set(re.search(r"\(([a-z|]+)\)", pattern)[1].split("|"))

    assert set(await editor.complete("‸")) == listed(rules["statement"]["match"]) == keywords
    assert listed(DftLexer.tokens["root"][0][0]) == keywords | {"toplevel"}  # It shows Galileo too.
    assert listed(rules["reserved"]["match"]) | {"true", "false"} == reserved
    assert {*await editor.complete("top T = ‸"), *await editor.complete("top T = A ‸")} >= reserved
    for word in reserved:
        assert next(DftLexer().get_tokens(word))[0] in (Operator.Word, Keyword.Constant)
    functions = {*await editor.complete("event A (fail = ‸"), *await editor.complete("param x ~ ‸")}
    functions |= {*await editor.complete("mutex ‸")}
    assert functions - listed(rules["constant"]["match"]) - reserved == listed(rules["call"]["match"])


@pytest.mark.parametrize("owner", [*ATTRIBUTES, *GATE_ATTRIBUTES])
def test_completion_knows_the_attributes_that_the_checker_takes(owner):
    endings = {
        "chain": "{ a -> b (fail = 1) }",
        "top": "= A",
        "initiator": "{ A -> B }",
        "event": "",
        "mode": "",
    }
    statement = f"{owner} X (qqq = 1) {endings.get(owner, 'for A')}"
    if owner in ("link", "trigger"):
        statement = f"{owner} A (qqq = 1) when A"
    elif owner == EDGE:
        statement = "chain X (start = a, down = {b}) { a -> b (qqq = 1) }"
    elif owner in GATE_ATTRIBUTES:
        statement = f"gate G = {owner}(A, A, qqq = 1)"
    with pytest.raises(dft.DftError) as refusal:
        dft.loads(f"event A (fail = 1)\n{statement}")
    hints = [found.hint for found in refusal.value.diagnostics]
    assert f"it takes {', '.join((ATTRIBUTES | GATE_ATTRIBUTES)[owner])}" in hints


@pytest.mark.parametrize(("encoding", "column"), [("utf-8", 11), ("utf-16", 6), ("utf-32", 5)])
def test_positions_in_each_encoding(encoding, column):
    text = Text("\ufeffa\r\n𝒜e\u0301\u2028 B\n", encoding)  # Its source is "a\n𝒜é\n B\n".
    assert text.range(Span(6, 7)) == types.Range(types.Position(1, column), types.Position(1, column + 1))
    assert text.offset(types.Position(1, column)) == 6


def test_a_deadline_stops_endless_work():
    with pytest.raises(OutOfTime), deadline(0):
        for _ in range(10**9):
            pass


def test_statements_that_are_remembered_equal_those_parsed_afresh():
    folder = Folder(ROOT, parsed={})
    text = (ROOT / "examples/data_centre.dft").read_text(encoding="utf-8")
    for edited in (text, "oops\n" + text, text.replace("=", " =", 3) + text):
        recalled = parse(Source("", edited, folder=folder), lambda mistake: None)
        assert (
            folder.parsed
            and recalled.statements == parse(Source("", edited), lambda mistake: None).statements
        )
