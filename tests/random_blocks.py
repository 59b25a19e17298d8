"""Seeded random models with blocks, and the same models written out by plain substitution."""

import random
import re
from functools import partial
from typing import NamedTuple

_STEP = r"([A-Za-z]\w*)(?:\[(\w+)\])?"
_REFERENCE = re.compile(rf"\b{_STEP}(?:\.{_STEP})*(?!\w| =)")


class Line(NamedTuple):
    keyword: str
    name: str
    rest: str  # Of a `use`, the block's name.
    last: str | None = None  # Of an array, which starts at 1.
    given: tuple = ()  # The (name, value) of each argument of a `use`.

    def text(self):
        name = f"{self.name}[1..{self.last}]" if self.last else self.name
        if self.keyword != "use":
            return f"{self.keyword} {name} {self.rest}"
        return f"use {name} = {self.rest}({', '.join(f'{key} = {value}' for key, value in self.given)})"


class Block(NamedTuple):
    name: str
    defaults: dict  # None where there is none.
    body: list

    def text(self):
        arguments = (name if value is None else f"{name} = {value}" for name, value in self.defaults.items())
        body = "".join(f"    {line.text()}\n" for line in self.body)
        return f"block {self.name} ({', '.join(arguments)}) {{\n{body}}}"


class Copy:
    """The model itself, or one copy of a block. A name stands for a text, a `Copy`, or a list of either."""

    def __init__(self, blocks, body, prefix="", model=None, arguments=()):
        self.model = model or self
        self.arguments = dict(arguments)  # Each is a function, since it may name what is declared later.
        self.held = {}
        self.members = []
        for line in body:
            indices = range(1, int(self.written(line.last)) + 1) if line.last else [None]
            made = []
            for index in indices:
                name = prefix + line.name + (f"[{index}]" if index else "")
                made.append(self.copy(blocks, line, name, index) if line.keyword == "use" else f"`{name}`")
                self.members.append((line, made[-1], index))
            self.held[line.name] = made if line.last else made[0]

    def copy(self, blocks, use, name, index):
        block = blocks[use.rest]
        earlier = Copy(blocks, [], model=self.model)
        given = dict(use.given)
        for key, default in block.defaults.items():
            reader = self if key in given else Copy(blocks, [], "", self.model, earlier.arguments)
            earlier.arguments[key] = partial(reader.passed, given.get(key, default), index)
        return Copy(blocks, block.body, f"{name}.", self.model, earlier.arguments)

    def passed(self, value, index):
        if _REFERENCE.fullmatch(value):
            return self.find(value, index)
        written = self.written(value, index)
        return f"({written})" if re.search(r" (\W|or|and) ", written) else written

    def find(self, reference, index):
        if reference == "index":
            return str(index)
        steps = re.findall(_STEP, reference)
        first = steps[0][0]
        declared = self.held.get(first, self.model.held.get(first, first))  # Else a word of the language.
        found = self.arguments[first]() if first in self.arguments else declared
        for depth, (name, position) in enumerate(steps):
            if depth:
                found = [one.held[name] for one in found] if isinstance(found, list) else found.held[name]
            if position:
                found = found[int(self.written(position, index)) - 1]
        return found

    def written(self, text, index=None):
        return _REFERENCE.sub(lambda match: _spelt(self.find(match[0], index)), text)

    def lines(self):
        for line, member, index in self.members:
            if line.keyword == "use":
                yield from member.lines()
            else:
                keyword = "gate" if line.keyword == "top" and self is not self.model else line.keyword
                yield f"{keyword} {member if line.name else ''} {self.written(line.rest, index)}"


def _spelt(found):
    """An empty list leaves a comma too many, which `written_out` removes."""
    if isinstance(found, list):
        return ", ".join(map(_spelt, found))
    if isinstance(found, Copy):
        return next(member for line, member, _ in found.members if line.keyword == "top")
    return found


class Plant(NamedTuple):
    blocks: dict
    body: list

    def written_out(self):
        return re.sub(r"(, )+(?=[,)])", "", "\n".join(Copy(self.blocks, self.body).lines()))

    def save(self, folder, rng):
        """Spread over files that include each other, some of them twice. Returns the first file."""
        texts = [line.text() for line in self.body]
        for block in self.blocks.values():
            texts.insert(rng.randint(0, len(texts)), block.text())
        a, b, c, d = sorted(rng.choices(range(len(texts) + 1), k=4))
        files = {
            "main.dft": [*texts[:a], 'include "parts/outer.dft"', *texts[d:], 'include "parts/inner.dft"'],
            "parts/outer.dft": [*texts[a:b], 'include "inner.dft"', *texts[c:d]],
            "parts/inner.dft": ['include "../main.dft"', *texts[b:c]],
        }
        (folder / "parts").mkdir(exist_ok=True)
        for name, lines in files.items():
            (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return folder / "main.dft"


def random_plant(seed, most_events=8):
    rng = random.Random(seed)
    while True:
        plant = Plant({"Train": _train(rng), "Hall": _hall(rng), "Watch": _watch(rng)}, _model(rng))
        if plant.written_out().count("event ") <= most_events:
            return plant


def _shuffled(rng, always, sometimes):
    lines = [*always, *(line for line in sometimes if rng.random() < 0.35)]
    return rng.sample(lines, len(lines))


def _given(rng, always, **sometimes):
    chosen = [(name, rng.choice(values)) for name, values in sometimes.items()]
    return tuple(_shuffled(rng, [(name, rng.choice(values)) for name, values in always.items()], chosen))


def _train(rng):
    """Copies compete for `Pool` when `Supply` fails, or when their triggers fire."""
    defaults = {"rate": "lam / 2", "life": "exponential(rate * 3)", "n": "0", "Supply": "Bus", "Pool": None}
    pump = rng.choice(["fail = own", "fail = life", "fail = own, repair = 2", "hidden = rate, repair = 2"])
    down = rng.choice(["Main, Backup, Pool", "Main, Pool, Backup", "Main, Pool", "Pump, Pool, Backup"])
    always = [
        Line("param", "own", rng.choice(["= rate * 2", "= rate + lam"])),
        Line("event", "Pump", f"({pump})"),
        Line("event", "Backup", "(fail = rate * index, dormancy = 0.5)", "n"),
        Line(
            "gate", "Main", rng.choice(["= Pump or Supply", "= Pump or Supply", "= any(Pump, Supply, Bus)"])
        ),
        Line("top", "Down", f"= spare({down})"),
    ]
    if "hidden" in pump:
        always.append(Line("inspection", "Proof", "(every = 0.5, coverage = share) for Pump"))
    sometimes = [
        Line("trigger", "", rng.choice(["Pump when Supply", "Pump when Grid", "Pool when Down"])),
        Line("link", "", "Pump (load = 1 + rate) when any(Pool)"),
    ]
    return Block("Train", defaults, _shuffled(rng, always, sometimes))


def _hall(rng):
    """Its own `Bus` and `lam` hide the model's, but not from the trains in it."""
    given = _given(
        rng,
        {"Pool": ["Reserve"]},
        rate=["scale * index", "lam"],
        life=["wear", "erlang(2, scale)"],
        n=["index"],
        Supply=["Feed", "Bus", "Feed and Grid"],
    )
    always = [
        Line("use", "Row", "Train", "rows", given),
        Line("gate", "Both", "= Row[index] and Row[index].Pump", "rows"),
        Line("top", "Lost", rng.choice(["= all(Row)", "= any(Both)", "= Row[1]", "= Row[rows] and Bus"])),
    ]
    sometimes = [Line("event", "Bus", "(fail = scale)"), Line("param", "lam", "= scale / 3")]
    defaults = {"scale": "0.4", "rows": "1", "wear": "erlang(2, 1)", "Feed": "Grid", "Reserve": "Store"}
    return Block("Hall", defaults, _shuffled(rng, always, sometimes))


def _watch(rng):
    seen = rng.choice(["pand(One.Pump, One)", "por(One, any(All.Pump))", "all(All) or One.Main", "All[2]"])
    return Block("Watch", {"One": None, "All": "Line"}, [Line("top", "Seen", f"= {seen}")])


def _model(rng):
    line = _given(
        rng,
        {"Pool": ["Store", "Store[1]"]},
        rate=["0.3 * index", "lam", "index"],
        life=["erlang(2, lam * index)", "0.9", "never"],
        n=["1", "index"],
        Supply=["Grid", "Bus and Grid", "false"],
    )
    hall = _given(
        rng, {}, scale=["lam"], rows=["2"], wear=["lam"], Feed=["Bus or Grid"], Reserve=["Store[1]"]
    )
    watch = _given(rng, {"One": ["Line[index]", "Line[2]"]}, All=["Line"])
    always = [
        Line("param", "lam", "= 0.6"),
        Line("param", "share", "= 0.7"),
        Line("event", "Bus", "(fail = lam)"),
        Line("event", "Grid", "(fail = 0.8)"),
        Line("event", "Store", "(fail = 0.5, dormancy = 0.2)", rng.choice("112")),
        Line("use", "Line", "Train", "2", line),
        Line("use", "Eye", "Watch", "2", watch),
        Line("top", "First", "= Line[1]"),
        Line("top", "Mixed", rng.choice(["= pand(Line)", "= Eye[1] and Eye[2]", "= 2 of (Line.Pump, Eye)"])),
    ]
    if rng.random() < 0.7:
        always += [Line("use", "Site", "Hall", None, hall), Line("top", "Far", "= Site or Site.Row[1].Main")]
    sometimes = [
        Line("trigger", "", "Line.Pump when Grid"),
        Line("common", "Batch", "(beta = share / 2) for Store"),
        Line("top", "Each", "= Line[index].Pump and Eye[index]", "2"),
    ]
    return _shuffled(rng, always, sometimes)
