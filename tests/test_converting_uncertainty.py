"""`convert` keeps what is uncertain, refuses it by name, or says that it writes the means."""

from math import exp, sqrt

import pytest
from helpers import EXAMPLES, close, top
from scipy import stats
from test_deviates import (
    LAWS,
    MODELS,
    RATE,
    TIME,
    P,
    agrees_with_scram,
    both,
    by_error_factor,
    follows,
    spread,
    uniform,
    xml,
)

import dft


def converted(text, to, **params):
    return dft.convert(dft.loads(text, params), to)


@pytest.mark.parametrize("to", ["dft", "openpsa"])
@pytest.mark.parametrize(("deviate", "law"), LAWS.values(), ids=LAWS)
def test_a_deviate_keeps_its_law(deviate, law, to):
    follows(spread(converted(both(deviate), to)), law)


@pytest.mark.parametrize("name", [name for name in MODELS if "repaired" not in name])
def test_models_and_groups_keep_their_spread(name, tmp_path):
    agrees_with_scram(MODELS[name], spread(converted(MODELS[name], "dft")), tmp_path)
    agrees_with_scram(converted(MODELS[name], "openpsa"), spread(MODELS[name]), tmp_path)


OURS = {
    "formulas": "param p ~ beta(2, 1)\nparam q = p ^ 2 / 2\nevent A (probability = q)\nevent B (probability = p)",
    "days": "unit day\nparam l ~ gamma(3, 0.02 / day)\nevent A, B (fail = l, repair = 2 * l + 0.1 / day)",
    "years": "unit year\nparam life ~ normal(15 year, 3 year)\nevent A, B (fail = weibull(2, life))",
    "error factors": "event A, B (fail = 0.02, repair = 0.1, probability = 0.3, error_factor = 2)",
    "past 1": "event A, B (probability = 0.4, error_factor = 10)",
    "below 0": "param l ~ normal(0.05, 0.04)\nevent A, B (fail = l)",
    "no spread": "param p ~ uniform(0.3, 0.3)\nevent A, B (probability = p, error_factor = 2)",
    "group": "event A, B (probability = 0.1, error_factor = 2)\ncommon G (beta = 0.1) for A, B",
    "pieces": "param b ~ beta(2, 8)\nevent A, B (fail = 0.02, error_factor = 2)\ncommon G (beta = b) for A, B",
    "staggered": "param a ~ uniform(0.1, 0.4)\nevent A, B (probability = 0.1)\n"
    "common G (alpha = {1 - a, a}, staggered = true) for A, B",
    "tests": "event A, B (hidden = 0.1, repair = instant, error_factor = 2)\ninspection I (every = 4) for A, B",
    "copies": "block K {\nparam p ~ uniform(0, 1)\nevent E (probability = p)\ntop X = E\n}\nuse A, B = K()",
}


@pytest.mark.parametrize("name", OURS)
def test_scram_finds_the_same_spread_in_what_we_write(name, tmp_path):
    text = f"{OURS[name]}\ntop T = A and B"
    written = converted(text, "openpsa")
    hours = 10 * {"days": 24, "years": 8760}.get(name, 1)
    close(top(written, hours).probability, top(text, 10).probability)
    agrees_with_scram(written, spread(text), tmp_path, hours)
    agrees_with_scram(written, spread(converted(written, "dft"), hours), tmp_path, hours)


def test_a_long_formula_is_written_in_parts():
    text = f"param p ~ uniform(0, 1e-3)\nevent A (probability = {' + '.join(['p'] * 900)})\ntop T = A"
    follows(spread(converted(converted(text, "openpsa"), "dft")), stats.uniform(0, 0.9))


@pytest.mark.parametrize("name", ["A", "h", "index", "or", "a-b"])
def test_a_parameter_gets_a_name_that_is_free(name):
    text = both(P.replace('"p"', f'"{name}"'), **{name: uniform(0.1, 0.3)})
    follows(spread(converted(text, "dft")), stats.uniform(0.1, 0.2))


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("param p ~ triangular(0.1, 0.2, 0.4)\nevent A (fail = p)", "the triangular law of 'p'"),
        ("param p ~ loguniform(0.1, 0.4)\nevent A (fail = p)", "the loguniform law of 'p'"),
        (
            "param q ~ uniform(1, 2)\nparam p ~ uniform(0, q)\nevent A (fail = p)",
            "'p' depends on another draw",
        ),
        (
            "param p ~ uniform(1, 2)\nevent A (hidden = 1, repair = instant)\ninspection I (every = p) for A",
            "the uncertain 'p' in a fixed time",
        ),
    ],
)
def test_what_openpsa_lacks_is_refused_until_it_is_pinned(lines, words):
    text = f"{lines}\ntop T = A"
    with pytest.raises(dft.ModelError, match=words):
        converted(text, "openpsa")
    assert "deviate" not in converted(text, "openpsa", p=1.5)


def test_an_uncertain_period_is_not_written_as_its_mean():
    with pytest.raises(dft.ModelError, match="the uncertain 'p'"):
        converted(both(xml("periodic-test", 0.01, P, 1, TIME), p=uniform(3, 4)), "dft")


def test_set_replaces_a_law_in_our_own_text():
    text = "param p ~ beta(1, 2)  # doubtful\nparam q~uniform(0, 1)\nevent A (probability = p * q)\ntop T = A"
    written = converted(text, "dft", p=0.5)
    assert "param p = 0.5  # doubtful" in written
    follows(spread(written), stats.uniform(0, 0.5))


def test_set_in_some_copies_leaves_the_others_uncertain():
    block = "block K {\n    param p ~ uniform(0, 1)\n    event E (probability = p)\n    top X = E\n}"
    written = converted(
        f"{block}\nuse U[1..4] = K()\ntop T = all(U)", "dft", **{"U[1].p": 0.5, "U[3].p": 0.2}
    )
    found = spread(written)
    close([found.mean[0], found.sd[0]], [0.1 / 4, 0.1 * sqrt(1 / 9 - 1 / 16)], 0.01)


@pytest.mark.parametrize(
    "text",
    [
        "event A (fail = 0.01, error_factor = 2)\nevent B (probability = 1)\ntop T = A and B",
        both(xml("exponential", RATE, TIME)),
    ],
)
def test_a_table_keeps_error_factors(text, tmp_path):
    (tmp_path / "events.csv").write_text(converted(text, "csv"), encoding="utf-8")
    model = dft.loads('unit h\ninclude "events.csv"\ntop T = A and B', folder=tmp_path)
    found = dft.uncertainty(model, 10, samples=4096, seed=1, jobs=1).tops["T"]["probability"]
    close(found.quantiles["0.95"], 1 - exp(-10 * by_error_factor(0.01, 2).ppf(0.95)), 0.02)


def test_the_members_of_a_group_have_their_factor_in_the_table():
    table = converted(f"{OURS['group']}\ntop T = A and B", "csv")
    assert table.splitlines()[1:] == ["A,0.1,2", "B,0.1,2"]


def test_a_note_names_what_stands_at_its_mean(dftc, tmp_path):
    done = dftc("convert", str(EXAMPLES / "uncertain_plant.dft"), "--to", "csv")
    assert "error_factor" in done.out
    assert "uncertainty of 'lam'" in done.err
    assert "'mttr', so the means are written" in done.err
    (tmp_path / "m.dft").write_text("event A (fail = 0.01, error_factor = 2)\ntop T = A")
    done = dftc("convert", str(tmp_path / "m.dft"), "--to", "galileo")
    assert "lambda=0.01" in done.out
    assert "uncertainty of 'A', so the means are written" in done.err
    assert "uncertainty" not in dftc("convert", str(tmp_path / "m.dft"), "--to", "csv").err
