"""Large chains over horizons far longer than their repairs, against closed forms and dense squaring."""

import math
from functools import reduce

import mpmath
import numpy as np
import pytest
from helpers import close, top
from scipy import sparse

import dft
from dft.analysis.curves import chains
from dft.markov import stiff, transient
from dft.markov.elimination import by_iteration
from dft.markov.longrun import LongRun
from dft.markov.sparse import Sparse
from dft.markov.transient import Transient

YEAR = 8760.0


def repaired(fail, repair):
    return [[0, fail], [repair, 0]]


def wearing(fail, repair):
    return [[0, fail, 0], [0, 0, fail], [repair, 0, 0]]


def restored_once(fail, repair):
    return [[0, fail, 0, 0], [0, 0, repair, 0], [0, 0, 0, fail], [0, 0, 0, 0]]


def side_by_side(parts):
    matrices = [sparse.csr_array(np.array(part, dtype=float)) for part in parts]
    whole = reduce(lambda first, second: sparse.kronsum(second, first), matrices).tocsr()
    whole.eliminate_zeros()
    return Sparse(whole.shape[0], whole.indptr, whole.indices, whole.data)


def product_of(parts, time):
    def alone(part):
        generator = mpmath.matrix(part) - mpmath.diag([mpmath.fsum(row) for row in part])
        return np.array([float(chance) for chance in mpmath.expm(generator * time)[0, :]])

    with mpmath.workdps(100):
        return reduce(np.kron, map(alone, parts))


def every_state(parts, precision=1e-9):
    rates = side_by_side(parts)
    start = np.eye(1, rates.height)[0]
    rewards = Sparse.indicator(np.arange(rates.height), rates.height)
    return Transient(rates, start, rewards, LongRun(rates, start), precision)


@pytest.fixture
def only_leaps(monkeypatch):
    """Small chains are treated as large ones, with nothing to fall back on."""
    for module in (chains, transient, stiff):
        monkeypatch.setattr(module, "LEAPING_STATES", 0)
        monkeypatch.setattr(module, "DENSE_STATES", 0)
    monkeypatch.setattr(Transient, "_without_leaps", pytest.fail)


PUMPS = [repaired(1e-4 * k, 0.05 * k) for k in range(1, 5)]
SLOW_CHAINS = {
    "never repaired": [*PUMPS, repaired(1e-6, 0), repaired(2e-6, 0), repaired(1e-13, 0)],
    "wear": [wearing(2e-5 * k, 0.05 * k) for k in range(1, 5)],
    "decay far below the floor": [repaired(1e-4, 0.1), restored_once(3e-4, 0.2)],
    "busy beside rare": [repaired(1, 5), repaired(2, 5), repaired(1e-6, 3e-6), repaired(1e-12, 0)],
}


@pytest.mark.parametrize("precision", [1e-9, 1e-4])
@pytest.mark.parametrize("name", SLOW_CHAINS)
def test_every_state_is_within_the_precision(only_leaps, name, precision):
    parts, times = SLOW_CHAINS[name], np.array([3.0, YEAR, 100 * YEAR])
    found = every_state(parts, precision).at(times)
    close(found.T, [product_of(parts, time) for time in times], precision)


def test_rewards_too_many_to_keep(only_leaps, monkeypatch):
    monkeypatch.setattr(stiff, "_MANY_REWARDS", 0)
    parts, times = SLOW_CHAINS["never repaired"], np.array([30 * YEAR, 5.0, YEAR])
    close(every_state(parts).at(times).T, [product_of(parts, time) for time in times])


def test_a_rough_answer_takes_few_products_and_no_long_run(monkeypatch):
    monkeypatch.setattr(LongRun, "lasting_shape", property(pytest.fail))
    parts = [repaired(1e-5 * k, 0.05 + k / 100) for k in range(1, 14)]
    rates = side_by_side(parts)
    start, is_last = np.eye(1, rates.height)[0], np.arange(rates.height) == rates.height - 1
    solver = Transient(rates, start, Sparse.indicator(is_last.astype(int), 2), LongRun(rates, start), 1e-5)
    monkeypatch.setattr(stiff, "WORK_LIMIT", 1_000 * solver.evolver.step_cost())
    close(solver.at(np.array([100 * YEAR]))[1], product_of(parts, 100 * YEAR)[-1], 1e-5)


def test_a_precision_that_cannot_be_kept_is_an_error(only_leaps):
    solver = every_state(SLOW_CHAINS["busy beside rare"])
    leaping = stiff.LeapingRewards(solver.evolver, solver.start, solver.rewards, 1e-15)
    with pytest.raises(dft.LimitError, match="on the relative error"):
        leaping.at(np.array([1e4]))


def test_daily_tests_of_a_large_plant_for_thirty_years():
    """4,374 states in one chain. The events are independent, so each can also be solved alone."""
    model = dft.loads("""
    event U[1..7] (hidden = index * 1e-5, fail = index * 1e-5, repair = 0.05 + index / 50)
    inspection Daily (every = 24, miss = 0.1) for U
    event S (fail = 1e-6)
    top T = all(U) and S""")
    times = [YEAR + 5, 30 * YEAR]
    whole = dft.solve(model, times, "probability", reduce=False)
    assert [(m.method, m.states) for m in whole.methods] == [
        ("Krylov leaps, span by span between fixed times", 4374)
    ]
    close(whole.tops["T"].probability, top(model, times, "probability").probability)


def inspected(every, rate):
    return f"""
    event U[1..2] (hidden = index * {rate}, repair = 0.1 * index)
    inspection I (every = {every}, miss = 0.1) for U
    crew C for U
    """


EVER = [1000.0, 30 * YEAR, math.inf]
TIMETABLES = {
    "daily": (inspected(24, 1e-5) + "top T = all(U)", EVER, ["probability", "average", "frequency"]),
    "yearly": (inspected(YEAR, 1e-5) + "top T = all(U)", [4 * YEAR + 5, math.inf], ["probability"]),
    "slow part": (inspected(24, 1e-4) + "event S (fail = 1e-6)\ntop T = all(U) and S", EVER, ["probability"]),
    "rare failure": (inspected(24, 1e-9) + "top T = all(U)", [YEAR, 1e16], ["unreliability", "mttf"]),
    "several ends": (
        inspected(24, 1e-3) + "event S[1..2] (fail = index * 1e-4)\ngate P = pand(S)\ntop T = all(U) and P",
        [YEAR, math.inf],
        ["probability"],
    ),
    "causes": (inspected(24, 1e-4) + "top T = all(U)", [YEAR, math.inf], ["causes"]),
}


@pytest.mark.parametrize("name", TIMETABLES)
def test_timetables_agree_with_the_matrix_of_a_period(name, request):
    text, times, measures = TIMETABLES[name]
    expected = top(text, times, measures, without="split")
    request.getfixturevalue("only_leaps")
    found = top(text, times, measures, without="split")
    for measure in measures:
        ours, theirs = getattr(found, measure), getattr(expected, measure)
        if measure == "causes":
            ours, theirs = list(ours.values()), list(theirs.values())
        close(ours, theirs)


def test_iteration_on_a_nearly_decomposable_chain():
    """Two busy parts, and a slow one that can end the chain while it is down."""
    parts = [repaired(1, 5), repaired(2, 3), repaired(1e-14, 3e-14)]
    rates = side_by_side(parts)
    exits = np.tile([0, 2e-14], 4)
    with mpmath.workdps(60):
        generator = mpmath.matrix(rates.dense().tolist())
        for state, row in enumerate(rates.dense()):
            generator[state, state] = -mpmath.fsum([*row, exits[state]])
        expected = [float(time) for time in (-(generator**-1))[0, :]]
    close(by_iteration(rates, exits, np.eye(8)[0]), expected)
