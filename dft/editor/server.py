"""Speaks the Language Server Protocol. pygls answers a request that fails with an error, and goes on."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer

from dft.editor import navigation
from dft.editor.completion import completions
from dft.editor.files import Buffer, identity_at, is_table, path_of
from dft.editor.fixes import quick_fixes
from dft.editor.hover import hover
from dft.editor.outline import outline
from dft.editor.publisher import Publisher
from dft.editor.rename import renamable, rename
from dft.editor.texts import Text
from dft.editor.workspace import Workspace
from dft.errors import DftError, ModelError
from dft.layout.formatting import format_text
from dft.syntax.source import Span
from dft.version import __version__

_OBJECTS_BEFORE_COLLECTING = 100_000  # A check makes many objects and little garbage.

# Whole texts are sent, since pygls splits lines at more characters than the protocol does.
server = LanguageServer("dftc", __version__, text_document_sync_kind=types.TextDocumentSyncKind.Full)
workspace = Workspace()
publisher = Publisher(workspace, server.text_document_publish_diagnostics)


def serve() -> None:
    protocol = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Whatever a library prints cannot garble the protocol.
    logging.basicConfig(level=logging.ERROR)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BEFORE_COLLECTING)
    server.start_io(sys.stdin.buffer, protocol)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except DftError as refusal:
        raise JsonRpcException(str(refusal), types.LSPErrorCodes.RequestFailed.value) from None


@server.feature(types.INITIALIZED)
def _initialized(_: types.InitializedParams) -> None:
    encoding = server.workspace.position_encoding or workspace.files.encoding
    workspace.files.encoding = types.PositionEncodingKind(encoding).value
    _find_folders()
    abilities = server.client_capabilities.workspace
    watching = abilities.did_change_watched_files if abilities else None
    if watching and watching.dynamic_registration:
        watcher = types.FileSystemWatcher("**/*.{dft,csv,tsv,xlsx,xlsm}")
        options = types.DidChangeWatchedFilesRegistrationOptions([watcher])
        registration = types.Registration("models", types.WORKSPACE_DID_CHANGE_WATCHED_FILES, options)
        server.client_register_capability(types.RegistrationParams([registration]))


def _find_folders() -> None:
    uris = [folder.uri for folder in server.workspace.folders.values()] or [server.workspace.root_uri or ""]
    workspace.includers.folders = list(filter(None, map(path_of, uris)))
    workspace.includers.look_again()


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
def _opened(params: types.DidOpenTextDocumentParams) -> None:
    document = params.text_document
    workspace.hold(Buffer(document.uri, document.text, document.version))
    publisher.schedule(document.uri)


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
def _changed(params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    workspace.hold(Buffer(uri, server.workspace.get_text_document(uri).source, params.text_document.version))
    publisher.schedule(uri)


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    workspace.release(params.text_document.uri)
    publisher.schedule()


def _look_at_disk() -> None:
    _find_folders()
    publisher.schedule()


# pygls cannot register one function for several notifications.
@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
def _saved(_: types.DidSaveTextDocumentParams) -> None:
    _look_at_disk()


@server.feature(types.WORKSPACE_DID_CHANGE_WATCHED_FILES)
def _files_changed(_: types.DidChangeWatchedFilesParams) -> None:
    _look_at_disk()


@server.feature(types.WORKSPACE_DID_CHANGE_WORKSPACE_FOLDERS)
def _folders_changed(_: types.DidChangeWorkspaceFoldersParams) -> None:
    _look_at_disk()


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> list[types.Location]:
    return navigation.definitions(workspace, workspace.cursors(params.text_document.uri, params.position))


@server.feature(types.TEXT_DOCUMENT_REFERENCES)
def _references(params: types.ReferenceParams) -> list[types.Location]:
    cursor = workspace.on_name(params.text_document.uri, params.position)
    return navigation.references(workspace, cursor, params.context.include_declaration) if cursor else []


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    cursor = workspace.on_name(params.text_document.uri, params.position)
    return hover(cursor) if cursor else None


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=[".", "(", "`"]))
def _completion(params: types.CompletionParams) -> list[types.CompletionItem]:
    cursors = workspace.cursors(params.text_document.uri, params.position)
    return completions(cursors[0]) if cursors else []


@server.feature(types.TEXT_DOCUMENT_CODE_ACTION, types.CodeActionOptions([types.CodeActionKind.QuickFix]))
def _code_action(params: types.CodeActionParams) -> list[types.CodeAction]:
    if (
        not params.context.diagnostics
        and params.context.trigger_kind == types.CodeActionTriggerKind.Automatic
    ):
        return []  # Editors ask at each key, and a burst must be checked only once.
    parts = workspace.parts(identity_at(params.text_document.uri))
    actions = [action for view, part in parts for action in quick_fixes(view, part, params.range)]
    return [action for position, action in enumerate(actions) if action not in actions[:position]]


@server.feature(types.TEXT_DOCUMENT_DOCUMENT_SYMBOL)
def _document_symbol(params: types.DocumentSymbolParams) -> list[types.DocumentSymbol]:
    parts = workspace.parts(identity_at(params.text_document.uri))
    return outline(*parts[0]) if parts else []


@server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)
def _prepare_rename(params: types.PrepareRenameParams) -> types.PrepareRenamePlaceholder | None:
    cursor = workspace.on_name(params.text_document.uri, params.position)
    if cursor is None or cursor.occurrence is None:
        return None
    with _refusing():
        symbol, _, _ = renamable(workspace, cursor)
    return types.PrepareRenamePlaceholder(cursor.part.range(cursor.occurrence.span), symbol.name)


@server.feature(types.TEXT_DOCUMENT_RENAME)
def _rename(params: types.RenameParams) -> types.WorkspaceEdit:
    with _refusing():
        cursor = workspace.on_name(params.text_document.uri, params.position)
        return types.WorkspaceEdit(changes=rename(workspace, cursor, params.new_name))


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _formatting(params: types.DocumentFormattingParams) -> list[types.TextEdit]:
    identity = identity_at(params.text_document.uri)
    if is_table(identity):
        return []
    with _refusing():
        typed = workspace.files.typed(identity, "")
        try:
            formatted = format_text(typed, identity)
        except ModelError:  # The syntax error shows already, and formatting on saving should not nag.
            return []
    whole = Text(typed, workspace.files.encoding).typed_range(Span(0, len(typed)))
    return [] if formatted == typed else [types.TextEdit(whole, formatted)]
