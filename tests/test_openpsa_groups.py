"""Open-PSA's common-cause groups, against their definition and against SCRAM."""

import math
import re
import shutil
import subprocess
from itertools import combinations

import pytest
from helpers import close, top

import dft

TIME = "<system-mission-time/>"


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


# Each with its probability at 250 hours.
DISTRIBUTIONS = {
    "constant": (floats(0.1), 0.1),
    "exponential": (f"<exponential>{floats(2e-3)}{TIME}</exponential>", -math.expm1(-0.5)),
    "repaired": (f"<GLM>{floats(0, 2e-3, 6e-3)}{TIME}</GLM>", -math.expm1(-2) / 4),
    "on demand": (f"<GLM>{floats(0.1, 2e-3, 6e-3)}{TIME}</GLM>", 0.25 - 0.15 * math.exp(-2)),
    "Weibull": (f"<Weibull>{floats(500, 2, 0)}{TIME}</Weibull>", -math.expm1(-0.25)),
    "tested": (f"<periodic-test>{floats(2e-3, 100, 100)}{TIME}</periodic-test>", -math.expm1(-0.1)),
}
# The model, its size, its factors, and the share of a piece of each size.
GROUPS = {
    "beta 2": ("beta-factor", 2, [0.2], {1: 0.8, 2: 0.2}),
    "beta 4": ("beta-factor", 4, [0.2], {1: 0.8, 4: 0.2}),
    "beta of 1": ("beta-factor", 3, [1], {3: 1}),
    "beta of 0": ("beta-factor", 3, [0], {1: 1}),
    "MGL 3": ("MGL", 3, [0.2, 0.3], {1: 0.8, 2: 0.07, 3: 0.06}),
    "MGL cut short": ("MGL", 4, [0.3], {1: 0.7, 2: 0.1}),
    "alpha 3": ("alpha-factor", 3, [0.7, 0.2, 0.1], {1: 0.5, 2: 1 / 7, 3: 3 / 14}),
    "alpha unscaled": ("alpha-factor", 4, [0.4, 0.3], {1: 0.4, 2: 0.2}),
    "phi 2": ("phi-factor", 2, [0.9, 0.1], {1: 0.9, 2: 0.1}),
    "phi 3": ("phi-factor", 3, [0.7, 0.2, 0.1], {1: 0.7, 2: 0.2, 3: 0.1}),
}


def factors(*values, levels=()):
    marks = [f' level="{level}"' if level is not None else "" for level in levels or [None] * len(values)]
    bodies = [value if isinstance(value, str) else floats(value) for value in values]
    listed = "".join(f"<factor{mark}>{body}</factor>" for mark, body in zip(marks, bodies, strict=True))
    return f"<factors>{listed}</factors>"


def group(model, members, given, distribution=DISTRIBUTIONS["constant"][0], name="Pumps"):
    listed = "".join(f'<basic-event name="{member}"/>' for member in members)
    return (
        f'<define-CCF-group name="{name}" model="{model}"><members>{listed}</members>'
        f"<distribution>{distribution}</distribution>{given}</define-CCF-group>"
    )


def tree(inside, first="A", second="B"):
    gate = f'<define-gate name="T"><and><event name="{first}"/><event name="{second}"/></and></define-gate>'
    return f'<opsa-mef><define-fault-tree name="F">{gate}{inside}</define-fault-tree></opsa-mef>'


def both_fail(size, shares, q):
    """Of the first two members, by inclusion and exclusion over the pieces."""

    def spared(members):
        pieces = (set(piece) for k in shares for piece in combinations(range(size), k))
        return math.prod(1 - shares[len(piece)] * q for piece in pieces if piece & members)

    return 1 - 2 * spared({0}) + spared({0, 1})


def chance(model, **options):
    return top(model, 250, "probability", **options).probability[0]


def agrees_with_scram(text, expected, folder):
    if shutil.which("scram"):
        (folder / "model.xml").write_text(text)
        command = ["scram", "--probability", "true", "--ccf", "true", "--mission-time", "250", "model.xml"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=folder)
        assert done.returncode == 0, done.stderr
        close(float(re.search(r'<sum-of-products[^>]*probability="([^"]*)', done.stdout)[1]), expected, 1e-5)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("case", GROUPS)
def test_shares_multiply_the_probability_and_survive_conversion(case, distribution, tmp_path):
    kind, size, given, shares = GROUPS[case]
    expression, q = DISTRIBUTIONS[distribution]
    text = tree(group(kind, "ABCD"[:size], factors(*given), expression))
    expected = both_fail(size, shares, q)
    model = dft.loads(text)
    close(chance(model), expected, 1e-7)
    agrees_with_scram(text, expected, tmp_path)

    written = dft.convert(model, "openpsa", top="T")
    assert written.count("<define-CCF-group") == 1 and "define-basic-event" not in written
    assert dft.loads(written).events == model.events
    close(chance(written), expected, 1e-7)
    agrees_with_scram(written, expected, tmp_path)

    ours = dft.convert(model, "dft")
    assert ("\ncommon Pumps" in ours) == (distribution == "constant" and case != "phi 3")
    close(chance(ours), expected, 1e-7)
    close(chance(ours, top="A"), chance(model, top="A"), 1e-7)


@pytest.mark.parametrize("distribution", ["exponential", "repaired"])
def test_a_piece_is_one_event_under_our_name(distribution):
    model = dft.loads(tree(group("MGL", "ABC", factors(0.2, 0.3), DISTRIBUTIONS[distribution][0])))
    assert model.events == ("A", "B", "C", "Pumps(A, B)", "Pumps(A, C)", "Pumps(B, C)", "Pumps")
    assert not model.warnings


def test_a_share_is_the_chance_that_a_piece_can_fail_at_all():
    def shared(distribution, measure):
        text = tree(group("beta-factor", "AB", factors(0.2), DISTRIBUTIONS[distribution][0]))
        return getattr(top(text, 250, measure, top="Pumps"), measure)

    close(shared("exponential", "frequency"), [0.2 * 2e-3 * math.exp(-0.5)], 1e-7)
    close(shared("repaired", "unreliability"), [0.2 * -math.expm1(-0.5)], 1e-7)
    close(shared("repaired", "frequency"), [0.2 * 2e-3 * (1 - DISTRIBUTIONS["repaired"][1])], 1e-7)
    close(shared("on demand", "unreliability"), [0.2 * (1 - 0.9 * math.exp(-0.5))], 1e-7)
    close(shared("tested", "unreliability"), [0.2 * -math.expm1(-0.5)], 1e-7)
    assert shared("exponential", "mttf") == math.inf


def test_a_shared_piece_is_tested_once():
    """A test finds 60% of the failures that are there."""
    test = f"<periodic-test>{floats(2e-3, 2e-3, 1e-2, 100, 100, 0, 0)}<bool value='true'/>{floats(0.6, 0)}"
    test += f"{TIME}</periodic-test>"
    alone = tree(f'<define-basic-event name="A">{test}</define-basic-event>', second="A")
    text = tree(group("beta-factor", "ABC", factors(0.2), test))
    close(chance(text), both_fail(3, {1: 0.8, 3: 0.2}, chance(alone)), 1e-7)


def test_levels_private_names_and_parameters(tmp_path):
    given = factors('<parameter name="p"/>', 0.1, 0.7, levels=[2, None, 1])
    inside = (
        group("alpha-factor", "ABC", given) + f'<define-parameter name="p">{floats(0.2)}</define-parameter>'
    )
    text = tree(f'<define-component name="In" role="private">{inside}</define-component>', "In.A", "F.In.B")
    expected = both_fail(3, GROUPS["alpha 3"][3], 0.1)
    close(chance(text), expected)
    # SCRAM finds a member neither by its path nor if it is private.
    public = tree(f'<define-component name="In">{inside}</define-component>')
    close(chance(public), expected)
    agrees_with_scram(public, expected, tmp_path)
    assert "F.In.Pumps(F.In.A, F.In.C)" in dft.loads(text).events
    for target in ("dft", "openpsa", "galileo"):
        close(chance(dft.convert(dft.loads(text), target)), expected)
    close(chance(dft.loads(text, {"F.In.p": 0})), both_fail(3, {1: 0.7, 3: 0.3}, 0.1))


def test_a_group_may_be_named_like_its_member():
    close(
        chance(tree(group("beta-factor", "AB", factors(0.2), name="A"))), both_fail(2, {1: 0.8, 2: 0.2}, 0.1)
    )


BETA = group("beta-factor", "AB", factors(0.2))
REFUSED = {
    "only the level 3": group("beta-factor", "ABC", factors(0.2, levels=[2])),
    "has the level '3'": group("beta-factor", "AB", factors(0.2, 0.1)),
    "the levels 2 to 3": group("MGL", "ABC", factors(0.2, levels=[1])),
    "has the level 'x'": group("MGL", "ABC", factors(0.2, levels=["x"])),
    "level 2 is missing": group("MGL", "ABC", factors(0.2, levels=[3])),
    "has a factor already": group("MGL", "ABC", factors(0.2, 0.2, levels=[2, 2])),
    "two or more factors": group("alpha-factor", "AB", factors(1)),
    "not all can be 0": group("alpha-factor", "AB", factors(0, 0)),
    "add up to 1": group("phi-factor", "AB", factors(0.7, 0.3002)),
    "a factor must be between": group("MGL", "AB", factors(1.5)),
    "a factor cannot change": group("MGL", "AB", factors(DISTRIBUTIONS["exponential"][0])),
    "a probability must be between": group("MGL", "AB", factors(0.5), floats(2)),
    "two or more members": group("MGL", "A", factors(0.5)),
    "'B' is declared twice": group("MGL", "ABB", factors(0.5)),
    "'A' is declared twice": BETA + '<define-basic-event name="A"/>',
    "'Pumps' is declared twice": BETA + group("MGL", "CD", factors(0.5)),
    "no common-cause model": group("gamma", "AB", factors(0.5)),
    "needs <factors>": group("MGL", "AB", ""),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_group_is_refused(message):
    with pytest.raises(dft.ModelError, match=message):
        dft.loads(tree(REFUSED[message]))


def test_too_many_pieces_are_refused_before_they_are_made():
    members = ["A", "B", *(f"M{number}" for number in range(60))]
    with pytest.raises(dft.LimitError, match="sub-events of 'Pumps'"):
        dft.loads(tree(group("MGL", members, factors(*[0.5] * 61), DISTRIBUTIONS["exponential"][0])))


def test_galileo_refuses_a_share_of_a_growing_probability():
    model = dft.loads(tree(group("beta-factor", "AB", factors(0.2), DISTRIBUTIONS["exponential"][0])))
    with pytest.raises(dft.ModelError, match="common-cause event 'Pumps'"):
        dft.convert(model, "galileo")
