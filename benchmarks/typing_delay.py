"""Times `dftc lsp` from a change in a 1,000-line model to its diagnostics, and counts the checks of a burst.

python benchmarks/typing_delay.py [--repeats N]
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from pathlib import Path

from lsprotocol import types
from measure import machine, table
from pygls.lsp.client import LanguageClient

TARGET = 0.3  # Seconds.
LINES = 1000
BURST = 20
KEY_INTERVAL = 0.03  # As when a key is held down.
TIMEOUT = 60


def plant() -> str:
    """All but its first line. A change there is the slowest, since it moves all that follows."""
    lines = ["unit h", "param lam = 200 FIT"]
    trains = range((LINES - 4) // 6)
    for n in trains:
        lines += [
            f'event Pump{n} "Pump {n}" (fail = {n + 1} * lam, mttr = 8 h, source = "Data sheet {n}")',
            f'event Reserve{n} "Reserve {n}" (fail = lam, mttr = 1 day, dormancy = 0.1)',
            f'event Valve{n} "Valve {n}" (hidden = 0.01 / year, mttr = 4 h)',
            f"inspection Test{n} (every = 1 year) for Valve{n}",
            f"crew Fitter{n} (size = 1) for Pump{n}, Reserve{n}",
            f"gate Train{n} = spare(Pump{n}, Reserve{n}) or Valve{n}",
        ]
    lines.append(f"gate Trains = 3 of ({', '.join(f'Train{n}' for n in trains)})")
    return "\n".join(lines) + "\n"


async def run(repeats: int, folder: Path) -> bool:
    client = LanguageClient("benchmark", "1")
    published: asyncio.Queue[types.PublishDiagnosticsParams] = asyncio.Queue()

    @client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
    def receive(params: types.PublishDiagnosticsParams) -> None:
        published.put_nowait(params)

    await client.start_io(sys.executable, "-m", "dft", "lsp")
    await client.initialize_async(
        types.InitializeParams(types.ClientCapabilities(), root_uri=folder.as_uri())
    )
    client.initialized(types.InitializedParams())
    uri = (folder / "plant.dft").as_uri()
    text = plant()
    version = 0

    def change(line: str) -> None:
        nonlocal version
        version += 1
        whole = types.TextDocumentContentChangeWholeDocument(f"{line} # {'.' * version}\n{text}")
        document = types.VersionedTextDocumentIdentifier(version, uri)
        client.text_document_did_change(types.DidChangeTextDocumentParams(document, [whole]))

    async def answers() -> list[types.PublishDiagnosticsParams]:
        """Up to that for the latest change."""
        found = [await asyncio.wait_for(published.get(), TIMEOUT)]
        while found[-1].version != version:
            found.append(await asyncio.wait_for(published.get(), TIMEOUT))
        return found

    client.text_document_did_open(
        types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "dft", 0, text))
    )
    await answers()
    rows = []
    for what, line, errors in (
        ("No error", "top T = Trains", 0),
        ("A misspelt name", "top T = Trians", 1),
        ("A syntax error", "top T = Trains or", 1),
    ):
        seconds = []
        for _ in range(repeats):
            began = time.perf_counter()
            change(line)
            found = (await answers())[-1].diagnostics
            seconds.append(time.perf_counter() - began)
            assert len(found) == errors, found
        rows.append((what, statistics.median(seconds), max(seconds), TARGET))
    for _ in range(BURST):
        change("top T = Trains")
        await asyncio.sleep(KEY_INTERVAL)
    checks = len(await answers())
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    print(machine(), table(["After the change", "Median (s)", "Longest (s)", "Target (s)"], rows), sep="\n\n")
    print(f"\nChecks of a burst of {BURST} changes: {checks}")
    return checks == 1 and all(median <= TARGET for _, median, _, _ in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    with tempfile.TemporaryDirectory() as folder:
        return 0 if asyncio.run(run(parser.parse_args().repeats, Path(folder))) else 1


if __name__ == "__main__":
    sys.exit(main())
