"""An editor for the tests of the language server. It does its own counting of UTF-16 units."""

import asyncio
import re
import sys
from collections import Counter

from lsprotocol import types
from pytest_lsp import ClientServerConfig

SERVER = ClientServerConfig([sys.executable, "-m", "dft", "lsp"])
CURSOR = "‸"


def position(text, offset):
    lines = re.split(r"\r\n|\n", text[:offset])
    return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)


def offset(text, at):
    start = [0, *(found.end() for found in re.finditer("\n", text))][at.line]
    return start + len(text[start:].encode("utf-16-le")[: 2 * at.character].decode("utf-16-le"))


class Received(dict):
    """The latest diagnostics of each file, and how often any were sent."""

    def __init__(self):
        self.counts = Counter()

    def __setitem__(self, uri, diagnostics):
        self.counts[uri] += 1
        super().__setitem__(uri, diagnostics)


class Editor:
    def __init__(self, client, folder):
        self.client = client
        self.folder = folder
        self.texts = {}
        self.version = 0

    def uri(self, name):
        return (self.folder / name).as_uri()

    def name(self, uri):
        return uri.removeprefix(self.folder.as_uri() + "/")

    def text(self, name):
        return (
            self.texts[name] if name in self.texts else (self.folder / name).read_bytes().decode("utf-8-sig")
        )

    def save(self, name, text):
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_bytes(text.encode())

    def type(self, name, text):
        """Nothing is saved."""
        self.version += 1
        if name in self.texts:
            document = types.VersionedTextDocumentIdentifier(self.version, self.uri(name))
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(self.uri(name), "dft", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        self.texts[name] = text
        self.client.diagnostics.pop(self.uri(name), None)

    def close(self, name):
        self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document(name)))
        del self.texts[name]

    def document(self, name):
        return types.TextDocumentIdentifier(self.uri(name))

    def at(self, name, marked):
        """The document and the position, for a piece of its text with the cursor in it."""
        text = self.text(name)
        start = text.index(marked.replace(CURSOR, ""))
        return {
            "text_document": self.document(name),
            "position": position(text, start + marked.index(CURSOR)),
        }

    def covered(self, name, span):
        text = self.text(name)
        return text[offset(text, span.start) : offset(text, span.end)]

    async def diagnostics(self, name, until=lambda found: True):
        async with asyncio.timeout(120):
            while (found := self.client.diagnostics.get(self.uri(name))) is None or not until(found):
                await asyncio.sleep(0.01)
        return found

    async def problems(self, name, until=lambda found: True):
        return [(one.code, self.covered(name, one.range)) for one in await self.diagnostics(name, until)]

    def places(self, locations):
        return [
            (self.name(one.uri), one.range.start.line + 1, self.covered(self.name(one.uri), one.range))
            for one in locations
        ]

    async def definition(self, name, marked):
        params = types.DefinitionParams(**self.at(name, marked))
        return self.places(await self.client.text_document_definition_async(params))

    async def references(self, name, marked):
        params = types.ReferenceParams(types.ReferenceContext(False), **self.at(name, marked))
        return self.places(await self.client.text_document_references_async(params))

    async def hover(self, name, marked):
        found = await self.client.text_document_hover_async(types.HoverParams(**self.at(name, marked)))
        return found.contents.value

    async def complete(self, marked):
        self.type("typing.dft", marked.replace(CURSOR, ""))
        items = await self.client.text_document_completion_async(
            types.CompletionParams(**self.at("typing.dft", marked))
        )
        return {item.label: item.text_edit for item in items}

    async def rename(self, name, marked, new):
        """The texts of the files that change."""
        params = types.RenameParams(new_name=new, **self.at(name, marked))
        return self.after(await self.client.text_document_rename_async(params))

    def after(self, edit):
        return {self.name(uri): self.edited(self.name(uri), edits) for uri, edits in edit.changes.items()}

    def edited(self, name, edits):
        text = self.text(name)
        for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
            text = (
                text[: offset(text, edit.range.start)] + edit.new_text + text[offset(text, edit.range.end) :]
            )
        return text
