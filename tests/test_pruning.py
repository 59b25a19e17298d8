"""Intervals from pruned decision diagrams hold what brute force gives, however much is left out."""

import random
from itertools import product

import numpy as np
import pytest
from helpers import close, top

import dft
from dft.analysis import decomposition
from dft.boolean import bounding, build
from dft.errors import LimitError
from dft.limits import Limits
from dft.model.system import Node, Op


def random_skeleton(rng):
    """Variables with two to four outcomes, and gates of every static kind. Also the root's value in each world."""
    patterns = [rng.random((rng.integers(2, 5), 2)) < 0.5 for _ in range(2)]
    patterns += [np.array([[False], [True]])] * 7
    worlds = np.array(list(product(*(range(len(own)) for own in patterns)))).T
    nodes = [Node(Op.LEAF, k=k, item=item) for item, own in enumerate(patterns) for k in range(own.shape[1])]
    values = [patterns[node.item][worlds[node.item], node.k] for node in nodes]
    unused = list(range(len(nodes)))
    while len(unused) > 1:
        op = [Op.AND, Op.OR, Op.VOTE, Op.XOR, Op.NOT][rng.integers(5)]
        inputs = {unused.pop(rng.integers(len(unused)))}
        if op is not Op.NOT:
            inputs |= {unused.pop(0), *rng.integers(len(nodes), size=rng.integers(3)).tolist()}
        true = sum(values[child].astype(int) for child in inputs)
        k = int(rng.integers(1, len(inputs) + 1))
        rules = {Op.AND: true == len(inputs), Op.OR: true > 0, Op.XOR: true % 2 == 1, Op.NOT: true == 0}
        values.append(rules.get(op, true >= k))
        unused.append(len(nodes))
        nodes.append(Node(op, tuple(inputs), k if op is Op.VOTE else 0))
    return nodes, patterns, worlds, values[-1]


@pytest.mark.parametrize("seed", range(30))
def test_the_bounds_hold_in_every_world(seed, monkeypatch):
    monkeypatch.setattr(bounding, "_EXACT_STEPS", 12)
    monkeypatch.setattr(bounding, "_WORTH_COLLECTING", 10)
    rng = np.random.default_rng(seed)
    nodes, patterns, worlds, holds = random_skeleton(rng)
    certain = [np.eye(len(own))[:, outcomes] for own, outcomes in zip(patterns, worlds, strict=True)]
    weights = [rng.dirichlet(np.ones(len(own)))[:, None] for own in patterns]
    for order in bounding.boundings(nodes, len(nodes) - 1, patterns, Limits()):
        for threshold in (0.2, 0.03, 0.003, 0.0):
            circuits = order.at(weights, threshold, "").circuits
            low, high = (circuit.chance_of(True, certain, len(holds)) for circuit in circuits)
            assert (low <= holds).all() and (holds <= high).all()
        assert (low == high).all()


def tangle(seed, law="probability = {}", more=""):
    """A top over 16 events that has no modules. Also each world's events, and whether the top is true there."""
    rng = random.Random(seed)
    chances = np.array([rng.choice([0.002, 0.01, 0.05]) for _ in range(16)])
    failed = (np.arange(2**16)[:, None] >> np.arange(16) & 1).astype(bool)
    terms, values = [], []
    for _ in range(24):
        a, b, c, d = rng.sample(range(16), 4)
        text, value = rng.choice(
            [
                (f"(E{b} xor E{c})", failed[:, b] ^ failed[:, c]),
                (f"E{b} and not E{c}", failed[:, b] & ~failed[:, c]),
                (f"2 of (E{b}, E{c}, E{d})", failed[:, [b, c, d]].sum(axis=1) >= 2),
            ]
        )
        terms.append(f"(E{a} and {text})")
        values.append(failed[:, a] & value)
    events = "".join(f"event E{n} ({law.format(p)})\n" for n, p in enumerate(chances))
    return f"{events}top T = {' or '.join(terms)}{more}\n", chances, failed[np.any(values, axis=0)]


def chance_of(worlds, chances):
    return np.where(worlds, chances, 1 - chances).prod(axis=1).sum()


def holds(ends, value):
    return ends[0] <= value * (1 + 1e-12) and value * (1 - 1e-12) <= ends[1]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(decomposition, "_QUICK_STEPS", 10)


@pytest.mark.parametrize("seed", range(2))
def test_a_tight_memory_limit_gives_the_best_interval(seed):
    text, chances, worlds = tangle(seed)
    exact = chance_of(worlds, chances)
    widths = []
    for memory in (100, 14_000, 28_000):
        with pytest.raises(LimitError, match="--tolerance"):
            top(text, 1, "probability", limits=Limits(memory=memory))
        solution = dft.solve(dft.loads(text), 1, "probability", tolerance=1e-7, limits=Limits(memory=memory))
        ((low, high),) = solution.tops["T"].probability_bracket
        assert holds((low, high), exact)
        assert solution.tops["T"].tolerance_met == (high <= low * (1 + 1e-7))
        assert solution.tops["T"].tolerance_met != any("memory limit" in note for note in solution.notes)
        widths.append(high - low)
    assert widths[0] == 1 and widths[-1] < exact


@pytest.mark.parametrize("tolerance", [0.1, 1e-6])
def test_the_tolerance_is_met_at_every_time(tolerance, impatient):
    text, rates, worlds = tangle(5, "fail = {}, repair = 1")
    times = [0, 0.01, 2, np.inf]
    found = top(text, times, "probability,average", tolerance=tolerance)
    assert found.tolerance_met and found.probability is None

    def at(time):
        return chance_of(worlds, rates / (1 + rates) * -np.expm1(-(1 + rates) * time))

    assert all(holds(ends, at(time)) for ends, time in zip(found.probability_bracket, times, strict=True))
    points, weights = np.polynomial.legendre.leggauss(16)
    assert holds(found.average_bracket[2], weights @ [at(1 + point) for point in points] / 2)
    for ends in (found.probability_bracket, found.average_bracket):
        assert (ends[:, 1] <= (1 + tolerance) * ends[:, 0]).all()


def test_a_pruned_diagram_over_a_partial_chain(impatient):
    pumps = "".join(f"event P{n} (fail = {0.001 * (n + 1)}, repair = 1)\n" for n in range(6))
    names = ", ".join(f"P{n}" for n in range(6))
    crewed = f"\n{pumps}crew Fitter (size = 1) for {names}\n"
    text, chances, worlds = tangle(6, more=f" or 2 of ({names}){crewed}")
    either = chance_of(worlds, chances)
    either += (1 - either) * top(f"top T = 2 of ({names}){crewed}", 5, "probability").probability[0]
    solution = dft.solve(dft.loads(text), 5, "probability", tolerance=0.05, limits=Limits(states=200))
    assert any(method.method == "partial chain" for method in solution.methods)
    assert solution.tops["T"].tolerance_met and holds(solution.tops["T"].probability_bracket[0], either)


def test_an_interrupt_keeps_the_best_interval(impatient, monkeypatch):
    text, chances, worlds = tangle(7)
    at = bounding.Bounding.at

    def interrupted(self, weights, threshold, task):
        if threshold < 1e-3:
            raise KeyboardInterrupt
        return at(self, weights, threshold, task)

    monkeypatch.setattr(bounding.Bounding, "at", interrupted)
    solution = dft.solve(dft.loads(text), 1, "probability", tolerance=1e-7)
    (ends,) = solution.tops["T"].probability_bracket
    assert ends[0] > 0 and holds(ends, chance_of(worlds, chances))
    assert not solution.tops["T"].tolerance_met and any("interrupted" in note for note in solution.notes)


def test_a_diagram_that_is_far_from_done_is_refused_early(monkeypatch):
    monkeypatch.setattr(build, "_FIRST_STEPS", 20)
    monkeypatch.setattr(build, "_LEAST_PATIENCE", 1)
    monkeypatch.setattr(build, "_BYTES_PER_STEP", 2**30)
    monkeypatch.setattr(build, "_MANY_GATES", 5)
    text, chances, worlds = tangle(8)
    with pytest.raises(LimitError, match=r"(?s)on course to outgrow.*--max-memory.*--tolerance"):
        top(text, 1, "probability")
    close(top(text, 1, "probability", limits=Limits(memory=2**50)).probability, chance_of(worlds, chances))
