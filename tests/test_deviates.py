"""Open-PSA's deviates, beside closed forms and SCRAM."""

import re
import shutil
import subprocess
from math import exp, log, sqrt

import pytest
from helpers import close, top
from scipy import stats

import dft

TIME = "<system-mission-time/>"
P = '<parameter name="p"/>'


def xml(tag, *arguments):
    inside = (one if isinstance(one, str) else f'<float value="{one}"/>' for one in arguments)
    return f"<{tag}>{''.join(inside)}</{tag}>"


def uniform(low, high):
    return xml("uniform-deviate", low, high)


def lognormal(*numbers):
    return xml("lognormal-deviate", *numbers)


def by_error_factor(mean, factor, level=0.95):
    sigma = log(factor) / stats.norm.ppf(level)
    return stats.lognorm(sigma, scale=mean * exp(-(sigma**2) / 2))


def tree(definitions, parameters):
    data = "".join(f'<define-parameter name="{n}">{v}</define-parameter>' for n, v in parameters.items())
    return (
        '<opsa-mef><define-fault-tree name="F"><define-gate name="T">'
        '<and><basic-event name="A"/><basic-event name="B"/></and></define-gate>'
        f"{definitions}</define-fault-tree><model-data>{data}</model-data></opsa-mef>"
    )


def both(a, b='<float value="1"/>', **parameters):
    events = f'<define-basic-event name="A">{a}</define-basic-event>'
    return tree(f'{events}<define-basic-event name="B">{b}</define-basic-event>', parameters)


def group(model, distribution, *factors):
    listed = "".join(xml("factor", factor) for factor in factors)
    members = '<members><basic-event name="A"/><basic-event name="B"/></members>'
    inside = f"{members}{xml('distribution', distribution)}<factors>{listed}</factors>"
    return tree(f'<define-CCF-group name="G" model="{model}">{inside}</define-CCF-group>', {})


def spread(text, time=10, samples=8192, **params):
    result = dft.uncertainty(dft.loads(text, params), time, samples=samples, seed=1, jobs=1)
    return result.tops["T"]["probability"]


def follows(found, law):
    close(found.mean, law.mean(), 0.01)
    close(found.sd, law.std(), 0.05)
    for level, quantile in found.quantiles.items():
        close(quantile, law.ppf(float(level)), 0.03)


def agrees_with_scram(text, found, folder, time=10, rtol=0.02):
    if not shutil.which("scram"):
        pytest.skip("needs SCRAM")
    (folder / "model.xml").write_text(text)
    options = f"--uncertainty true --ccf true --num-trials 40000 --seed 1 --mission-time {time}".split()
    done = subprocess.run(
        ["scram", *options, folder / "model.xml"], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    mean, sd = map(float, re.findall(r'<(?:mean|standard-deviation) value="([^"]+)', done.stdout))
    close(found.mean, mean, rtol)
    close(found.sd, sd, 3 * rtol)


LAWS = {
    "uniform": (uniform(0.1, 0.3), stats.uniform(0.1, 0.2)),
    "normal": (xml("normal-deviate", 0.2, 0.01), stats.norm(0.2, 0.01)),
    "gamma": (xml("gamma-deviate", 3, 0.01), stats.gamma(3, scale=0.01)),
    "beta": (xml("beta-deviate", 2, 30), stats.beta(2, 30)),
    "logarithm": (lognormal(-5, 0.5), stats.lognorm(0.5, scale=exp(-5))),
    "level 95": (lognormal(0.01, 3, 0.95), by_error_factor(0.01, 3)),
    "level 80": (lognormal(0.01, 1.5, 0.8), by_error_factor(0.01, 1.5, 0.8)),
    "unsampled argument": (uniform(0.1, uniform(0.2, 0.8)), stats.uniform(0.1, 0.4)),
}
RATE = lognormal(0.01, 2, 0.95)
MODELS = {
    "exponential": both(xml("exponential", RATE, TIME)),
    "GLM": both(xml("GLM", uniform(0, 0.1), RATE, uniform(0.1, 0.3), TIME)),
    "Weibull": both(xml("Weibull", lognormal(30, 1.5, 0.95), uniform(1, 2), 1, TIME)),
    "periodic-test": both(xml("periodic-test", RATE, 4, 1, TIME)),
    "repaired test": both(xml("periodic-test", RATE, uniform(0.3, 0.9), 4, 1, TIME)),
    "formula": both(xml("sub", 0.5, xml("mul", P, xml("sqrt", P))), P, p=uniform(0.1, 0.5)),
    "beta-factor": group("beta-factor", RATE, uniform(0.05, 0.3)),
    "MGL": group("MGL", xml("exponential", RATE, TIME), uniform(0.05, 0.3)),
    "alpha-factor": group("alpha-factor", RATE, uniform(0.5, 0.9), uniform(0.05, 0.2)),
    "Weibull group": group("beta-factor", xml("Weibull", uniform(20, 40), 2, 0, TIME), uniform(0.1, 0.3)),
}


@pytest.mark.parametrize(("deviate", "law"), LAWS.values(), ids=LAWS)
def test_a_deviate_has_its_law(deviate, law, tmp_path):
    close(top(both(deviate), 10).probability, law.mean())
    follows(spread(both(deviate)), law)
    agrees_with_scram(both(deviate), spread(both(deviate)), tmp_path)


@pytest.mark.parametrize("name", MODELS)
def test_deviates_inside_models_and_groups(name, tmp_path):
    # SCRAM approximates a repair that lasts past the next test.
    agrees_with_scram(MODELS[name], spread(MODELS[name]), tmp_path, rtol=0.05 if "repaired" in name else 0.02)


def test_inline_deviates_are_independent_and_a_parameter_is_shared(tmp_path):
    apart = both(uniform(0, 1), uniform(0, 1))
    shared = both(P, P, p=uniform(0, 1))
    for text, mean, square in ((apart, 1 / 4, 1 / 9), (shared, 1 / 3, 1 / 5)):
        found = spread(text)
        close([found.mean[0], found.sd[0]], [mean, sqrt(square - mean**2)], 0.01)
        agrees_with_scram(text, found, tmp_path)


def test_set_pins_a_parameter_or_an_inline_deviate():
    text = both(P, uniform(0.2, 0.4), p=uniform(0, 1))
    follows(spread(text, p=0.1), stats.uniform(0.02, 0.02))
    follows(spread(text, B=0.5), stats.uniform(0, 0.5))
    with pytest.raises(dft.UsageError, match="no parameter 'A'"):
        dft.loads(text, {"A": 0.5})


def test_an_inline_deviate_can_be_an_instant_or_a_choice():
    shifted = spread(both(xml("Weibull", 10, 1, uniform(0, 5), TIME)), samples=256)
    close(shifted.mean, 1 - 2 * (exp(-0.5) - exp(-1)), 0.01)
    chosen = spread(both(xml("ite", xml("lt", uniform(0, 1), 0.25), 0.1, 0.5)), samples=256)
    close(chosen.mean, 0.4, 0.03)


@pytest.mark.parametrize("branch", [uniform(0, 1), P], ids=["inline", "parameter"])
def test_a_branch_that_the_means_do_not_choose_is_drawn_too(branch):
    choice = xml("ite", xml("lt", uniform(0, 1), 0.25), branch, uniform(0.49, 0.51))
    found = spread(both(choice, p=uniform(0, 1)), samples=512)
    close(found.sd, sqrt((0.25 + 0.75 * 0.02**2) / 12), 0.1)


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        (xml("histogram", 0, xml("bin", 1, 0.5)), "<histogram> is refused"),
        (uniform(0.3, 0.1), "lower bound must come first"),
        (xml("uniform-deviate", 0.3), "takes 2 arguments"),
        (xml("normal-deviate", 0.3, -1), "cannot be negative"),
        (xml("gamma-deviate", 0, 1), "above 0"),
        (xml("beta-deviate", 1, -1), "above 0"),
        (lognormal(0, 3, 0.95), "mean must be above 0"),
        (lognormal(0.1, 0.5, 0.95), "at least 1"),
        (lognormal(0.1, 3, 95), "level"),
        (lognormal(-3, -1), "cannot be negative"),
        (lognormal(1000, 1), "no finite value"),
        (uniform(0, TIME), "mission time"),
    ],
)
def test_bad_deviates_are_refused(expression, words):
    with pytest.raises(dft.ModelError, match=words):
        dft.loads(both(expression))
