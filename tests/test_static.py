"""Probability, cut sets, bounds and importance against brute force in exact fractions."""

import math
import random
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from helpers import close, example, top
from numpy.testing import assert_allclose
from random_models import END, random_model

import dft
from dft.analysis import cutsets, importance
from dft.boolean import batch, circuit, family
from dft.boolean.factors import factored
from dft.boolean.manager import Manager
from dft.limits import Limits
from dft.model.system import Node, Op


def random_tree(seed, negated):
    rng = random.Random(seed)
    chances = {
        f"E{n}": Fraction(rng.choice(["0.5", "0.3", "0.9", "0.01", "1e-12"]))
        for n in range(rng.randint(3, 8))
    }
    gates, unused = {}, list(chances)
    while len(unused) > 1 or not gates:
        inputs = [unused.pop(rng.randrange(len(unused))) for _ in range(min(len(unused), rng.randint(1, 3)))]
        inputs += [name for name in rng.sample([*chances, *gates], rng.randint(0, 2)) if name not in inputs]
        kind = rng.choice(["and", "or", "vote", *["xor", "nand"] * negated])
        gates[f"G{len(gates)}"] = (
            kind,
            inputs,
            {"and": len(inputs), "vote": rng.randint(1, len(inputs))}.get(kind, 1),
        )
        unused.append(f"G{len(gates) - 1}")
    lines = [f"event {name} (probability = {float(chance)})" for name, chance in chances.items()]
    for name, (kind, inputs, k) in gates.items():
        forms = {"vote": f"{k} of ({', '.join(inputs)})", "nand": f"not all({', '.join(inputs)})"}
        lines.append(
            f"{'top' if name == unused[0] else 'gate'} {name} = {forms.get(kind, f' {kind} '.join(inputs))}"
        )

    def holds(failed):
        true = set(failed)
        for name, (kind, inputs, k) in gates.items():
            count = sum(child in true for child in inputs)
            true |= {name} if {"xor": count % 2, "nand": count < len(inputs)}.get(kind, count >= k) else set()
        return unused[0] in true

    worlds = {}
    for bits in product([False, True], repeat=len(chances)):
        failed = frozenset(name for name, bit in zip(chances, bits, strict=True) if bit)
        worlds[failed] = (
            math.prod(p if name in failed else 1 - p for name, p in chances.items()),
            holds(failed),
        )
    return dft.loads("\n".join(lines)), chances, worlds


def minimal(worlds):
    true = [failed for failed, (_, holds) in worlds.items() if holds]
    return sorted(
        (tuple(sorted(s)) for s in true if not any(other < s for other in true)), key=lambda s: (len(s), s)
    )


def chance(worlds, condition):
    return sum(weight for failed, (weight, holds) in worlds.items() if condition(failed, holds))


@pytest.fixture(params=["plain", "compiled"])
def kernel(request, monkeypatch):
    monkeypatch.setattr(Manager, "_plain_steps_left", 10**9 if request.param == "plain" else 0)


@pytest.mark.parametrize("negated", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_random_tree(seed, negated, kernel):
    model, chances, worlds = random_tree(seed, negated)
    total, sets = chance(worlds, lambda _, holds: holds), minimal(worlds)
    close(top(model, 0, "probability").probability, float(total))
    (listed,) = dft.cutsets(model).tops.values()
    assert list(listed.cutsets) == sets and listed.count == len(sets) == sum(listed.count_by_order.values())
    if not negated:
        singles = sum(math.prod(chances[name] for name in members) for members in sets)
        pairs = sum(math.prod(chances[name] for name in {*a, *b}) for a, b in combinations(sets, 2))
        bounds = top(model, 0, "bounds")
        close(bounds.upper, float(min(1, singles)))
        assert_allclose(bounds.lower, float(max(0, singles - pairs)), rtol=1e-9, atol=1e-14 * float(singles))
    (events,) = dft.importance(model).tops.values()
    for name, found in events.items() if total else ():
        p, own = chances[name], [set(members) for members in sets if name in members]
        with_it = chance(worlds, lambda failed, holds, name=name: holds and name in failed) / p
        without = chance(worlds, lambda failed, holds, name=name: holds and name not in failed) / (1 - p)
        through = chance(worlds, lambda failed, _, own=own: any(members <= failed for members in own))
        # Under negation the effect is a difference of two sums, and is accurate beside their size.
        assert_allclose(found.birnbaum, float(with_it - without), rtol=1e-9, atol=1e-15 * negated)
        close(
            [found.diagnostic, found.raw, found.fussell_vesely],
            [float(x / total) for x in (with_it * p, with_it, through)],
        )
        close(
            [found.criticality, found.rrw],
            [found.birnbaum * float(p / total), float(total / without) if without else math.inf],
        )


@pytest.mark.parametrize("seed", range(30))
def test_batch_of_columns_is_the_sum_over_all_outcomes(seed, monkeypatch):
    monkeypatch.setattr(circuit, "_BATCH_CELLS", 0)
    rng = np.random.default_rng(seed)
    columns = int(rng.choice([16, 37, 2100]))
    patterns = [rng.random((rng.integers(1, 5), 2)) < 0.5 for _ in range(5)]
    weights = [10 ** rng.uniform(-30, 0, (len(pattern), columns)) for pattern in patterns]
    weights = [weight / weight.sum(axis=0) for weight in weights]
    nodes = [Node(Op.LEAF, k=k, item=item) for item in range(5) for k in range(2)]
    for _ in range(6):
        inputs = (len(nodes) - 1, *rng.choice(len(nodes) - 1, 2, replace=False).tolist())
        nodes.append(Node([Op.AND, Op.OR, Op.XOR, Op.VOTE][rng.integers(4)], inputs, 2))
    expected = np.zeros((2, columns))
    for outcomes in product(*(range(len(pattern)) for pattern in patterns)):
        true = [patterns[leaf.item][outcomes[leaf.item], leaf.k] for leaf in nodes[:10]]
        for gate in nodes[10:]:
            count = sum(int(true[child]) for child in gate.inputs)
            true.append(
                {Op.AND: count == 3, Op.OR: count > 0, Op.XOR: count % 2, Op.VOTE: count > 1}[gate.op]
            )
        expected[int(true[-1])] += math.prod(weight[at] for weight, at in zip(weights, outcomes, strict=True))
    tree = circuit.Circuit.of(nodes, len(nodes) - 1, patterns, Limits())
    found = tree.chances(weights, columns)
    assert_allclose(found, expected, rtol=1e-12)
    for value in (False, True):
        assert np.array_equal(tree.chance_of(value, weights, columns), found[int(value)])
    assert np.array_equal(tree.chances([weight[:, -16:] for weight in weights], 16), found[:, -16:])
    monkeypatch.setattr(batch, "compiled", lambda loop: loop)  # NumPy checks the indices.
    assert np.array_equal(tree.chances(weights, columns), found)


@pytest.mark.parametrize("seed", range(60))
def test_factoring_keeps_the_truth_tables_of_the_roots(seed):
    rng = random.Random(seed)
    formula = {}
    shared = list(range(6))

    def add(op, inputs):
        formula[6 + len(formula)] = Node(op, tuple(inputs))
        return 5 + len(formula)

    for _ in range(3):
        outer, inner = rng.sample([Op.AND, Op.OR], 2)
        terms = [add(inner, rng.choices(shared, k=rng.choice([0, 1, *[3, 4] * 6]))) for _ in range(5)]
        shared += [
            add(outer, [*terms, rng.choice(shared)]),
            rng.choice(terms),
            add(Op.NOT, [rng.randrange(6)]),
        ]
    roots = [*shared[6::3], terms[0]]

    def tables(gates):
        true = dict(enumerate(np.array(list(product([False, True], repeat=6))).T))
        for index, node in gates.items():
            count = sum((true[child] for child in node.inputs), np.zeros(64))
            true[index] = {Op.AND: count == len(node.inputs), Op.OR: count > 0, Op.NOT: count == 0}[node.op]
        return [true[root].tolist() for root in roots]

    assert tables(factored(formula, roots)) == tables(formula)


def test_common_factor_is_read_once_unless_gates_form_a_cycle():
    formula = {4: Node(Op.AND, (0, 1)), 5: Node(Op.AND, (0, 2)), 6: Node(Op.OR, (4, 5, 3))}
    assert sum(0 in node.inputs for node in factored(formula, [6]).values()) == 1
    formula[4] = Node(Op.AND, (0, 6))
    assert factored(formula, [6]) == formula


@pytest.mark.parametrize(("power", "total", "given_up"), [(1, 0.9, False), (6, 0.9, False), (6, 50, True)])
def test_unions_are_given_up_early_only_far_past_the_budget(power, total, given_up):
    budget = 1e7
    spent = [int(total * budget * (row / 100) ** power) for row in range(1, 101)]
    early = [row for row in range(100) if spent[row] < budget]
    assert any(family._is_hopeless(spent[:row], 100, budget) for row in early) == given_up
    assert not family._is_hopeless(spent[:99], 100, math.inf)


@pytest.mark.parametrize("seed", range(20))
def test_best_first_listing_and_cut_offs(seed, monkeypatch):
    monkeypatch.setattr(cutsets, "_SORTED_WHOLE", 0)
    model, chances, worlds = random_tree(seed, negated=False)
    sets, total = minimal(worlds), chance(worlds, lambda _, holds: holds)
    (first,) = dft.cutsets(model, limit=3).tops.values()
    assert list(first.cutsets) == sets[:3] and first.left_out == len(sets[3:])
    result = dft.cutsets(model, 0, max_order=2, limit=4)
    (ranked,) = result.tops.values()
    expected = sorted(
        (float(math.prod(chances[n] for n in members)) for members in sets if len(members) <= 2), reverse=True
    )
    close(ranked.probabilities, expected[:4])
    close(ranked.probability, float(total))
    assert ranked.count == len(sets) and any("left out" in note for note in result.notes) == bool(
        ranked.left_out
    )


@pytest.mark.parametrize("seed", range(10))
def test_fussell_vesely_that_is_cut_short_is_a_bound_and_says_so(seed, monkeypatch):
    model, *_ = random_tree(seed, negated=False)
    monkeypatch.setattr(importance, "_UNASKED_STEPS", 0)
    quick, exact = dft.importance(model), dft.importance(model, exact=True)
    (name,) = model.tops
    assert quick.approximate == (name,) and "upper bound" in quick.notes[0] and not exact.approximate
    for event, found in quick.tops[name].items():
        assert (
            found.criticality * (1 - 1e-9)
            <= exact.tops[name][event].fussell_vesely
            <= found.fussell_vesely * (1 + 1e-9)
        )


@pytest.mark.parametrize("seed", range(30))
def test_bounds_and_importance_of_dependent_events_use_joint_probabilities(seed):
    spec, model, reference = random_model("repair" if seed % 2 else "gates", seed, most=150)
    name, mass = spec.tops[0], reference.distribution(END)

    def joint(names):
        return sum(p for p, world in zip(mass, reference.worlds, strict=True) if all(map(world.true, names)))

    for event, found in dft.importance(model, END, top=name).tops[name].items():
        if 1e-6 < joint([event]) < 1 - 1e-6 and joint([name]) > 1e-9:
            given, otherwise = (
                joint([name, event]) / joint([event]),
                (joint([name]) - joint([name, event])) / (1 - joint([event])),
            )
            assert_allclose(
                [found.birnbaum, found.raw], [given - otherwise, given / joint([name])], rtol=1e-8, atol=1e-9
            )

    def sets_of(node):
        kind, inputs, k = spec.gates.get(node, ("leaf", [], 0))
        if kind in ("not", "xor"):
            raise LookupError
        if kind not in ("and", "or", "vote"):
            return {frozenset([node])}
        chosen = combinations(map(sets_of, inputs), {"and": len(inputs), "or": 1}.get(kind, k))
        sets = {frozenset().union(*picked) for families in chosen for picked in product(*families)}
        return {members for members in sets if not any(other < members for other in sets)}

    try:
        sets = sets_of(name)
    except LookupError:
        return
    singles, pairs = sum(map(joint, sets)), sum(joint(a | b) for a, b in combinations(sets, 2))
    found = top(model, END, "bounds", top=name)
    assert_allclose(
        [found.lower[0], found.upper[0]], [max(0, singles - pairs), min(1, singles)], rtol=1e-9, atol=1e-12
    )


def test_bounds_of_thousands_of_cut_sets():
    n, k, p = 20, 4, Fraction(1, 100)  # 4,845 sets; C(k, j) C(n - k, k - j) others share j events with each.
    singles = math.comb(n, k) * p**k
    pairs = (
        math.comb(n, k)
        * sum(math.comb(k, j) * math.comb(n - k, k - j) * p ** (2 * k - j) for j in range(k))
        / 2
    )
    found = top(f"event X[1..{n}] (probability = 0.01)\ntop T = {k} of (X)", 0)
    close([found.lower[0], found.upper[0]], [float(singles - pairs), float(singles)])


def test_count_is_exact_far_beyond_listing():
    text = "".join(f"event X{n}[1..10] (probability = index / 100)\n" for n in range(20))
    model = dft.loads(text + "top T = " + " and ".join(f"any(X{n})" for n in range(20)))
    assert dft.cutsets(model, count=True).tops["T"].count_by_order == {20: 10**20}
    close(dft.cutsets(model, 0, limit=2).tops["T"].probabilities, [0.1**20, 0.09 * 0.1**19])
    assert set(dft.cutsets(model, limit=1).tops["T"].cutsets[0]) == {
        f"X{n}[10]" for n in range(20)
    }  # "10]" sorts before "1]".


def test_cut_sets_of_dynamic_constructs():
    result = dft.cutsets(example("pumping_station"))
    expected = [
        ["Control"],
        ["Shut"],
        ["Surge"],
        ["Diesel", "Mains"],
        ["Mains", "Switch"],
        ["PumpA", "PumpB", "Reserve"],
    ]
    assert list(map(list, result.tops["Dry"].cutsets)) == expected
    assert all(
        any(words in note for note in result.notes) for words in ("right order", "by chance", "shared spare")
    )
    exclusive = dft.loads("event A, B, C (fail = 1)\nmutex A, B\ntop T = 2 of (A, B, C)")
    assert dft.cutsets(exclusive).tops["T"].cutsets == (("A", "C"), ("B", "C"))
    circle = dft.loads(
        "event A, B, C (fail = 1)\ntrigger A when B\ntrigger B when C\ntrigger C when A\ntop T = A"
    )
    assert dft.cutsets(circle).tops["T"].cutsets == (("A",), ("B",), ("C",))


def test_bounds_under_not_are_left_out_or_refused(dftc):
    text = "event A, B (fail = 1)\ntop T = A and not B"
    by_default = dftc("solve", "-", "-t", 1, "--json", model=text)
    assert list(by_default.json["tops"]["T"]) == ["probability"] and "no bounds" in by_default.err
    assert dftc("solve", "-", "-t", 1, "--measure", "bounds", model=text).status == 3


def test_diagram_that_outgrows_the_memory_limit_ends_with_advice(dftc):
    rng = np.random.default_rng(1)
    sets = ", ".join(
        "{" + ", ".join(f"X[{n}]" for n in 1 + rng.permutation(90)[:3]) + "}" for _ in range(200)
    )
    done = dftc(
        "solve",
        "-",
        "--max-memory",
        "1MB",
        model=f"event X[1..90] (probability = 0.1)\ntop T = cutsets({sets})",
    )
    assert done.status == 3 and "decision diagram" in done.err and "--max-memory" in done.err


@pytest.mark.parametrize("seed", range(60))
def test_constants_at_any_depth(seed):
    """Constants, events that are certain or impossible, and gates that only name another, among plain events."""
    rng = random.Random(seed)
    chances = {"A": 0.1, "B": 0.2, "C": 0.7, "Never": 0, "Always": 1}
    worlds = np.array(list(product([False, True], repeat=len(chances))))
    weights = np.where(worlds, list(chances.values()), [1 - p for p in chances.values()]).prod(axis=1)
    truth = dict(zip(chances, worlds.T, strict=True)) | {"true": weights >= 0, "false": weights < 0}
    lines = [f"event {name} (probability = {chance})" for name, chance in chances.items()]
    unused = []
    for number in range(12):
        fresh = [unused.pop(rng.randrange(len(unused))) for _ in range(rng.randint(0, min(2, len(unused))))]
        inputs = fresh + rng.sample([*chances, "true", "false"], rng.randint(not fresh, 2))
        count = np.sum([truth[name] for name in inputs], axis=0)
        k = rng.randint(1, len(inputs))
        text, holds = rng.choice(
            [
                (" or ".join(inputs), count > 0),
                (" and ".join(inputs), count == len(inputs)),
                (" xor ".join(inputs), count % 2 == 1),
                (f"not any({', '.join(inputs)})", count == 0),
                (f"{k} of ({', '.join(inputs)})", count >= k),
            ]
        )
        truth[f"G{number}"] = holds
        unused.append(f"G{number}")
        lines.append(f"gate G{number} = {text}")
    model = dft.loads("\n".join([*lines, *(f"top T{name} = {name}" for name in unused)]))
    for reduce in (True, False):
        found = dft.solve(model, 1, "probability", reduce=reduce).tops
        for name in unused:
            close(found[f"T{name}"].probability, [weights[truth[name]].sum()])
