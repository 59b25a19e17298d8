"""The reference against closed forms, where digits are easiest to lose."""

import math

from helpers import close
from reference import Event, Inspection, Lifetime, Spec, reference_for


def measures(*times, **parts):
    return reference_for(Spec(tops=["T"], **parts)).measures("T", times)


def test_rates_twelve_orders_apart():
    fail, repair = 1e-12, 3
    found = measures(
        1e-3,
        1e12,
        "inf",
        events=dict.fromkeys("AB", Event(fail, repair=repair)),
        gates={"T": ("and", ["A", "B"], 0)},
    )
    down = [fail / (fail + repair) * -math.expm1(-(fail + repair) * t) for t in (1e-3, 1e12, math.inf)]
    close(found["probability"], [one**2 for one in down], 1e-12)
    close(found["mttf"], (3 * fail + repair) / (2 * fail**2), 1e-12)


def test_a_long_way_in_a_short_time():
    found = measures(1e-6, events={"A": Event(1, phases=30)}, gates={"T": ("vote", ["A"], 1)})
    close(found["density"], 1e-6**29 * math.exp(-1e-6) / math.factorial(29), 1e-12)


def test_nearly_certain_is_not_certain():
    found = measures("inf", events={"A": Event(2, coverage=1e-30)}, gates={"T": ("vote", ["A.unsafe"], 1)})
    assert found["mttf"] == math.inf
    close(found["conditional_mttf"], 0.5, 1e-12)


def test_daily_inspection_in_years():
    found = measures(
        "30day",
        "inf",
        unit="year",
        events={"A": Event(hidden=0.5, repair="instant")},
        gates={"T": ("vote", ["A"], 1)},
        inspections=[Inspection(["A"], "1 day", True)],
    )
    close(found["probability"], [0, 1 + math.expm1(-0.5) / 0.5], 1e-12)
    close(found["frequency"][1], -365 * math.expm1(-0.5), 1e-12)
    close(found["mttf"], 2 / 365, 1e-12)


def test_restarting_inspection():
    found = measures(
        "inf",
        events={"A": Event(hidden=0.5, repair=4)},
        gates={"T": ("vote", ["A"], 1)},
        inspections=[Inspection(["A"], 1, True, restart=True)],
    )
    cycle = 1 / -math.expm1(-0.5) + 1 / 4  # Whole periods until one holds a failure, then the repair.
    close(found["probability"], 1 - 2 / cycle, 1e-12)


def test_a_waiting_failure_keeps_its_toss():
    found = measures(
        "inf",
        events={"A": Event(1), "B": Event(coverage=0.5), "C": Event(), "D": Event(1)},
        gates={"T": ("vote", ["B"], 1)},
        triggers=[(["B"], 1, "A")],
        sequences=[["C", "B.unsafe"]],
    )
    close(found["probability"], 0.5, 1e-12)


def test_infinite_hazards_and_a_heavy_tail():
    twins = dict.fromkeys("AB", Lifetime("weibull", (0.5, 100), shift=50))
    found = measures(50, "inf", lifetimes=twins, gates={"T": ("and", ["A", "B"], 0)})
    close(found["density"], [0.01, 0], 1e-12)
    close(found["mttf"], 50 + 2 * 200 - 50, 1e-11)  # The earlier of the two has a quarter of the scale.
    heavy = {"A": Lifetime("lognormal", (0, 4))}
    close(measures("inf", lifetimes=heavy, gates={"T": ("vote", ["A"], 1)})["mttf"], math.exp(8), 1e-11)
