"""What results show in a notebook."""

import html
from dataclasses import replace

import numpy as np

import dft
from dft.display import Displayable

MODEL = """param rate ~ uniform(0.5, 1.5)
event A (fail = rate, repair = 3)
event `<b>` (probability = 0.5)
top T (below = 0.1, at = 100) = A and `<b>`
cost Down (rate = 8) when A
initiator I (frequency = 3) {
    A -> Bad
    not A -> Good
}"""


def shown(result):
    return result._repr_mimebundle_()["text/html"]


def test_every_public_result_shows_its_numbers():
    model = dft.loads(MODEL)
    solution = dft.solve(model, 100, states=True)
    simulation = dft.simulate(model, 1, runs=50, seed=1, top="T")
    sweep = dft.sweep(model, {"rate": [1, 2]}, "inf", "cost", jobs=1)
    cut_sets = dft.cutsets(model, 100)
    importance = dft.importance(model, 100)
    of_outcome = dft.importance(model, 100, top="Bad")
    uncertainty = dft.uncertainty(model, 100, samples=64, seed=7, top="T", jobs=1)
    sensitivity = dft.sensitivity(model, 100, top="T")
    expected = [  # A is down for a quarter of the time.
        (solution, "T: not met"),
        (solution.tops["T"], "0.1250000"),
        (solution.tops["T"].requirement_details, "not met"),
        (solution.outcomes["Bad"], "0.7500000"),
        (solution.chains[0], "probability[:, 0]"),
        (solution.methods[0], solution.methods[0].method),
        (dft.Cycle(2.5, 0.25), "2.500000"),
        (simulation, "seed 1"),
        (simulation.tops["T"], "unreliability_interval high"),
        (sweep, "(total)"),
        (sweep.cheapest[0], "2.000000"),
        (dft.simulate_sweep(model, {"rate": [1]}, 1, runs=50, seed=1, top="T", jobs=1), "seed 1"),
        (cut_sets, "0.1250000"),
        (cut_sets.tops["T"], "<b>"),
        (importance, "0.5000000"),
        (importance.tops["T"]["A"], "0.2500000"),
        (of_outcome.initiators["Bad"]["I"], "0.2500000"),
        (uncertainty, "seed 7"),
        (uncertainty.tops["T"]["probability"], "0.1250000"),
        (sensitivity, "0.09375000"),
        (sensitivity.tops["T"]["probability"]["rate"], "0.7500000"),
        (dft.explain(model, 100), "probability"),
        (dft.draw(model, pages=True), "Bad"),
    ]
    for result, words in expected:
        assert words in html.unescape(shown(result)) and "<b>" not in shown(result), type(result)
    pictures = {dft.Model, dft.Picture, dft.Compilation, dft.MarkovChain}
    others = {dft.Diagnostic, dft.Limits, dft.Note, dft.Verdict}
    classes = {one for one in map(vars(dft).get, dft.__all__) if isinstance(one, type)}
    results = {one for one in classes - others if not issubclass(one, Exception)}
    assert results == pictures | {type(result) for result, _ in expected}
    assert all(issubclass(one, Displayable) for one in results)


def test_notes_reach_the_reader_in_the_words_of_python():
    model = dft.loads("event A (hidden = 1, repair = instant)\ninspection I (every = 1) for A\ntop T = A")
    for result in (dft.solve(model, 1), dft.draw(model, time=1), dft.draw(model, time=1, pages=True)):
        forms = result._repr_mimebundle_()
        assert "before=True" in forms["text/html"] and "before=True" in forms["text/plain"]
    events = [f"E{n}" for n in range(150)]
    wide = "".join(f"event {name} (fail = {n + 1})\n" for n, name in enumerate(events))
    assert "pages=True" in shown(dft.loads(f"{wide}top T = {' or '.join(events)}"))


def test_large_results_are_cut_and_say_so():
    times = np.arange(300.0)
    causes = {f"E{n}": times / 1000 for n in range(3)}
    measures = dft.Measures(probability=times / 1000, causes=causes)
    tops = {f"T{n}": measures for n in range(60)}
    tops["T20"] = replace(measures, requirement=dft.Verdict.NOT_MET)
    markup = shown(dft.Solution(times, tops))
    assert len(markup) < 1e6 and "T20: not met" in markup
    assert all(words in markup for words in ("rows of 300", "columns of 301", "of 121 tables"))

    book = dft.draw(dft.loads(MODEL), pages=True)
    markup = shown(replace(book, pages=book.pages[:1] * 50))
    assert markup.count("<svg") == 10 and "10 of 50 pages" in markup
