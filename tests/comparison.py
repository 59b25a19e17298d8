"""Holds every result of dftc against the reference, by relative error alone."""

import math
import re
from itertools import product

import numpy as np

import dft

RELATIVE = 1e-9
UNDERFLOW = 1e-280  # Near the end of the floats' range, two values need only both be there.
LIMITS = dft.Limits(states=20_000)
REDUCTIONS = ("split", "rewrite", "symmetry", "forget", "reuse", "integrate", "anew")
SETTINGS = [{}, {"reduce": False}, *({"without": name} for name in REDUCTIONS)]
MOMENTARY = ("probability", "average", "frequency")
COUNTS = ("failures", "average_frequency", "downtime")
FIRST_FAILURE = {
    "unreliability": ("unreliability",),
    "density": ("density",),
    "causes": (),
    "mttf": ("mttf", "ever", "conditional_mttf"),
}


def agree(ours, theirs, floor=UNDERFLOW):
    ours, theirs = np.broadcast_arrays(np.asarray(ours, dtype=float), theirs)
    same = np.isclose(ours, theirs, rtol=RELATIVE, atol=0, equal_nan=True)
    return (same | ((abs(ours) < floor) & (abs(theirs) < floor))).all()


def without_numbers(causes):
    """Delays that are written alike are told apart by a number, which the reference does not know."""
    merged = {}
    for name, chances in causes.items():
        text = name.partition(" #")[0]
        merged[text] = merged.get(text, 0) + chances
    return merged


def can_turn_false(spec, name):
    if name in spec.gates:
        kind, inputs, _ = spec.gates[name]
        return kind in ("not", "xor") or any(can_turn_false(spec, below) for below in inputs)
    component, _, state = name.partition(".")
    if component in spec.chains:
        return state == "worn" or spec.chains[component][2] > 0
    if component in spec.events and state != "unsafe":
        event = spec.events[component]
        return (
            state == "hidden"
            or (bool(event.repair) and state != "exhausted")
            or (bool(state) and event.coverage < 1)
        )
    return component in spec.modes


def branches(spec, name):
    """The inputs of the `or` at the top."""
    kind, inputs, k = spec.gates.get(name, ("leaf", [], 0))
    if kind == "or" or (kind == "vote" and k == 1):
        return [branch for below in inputs for branch in branches(spec, below)]
    return [name]


def may_refuse(reference, top, measure, setting):
    """Of all in docs/limits.md, random models have only other lifetimes where the tree is not split."""
    spec = reference.spec
    if not spec.lifetimes:
        return False
    if setting in ({"reduce": False}, {"without": "split"}):
        return True
    if measure in ("causes", "frequency") and reference.ticks_coincide(with_lifetimes=measure == "causes"):
        return True
    if measure not in FIRST_FAILURE or spec.below(top).isdisjoint(spec.lifetimes):
        return False
    if measure == "mttf" and setting == {"without": "integrate"}:
        return True
    aged = [branch for branch in branches(spec, top) if spec.below(branch) & spec.lifetimes.keys()]
    if any(spec.below(branch) - spec.lifetimes.keys() for branch in aged):
        aged = [top]  # They may share a part with any other branch.
    return any(can_turn_false(spec, branch) for branch in aged)


class Comparison:
    """`faults` gathers the disagreements, each with the options that show it."""

    def __init__(self, spec, model, reference):
        self.spec = spec
        self.model = model
        self.reference = reference
        self.times = list(spec.times)
        self.expected = {top: reference.measures(top, self.times) for top in spec.tops}
        self.faults = []
        self.first_causes = {}
        self.floor = UNDERFLOW  # Of the latest solution.

    def check(self, what, ours, theirs):
        if not agree(ours, theirs, self.floor):
            self.faults.append(f"{what}: {np.array(ours).tolist()} for {np.array(theirs).tolist()}")

    def solve(self, measures, setting, top=None, times=None, **options):
        """None if it is refused."""
        try:
            solution = dft.solve(
                self.model, times or self.times, measures, top=top, limits=LIMITS, **setting, **options
            )
        except (dft.NoExactMethodError, dft.LimitError) as refusal:
            is_listed = may_refuse(self.reference, top, measures[0], setting)
            if not (is_listed and isinstance(refusal, dft.NoExactMethodError)):
                self.faults.append(f"{','.join(measures)} of {top or 'all'}, {setting}: refused: {refusal}")
            return None
        self.floor = 1e-30 if any("values below 1e-30" in note for note in solution.notes) else UNDERFLOW
        return solution

    def requests(self, measures):
        """Where one measure may be refused, it must not take the others with it."""
        return [[name] for name in measures] if self.spec.lifetimes else [list(measures)]

    def momentary(self, setting):
        for measures in self.requests(MOMENTARY):
            if not (solution := self.solve(measures, setting)):
                continue
            for (top, found), name in product(solution.tops.items(), measures):
                self.check(f"{name} of {top}, {setting}", getattr(found, name), self.expected[top][name])

    def counts(self, setting):
        expected = {top: self.reference.counts(top, self.times) for top in self.spec.tops}
        measures = list(COUNTS)
        if self.spec.restarting() and any(own["failures"][-1] < math.inf for own in expected.values()):
            measures.remove("failures")  # A finite number builds up at finite times, which are not solved.
        if solution := self.solve(measures, setting):
            for top, found in solution.tops.items():
                for name, theirs in expected[top].items():
                    if name != "failures" or name in measures:
                        self.check(f"{name} of {top}, {setting}", getattr(found, name), theirs)

    def costs(self, setting):
        if solution := self.solve(["cost"], setting):
            expected = self.reference.costs(self.times)
            for name, theirs in expected.items():
                self.check(f"{name}, {setting}", solution.costs[name], theirs)
            self.check(f"total cost, {setting}", solution.total_cost, sum(expected.values()))

    def first_failure(self, top, setting):
        expected = self.expected[top]
        times = self.times[: len(expected.get("unreliability", self.times))]  # The reference may lack `inf`.
        for measures in self.requests(FIRST_FAILURE):
            if not (solution := self.solve(measures, setting, top, times)):
                continue
            found = solution.tops[top]
            for measure in measures:
                for name in (name for name in FIRST_FAILURE[measure] if name in expected):
                    self.check(f"{name} of {top}, {setting}", getattr(found, name), expected[name])
            if "causes" in measures and "causes" in expected:
                self.causes(top, setting, found.causes)
            if "unreliability" in measures and "unreliability" not in expected:
                at_least = np.maximum.accumulate(np.maximum(found.unreliability, expected["probability"]))
                self.check(f"unreliability of {top} is too low, {setting}", found.unreliability, at_least)

    def causes(self, top, setting, found):
        expected = self.expected[top]["causes"]
        found = without_numbers(found)
        nothing = np.zeros_like(self.expected[top]["unreliability"])
        first = self.first_causes.setdefault(top, found)
        for name in sorted({*found, *first, *(cause for cause in expected if isinstance(cause, str))}):
            what = f"causes.{name} of {top}, {setting}"
            ours, least = found.get(name, nothing), expected.get(name, nothing)
            shared = sum(
                value for group, value in expected.items() if isinstance(group, tuple) and name in group
            )
            self.check(what, ours, np.clip(ours, least, least + shared))
            if np.any(shared):
                self.check(f"{what} against the first setting", ours, first.get(name, nothing))
        total = sum(found.values(), nothing)
        self.check(f"causes of {top} in sum, {setting}", total, self.expected[top]["unreliability"])

    def bounds(self, top, setting):
        if self.reference.cut_sets(top) is None or not (solution := self.solve(["bounds"], setting, top)):
            return
        found = solution.tops[top]
        singles, pairs = self.reference.bonferroni_sums(top, self.times)
        self.check(f"upper of {top}, {setting}", found.upper, np.minimum(1, singles))
        # The lower bound is a difference by definition. Where it cancels, it is held to the digits of its terms.
        lower = np.maximum(0, singles - pairs)
        kept = np.where(lower < 1e-3 * singles, 1e-3 * singles, 0)
        self.check(f"lower of {top}, {setting}", found.lower + kept, lower + kept)

    def given(self, condition, setting):
        reference = self.reference
        divisors = reference.chance(reference.where(condition), self.times)
        # A 0 proves the condition impossible only where nothing has had the time to underflow.
        is_early = [not self.spec.lifetimes and time in (*self.times[:3], "inf") for time in self.times]
        joints = {
            top: reference.chance(reference.where(top) & reference.where(condition), self.times)
            for top in self.spec.tops
        }
        # A small divisor would magnify what a joint chance has lost to underflow.
        is_held = (np.min(list(joints.values()), axis=0) > 1e-200) | (divisors > 1e-10)
        known = is_held | is_early
        times = np.array(self.times)[known].tolist()
        if times and (solution := self.solve(["probability"], setting, times=times, given=condition)):
            for top, found in solution.tops.items():
                theirs = (joints[top] / np.where(divisors > 0, divisors, math.nan))[known]
                self.check(f"given {condition}: {top}, {setting}", found.probability, theirs)
        # With rates alone, a condition that is true in some state is possible at every time after 0.
        if (
            not self.spec.lifetimes
            and not reference.chain.timetable.period
            and reference.where(condition).any()
        ):
            for time in np.array(self.times)[~known].tolist():
                self.given_what_underflows(condition, time, setting)

    def given_what_underflows(self, condition, time, setting):
        """Given itself, it is certain."""
        try:
            solution = dft.solve(self.model, time, "probability", top=condition, given=condition, **setting)
        except dft.LimitError as refusal:
            if "below 1e-290" not in str(refusal):  # The limit on dividing in docs/limits.md.
                raise
        else:
            self.check(
                f"{condition} given itself at {time}, {setting}", solution.tops[condition].probability, 1
            )

    def cycles(self, setting):
        if self.reference.repaired and (solution := self.solve(["cycle"], setting)):
            for name, theirs in self.reference.cycles().items():
                # An event with no restorations need not be listed.
                found = solution.events.get(name)
                ours = (found.cycle, found.false_share) if found else (math.inf, math.nan)
                self.check(f"cycle of {name}, {setting}", ours, theirs)

    def importance(self, top):
        times = self.times[:-1][:2]
        if not self.reference.chain.timetable.period:  # Else there is no one state in the long run.
            times.append("inf")
        for time in times:
            ranking = dft.importance(self.model, time, top=top, limits=LIMITS)
            note = "".join(note for note in ranking.notes if "birnbaum is exact only to" in note)
            stated = {event: float(error) for error, event in re.findall(r"±(\S+) for '([^']+)'", note)}
            for event, found in ranking.tops[top].items():
                if (theirs := self.reference.birnbaum(top, event, time)) is None:
                    continue
                if (
                    theirs == 0 and abs(found.birnbaum) < 1e-110
                ):  # Past the digits of the reference's difference.
                    continue
                # A stated error has one digit. It must hold, and be no excuse for more than rounding.
                if not abs(found.birnbaum - theirs) <= 1.5 * stated.get(event, 0) <= RELATIVE:
                    self.check(f"birnbaum of {event} for {top} at {time}", found.birnbaum, theirs)


def disagreements(spec, model, reference, settings):
    comparison = Comparison(spec, model, reference)
    gates = list(spec.gates)
    for setting in settings:
        comparison.momentary(setting)
        comparison.cycles(setting)
        if spec.costs:
            comparison.counts(setting)
            comparison.costs(setting)
        comparison.given(gates[len(gates) // 2 - 1], setting)
        for top in spec.tops:
            comparison.first_failure(top, setting)
            comparison.bounds(top, setting)
    comparison.importance(spec.tops[0])
    return comparison.faults


def compare(spec, model, reference, settings=SETTINGS):
    faults = disagreements(spec, model, reference, settings)
    assert not faults, "\n".join([spec.text(), f"-t {','.join(spec.times)}", *faults])
