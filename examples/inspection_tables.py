"""Recomputes Tables 4 and 5 of Zelentsov (2020) the paper's way, beside the exact and the simulated values.

    python examples/inspection_tables.py [--all] [--runs N]

docs/examples.md says why they differ.
"""

import argparse
from itertools import product
from math import expm1
from pathlib import Path

import dft

ITEM = Path(__file__).with_name("inspected.dft")
TABLES = {"Table 4": (0.005, 0.05), "Table 5": (0.05, 0.005)}  # Hidden and evident failures per period.

# One period of length 1, from an item that works and from one whose failure is hidden.
PERIOD = """
param hidden = 0
param evident = 0
chain Up (start = up) {
    up -> hidden (fail = hidden), up -> evident (fail = evident), hidden -> both (fail = evident)
}
chain Down (start = hidden) { hidden -> both (fail = evident) }
top p11 = Up.up
top p12 = Up.hidden
top p13 = Up.both
top p14 = Up.evident
top p22 = Down.hidden
top p23 = Down.both
"""


def period_probabilities(hidden: float, evident: float) -> dict[str, float]:
    """Equations 8 and 9."""
    solution = dft.solve(dft.loads(PERIOD, {"hidden": hidden, "evident": evident}), 1, "probability")
    return {name: float(top.probability[0]) for name, top in solution.tops.items()}


def visit_counts(hidden: float, evident: float, alpha: float, beta: float) -> dict[int, float]:
    """Equation 16: the mean visits to each state of the paper's Fig. 2 between two recoveries.

    Every state is left at rate 1, so the long-run probabilities are in proportion to the visits.
    """
    p = period_probabilities(hidden, evident)
    passages = {(1, 2): p["p11"], (1, 3): p["p12"], (1, 4): p["p13"], (1, 5): p["p14"]}
    passages |= {(6, 7): p["p22"], (6, 8): p["p23"], (9, 1): 1 - alpha, (9, 12): alpha}
    passages |= {(10, 6): beta, (10, 12): 1 - beta}
    passages |= dict.fromkeys([(2, 9), (3, 10), (7, 10), (4, 11), (5, 11), (8, 11), (11, 12), (12, 1)], 1.0)
    edges = ", ".join(f"s{source} -> s{target} (fail = {q!r})" for (source, target), q in passages.items())
    tops = "\n".join(f"top n{state} = Cycle.s{state}" for state in range(1, 13))
    solution = dft.solve(dft.loads(f"chain Cycle (start = s1) {{ {edges} }}\n{tops}"), "inf", "probability")
    shares = {state: float(solution.tops[f"n{state}"].probability[0]) for state in range(1, 13)}
    return {state: share / shares[12] for state, share in shares.items()}


def papers_way(hidden: float, evident: float, alpha: float, beta: float) -> tuple[float, float]:
    """The mean cycle and the unavailability by equations 17 to 20, with n(1,6) added to the down time."""
    n = visit_counts(hidden, evident, alpha, beta)
    to_hidden, to_evident = -expm1(-hidden) / hidden, -expm1(-evident) / evident
    between = (to_evident - to_hidden) * hidden / (hidden - evident)
    up = n[2] + (n[3] + n[4]) * to_hidden + n[5] * to_evident
    down = n[3] * (1 - to_hidden) + n[4] * between + n[6] + n[7] + n[8] * to_evident
    return up + down, down / (up + down)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="every row and column of the tables")
    parser.add_argument("--runs", type=int, default=1000)
    options = parser.parse_args()
    alphas = (0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5) if options.all else (0, 0.5)
    betas = (0, 0.001, 0.01, 0.1, 0.2, 0.3, 0.4, 0.5) if options.all else (0, 0.1, 0.5)
    for title, (hidden, evident) in TABLES.items():
        print(f"{title}: hidden failures {hidden}, evident failures {evident}")
        print("               ---- cycle ----  ------------------ unavailability ------------------")
        print("  alpha   beta   paper    exact      paper      exact  simulated (95% interval)")
        for alpha, beta in product(alphas, betas):
            model = dft.load(ITEM, {"lam_h": hidden, "lam_e": evident, "alpha": alpha, "beta": beta})
            cycle, unavailability = papers_way(hidden, evident, alpha, beta)
            exact = dft.solve(model, "inf", "probability,cycle")
            runs = dft.simulate(model, 100, "average", runs=options.runs, seed=1).tops["Down"]
            low, high = runs.average_interval[0]
            print(
                f"{alpha:7g}{beta:7g}{cycle:8.2f}{exact.events['Item'].cycle:9.2f}{unavailability:11.3e}"
                f"{exact.tops['Down'].probability[0]:11.3e}{runs.average[0]:11.3e} ({low:.2e} to {high:.2e})"
            )


if __name__ == "__main__":
    main()
