"""The derivative and the elasticity of each measure by each parameter."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from dft import progress
from dft.analysis.grid import beats_of
from dft.analysis.outcomes import OUTCOME_KEYS, Outcomes
from dft.analysis.plan import Plan
from dft.analysis.request import Request
from dft.arrays import Bools, Floats
from dft.doubt.columns import Columns
from dft.doubt.dependence import guarded_by, parameters_of
from dft.doubt.differences import OFFSETS, Derivative, differentiated
from dft.doubt.own_numbers import with_own_numbers
from dft.doubt.refusal import without_exact_answer
from dft.doubt.results import Key, Sensitivity, Slope
from dft.doubt.sampling import Reader
from dft.doubt.through_parts import ThroughParts, can_go_through_parts, disjoint_groups
from dft.errors import DftError, LimitError, NoExactMethodError, listing
from dft.exact import exact_text
from dft.measures import PROBABILITY, SEQUENCES, Measure
from dft.model.behaviour import Event
from dft.model.draws import parameters_in
from dft.model.model import Model
from dft.model.relevance import influence
from dft.model.system import DYNAMIC, Inspection, Item
from dft.model.terms import PARAMETER, Amount, Guard, Range, plain
from dft.model.values import Values
from dft.notes import Code, Note

ACCURACY = 1e-6
# The longest step of each ladder, as a share of the value. A shorter one is tried where one is not accurate.
_STEPS = (Fraction(1, 2**5), Fraction(1, 2**9), Fraction(1, 2**13), Fraction(1, 2**19), Fraction(1, 2**26))
_STEPS_FROM_ZERO = tuple(Fraction(1, 2**bits) for bits in range(8, 58, 7))
_NAMES_AT_ONCE = 32


def sensitivity(model: Model, reread: Reader | None, request: Request, own_numbers: bool) -> Sensitivity:
    notes = list(request.notes)
    if own_numbers or not model.params:
        model, left_out = with_own_numbers(model)
        reread = None
        if left_out:
            message = f"there is no derivative by {listing(left_out, 6)}"
            notes.append(Note(Code.LEFT_OUT, message, "write such a number as a parameter"))
    elif fixed := [item.name for item in _without_parameters(model)]:
        message = f"no parameter stands for the numbers of {listing(fixed, 4)}"
        notes.append(Note(Code.LEFT_OUT, message, "--events gives each event's own numbers"))
    counts = guarded_by(model.guards, Range.COUNT)
    structural = [name for name in model.params if name in counts or name not in model.time_powers]
    if structural:
        message = f"there is no derivative by what changes the structure: {listing(structural)}"
        notes.append(Note(Code.LEFT_OUT, message, "compare its values with solve --sweep"))
    try:
        at_values = Plan(model, request).evaluate()
    except (LimitError, NoExactMethodError) as error:
        raise without_exact_answer(
            error, "a derivative", model if reread else replace(model, params={}), request, {}
        ) from None
    notes += [note for answer in at_values for note in answer.notes]
    study = _Study(
        model, reread, request, Columns(at_values), [n for n in model.params if n not in structural]
    )
    study.work()
    return Sensitivity(
        times=request.times.times,
        **study.columns.sections(study.slopes),
        notes=tuple(dict.fromkeys([*notes, *study.notes()])),
        unit=model.unit,
        values={name: model.params[name] for name in study.names},
        structural=tuple(structural),
    )


def _without_parameters(model: Model) -> list[Item]:
    system = model.formulas or model.system
    return [item for item in system.items if not parameters_of([item.behaviour])]


class _Study:
    """`found` has a row for each parameter, and a column for each value."""

    def __init__(
        self, model: Model, reread: Reader | None, request: Request, columns: Columns, names: list[str]
    ) -> None:
        self.model = model
        self.reread = reread
        self.request = request
        self.columns = columns
        self.names = names
        self.row_of = {name: row for row, name in enumerate(names)}
        self.values = {g.term.name: g.term.value for g in model.guards if g.term.operation == PARAMETER}
        self.found = Derivative.unknown((len(names), columns.count))
        self.refusals: dict[str, str] = {}
        system = model.formulas or model.system
        self.touched: dict[str, set[int]] = {
            name: set() for name in names
        }  # Items; below 0, costs and initiators.
        for index, item in enumerate(system.items):
            self._touch(parameters_of([item.behaviour]), [index])
        for tie, items in system.ties:
            self._touch(parameters_of(ties=[tie]), items)
        for index, cost in enumerate(model.costs):
            self._touch(parameters_in(cost.amount), [~index])
        for index, initiator in enumerate(model.initiators, len(model.costs)):
            self._touch(parameters_in(initiator.frequency or 0), [~index])
        self.fixing = guarded_by(model.guards, Range.STRUCTURE, Range.SPECIAL)

    def work(self) -> None:
        done = 0
        for names in self._experiments():
            progress.report("differentiating", done, len(self.names))
            self._experiment(names)
            done += len(names)
        is_idle = ~self._bears() & np.isfinite(self.columns.point)
        self.found = Derivative(*(np.where(is_idle, 0.0, array) for array in self.found))
        self._weigh_sequences()

    def _weigh_sequences(self) -> None:
        """A frequency is a sum of products, so its derivative follows from those of the factors."""
        outcomes = Outcomes(self.model.initiators, self.model.select(self.request.tops))
        slices = self.columns.slices
        rows = [row for name, row in self.row_of.items() if name not in self.fixing]
        for measure, output in OUTCOME_KEYS.items():
            sums = {Key("outcomes", outcome, output): tops for outcome, tops in outcomes.tops_of.items()}
            if measure is PROBABILITY:
                sums |= {Key("tops", top, SEQUENCES.outputs[0].key): [top] for top in outcomes.frequencies}
            for key in sums.keys() & slices.keys():
                terms = [
                    self._weighted(outcomes.frequencies[top], slices[Key("tops", top, measure.name)])
                    for top in sums[key]
                ]
                for array, total in zip(self.found, np.sum(terms, axis=0), strict=True):
                    array[rows, slices[key]] = total[rows]

    def _weighted(self, frequency: Amount, columns: slice) -> Derivative:
        found = Derivative(*(array[:, columns] for array in self.found)).times(plain(frequency))
        for name in (parameters_in(frequency) & self.row_of.keys()) - self.fixing:
            step = (abs(self.values[name]) or 1) * _STEPS[2]
            ladder = Values({name: self._ladder(name, step)}).of(frequency)
            own = differentiated(ladder[:, None]).times(self.columns.point[columns] / float(step))
            for array, more in zip(found, own, strict=True):
                array[self.row_of[name]] += more
        return found

    def slopes(self, key: Key) -> dict[str, Slope]:
        numbers = partial(self.columns.numbers, key)
        value = np.where(self._is_lost(), np.nan, self.found.value) + 0.0
        with np.errstate(all="ignore"):
            own = np.array([self.model.params[name] for name in self.names])[:, None]
            elasticity = value * (own / self.columns.point) + 0.0
        return {
            name: Slope(numbers(value[row]), numbers(elasticity[row])) for name, row in self.row_of.items()
        }

    def notes(self) -> list[Note]:
        value, error, kink = self.found
        is_lost = self._is_lost() & np.isfinite(self.columns.point)
        has_kink = (np.abs(kink) > 10 * ACCURACY * np.abs(value)) & ~self._is_lost()
        is_rough = self._is_rough(slice(None)) & ~self._is_lost()
        notes = []
        for name, _, column in self._firsts(is_lost):
            reason = self.refusals.get(name, "it jumps there")
            message = f"{self.columns.described(column)} has no derivative by {name}: {reason}"
            notes.append(
                Note(
                    Code.LEFT_OUT, message, "ask for a time off the schedule or for inf, or use solve --sweep"
                )
            )
        for name, row, column in self._firsts(has_kink):
            left, right = (value[row, column] + side * kink[row, column] / 2 for side in (-1, 1))
            message = (
                f"{self.columns.described(column)} has a kink at this {name}, with slopes of {left:.4g} below and "
                f"{right:.4g} above; their mean is given"
            )
            notes.append(Note(Code.JUMPS, message, "ask for a time off the schedule, or for inf"))
        periods = [name for name in self.names if name in guarded_by(self.model.guards, Range.STRUCTURE)]
        if periods and beats_of(self.model.system) and self._has_finite_times:
            message = (
                f"{listing(periods, 4)} may move scheduled times against the time asked for, and then the slope "
                "holds only for changes that move none of them past it"
            )
            notes.append(
                Note(Code.JUMPS, message, "for the effect of a period, ask for inf or use solve --sweep")
            )
        if rough := [
            f"±{error[row, column]:.0e} by {name}" for name, row, column in self._firsts(is_rough, 10**9)
        ]:
            message = (
                f"some derivatives are small beside their measure, and right only to {listing(rough, 6)}"
            )
            notes.append(Note(Code.CANCELLATION, message))
        return notes

    @property
    def _has_finite_times(self) -> bool:
        return any(m.needs_times for m in self.request.measures) and bool(self.request.times.finite.any())

    def _firsts(self, wanted: Bools, most: int = 5) -> list[tuple[str, int, int]]:
        rows = np.flatnonzero(wanted.any(axis=1))[:most].tolist()
        return [(self.names[row], row, int(wanted[row].argmax())) for row in rows]

    def _touch(self, names: set[str], things: Sequence[int]) -> None:
        for name in names & self.touched.keys():
            self.touched[name].update(things)

    def _is_rough(self, rows: slice | list[int]) -> Bools:
        value, error, _ = (array[rows] for array in self.found)
        is_flat = (value == 0) & np.isin(
            self.columns.point, (0.0, 1.0)
        )  # As what is impossible or certain is.
        return np.asarray(~(error <= ACCURACY * np.abs(value)) & np.isfinite(self.columns.point) & ~is_flat)

    def _is_lost(self) -> Bools:
        """Not even the sign is known, though the measure changes far more than by rounding."""
        value, error, _ = self.found
        scale = np.array([abs(self.model.params[name]) or float(_STEPS_FROM_ZERO[0]) for name in self.names])
        scale = scale[:, None]
        with np.errstate(invalid="ignore"):
            is_large = (error > 0.01 * np.abs(value)) & (error * scale > 1e-4 * np.abs(self.columns.point))
        return np.asarray(~np.isfinite(error) | is_large)

    def _bears(self) -> Bools:
        """Whether a parameter may bear on a value at all."""
        bears = np.ones(self.found.value.shape, dtype=np.bool_)
        for top, root in self.model.select(self.request.tops).items():
            items = influence(self.model.system, [root])[1]
            own = [name in self.fixing or not items.isdisjoint(self.touched[name]) for name in self.names]
            for key, columns in self.columns.slices.items():
                if (
                    key.section in ("tops", "causes")
                    and key.owner == top
                    and key.output != SEQUENCES.outputs[0].key
                ):
                    bears[:, columns] = np.array(own, dtype=np.bool_)[:, None]
        return bears

    def _experiments(self) -> list[list[str]]:
        """Parameters that are varied in one plan. Only those of lone events are, so that symmetry is kept."""
        system = self.model.system
        tied = system.items_below(
            [*system.tie_conditions(), *(i for i, n in enumerate(system.nodes) if n.op in DYNAMIC)]
        )
        for tie, items in system.ties:
            if not (isinstance(tie, Inspection) and tie.keeps_calendar):
                tied.update(items)
        if any(measure.preserved.first_failure for measure in self.request.measures):
            tied.update(
                i
                for i, item in enumerate(system.items)
                if not isinstance(item.behaviour, Event) or item.behaviour.repairable
            )
        alone = {n: own for n, own in self.touched.items() if tied.isdisjoint(own) and n not in self.fixing}
        return [*disjoint_groups(alone), *([name] for name in self.names if name not in alone)]

    def _experiment(self, names: list[str]) -> None:
        if names[0] in self.fixing:
            self._climb(names, slice(None), partial(self._by_whole_model, None, [], self.request.measures))
            return
        plan = Plan(self.model, self.request, names)
        guards = self.model.guards_for(names)
        steps = [step for step in plan.steps if not step.task.part_of]
        others = {step.task.measure for step in steps if not can_go_through_parts(step.method)}
        whole = [
            m
            for m in self.request.measures
            if m in others or all(step.task.measure is not m for step in steps)
        ]
        for step in steps:
            if step.task.measure not in whole and step.method:
                through = ThroughParts(step.method)
                self._climb(
                    names,
                    self._columns_of([step.task.measure], step.task.subject.tops),
                    partial(self._by_parts, through, guards),
                )
        if whole:
            self._climb(names, self._columns_of(whole), partial(self._by_whole_model, plan, guards, whole))

    def _columns_of(self, measures: Sequence[Measure], tops: Collection[str] | None = None) -> list[int]:
        outputs = {output.key for measure in measures for output in measure.outputs}
        return [
            column
            for key, own in self.columns.slices.items()
            if (key.section if key.section in ("causes", "outcomes") else key.output) in outputs
            and (tops is None or key.owner in tops)
            for column in range(own.start, own.stop)
        ]

    def _climb(
        self,
        names: list[str],
        columns: slice | list[int],
        differentiate: Callable[[dict[str, Fraction]], Derivative],
    ) -> None:
        """Down the ladders, while a shorter step helps. `differentiate` is told each parameter's longest step."""
        for level in range(len(_STEPS_FROM_ZERO)):
            steps = {
                name: abs(self.values[name]) * _STEPS[level] if self.values[name] else _STEPS_FROM_ZERO[level]
                for name in names
                if level < len(_STEPS) or not self.values[name]
            }
            if not steps:
                return
            rows = [self.row_of[name] for name in steps]
            cells = np.ix_(np.array(rows), np.arange(self.columns.count)[columns])
            new = differentiate(steps).times(1 / np.array([float(step) for step in steps.values()])[:, None])
            new = Derivative(*(array[:, columns] for array in new))
            old = Derivative(*(array[cells] for array in self.found))
            for array, best in zip(self.found, old.or_better(new), strict=True):
                array[cells] = best
            # Rounding grows as steps shrink, so an error that has grown and is small already will not fall.
            scale = np.array([abs(float(self.values[name])) or np.inf for name in steps])[:, None]
            with np.errstate(invalid="ignore"):
                is_noise = new.error * scale <= 1e-9 * np.abs(self.columns.point[columns])
            is_noise &= (new.error > old.error) | (new.value == 0)
            hopeful = (self._is_rough(rows)[:, columns] & ~is_noise).any(axis=1)
            names = [name for name, goes_on in zip(steps, hopeful, strict=True) if goes_on]

    def _ladder(self, name: str, step: Fraction) -> list[Fraction]:
        return [self.values[name] + offset * step for offset in OFFSETS]

    def _by_parts(self, through: ThroughParts, guards: list[Guard], steps: dict[str, Fraction]) -> Derivative:
        """A side on which a ladder leaves a range, as that of a chance near 1 does, is left out."""
        ladders = {name: self._ladder(name, step) for name, step in steps.items()}
        fits = {name: np.ones(len(OFFSETS), dtype=np.bool_) for name in steps}
        everywhere = Values(ladders)
        for guard in guards:
            if not (holds := everywhere.satisfy([guard])).all():
                for name in parameters_in(guard.term) & fits.keys():
                    fits[name] &= holds
                    ladders[name] = [
                        own if ok else self.values[name] for own, ok in zip(ladders[name], holds, strict=True)
                    ]
        found = Derivative.unknown((len(steps), self.columns.count))
        for key, own in through.derivatives(ladders, np.array(list(fits.values())).T).items():
            for array, values in zip(found, own, strict=True):
                array[:, self.columns.slices[key]] = values
        return found

    def _by_whole_model(
        self, plan: Plan | None, guards: list[Guard], measures: Sequence[Measure], steps: dict[str, Fraction]
    ) -> Derivative:
        rows = np.full((len(steps), len(OFFSETS), self.columns.count), np.nan)
        listed = list(steps.items())
        for first in range(0, len(listed), _NAMES_AT_ONCE):
            some = listed[first : first + _NAMES_AT_ONCE]
            points = [(name, value) for name, step in some for value in self._ladder(name, step)]
            found = rows[first : first + len(some)].reshape(len(points), -1)
            fits = np.zeros(len(points), dtype=np.bool_)
            if plan:
                values = Values(
                    {n: [value if n == name else self.values[n] for name, value in points] for n, _ in some}
                )
                own = {name for name, _ in some}
                fits = values.satisfy(
                    [guard for guard in guards if not own.isdisjoint(parameters_in(guard.term))]
                )
                if fits.any():
                    found[fits] = self.columns.evaluate(
                        plan, values.pick(np.flatnonzero(fits)), {}, measures=measures
                    )
            for point in np.flatnonzero(~fits).tolist():
                found[point] = self._afresh(*points[point], measures)
        return differentiated(rows.swapaxes(0, 1))

    def _afresh(self, name: str, value: Fraction, measures: Sequence[Measure]) -> Floats | float:
        """Not a number where the model is wrong or has no exact answer."""
        if value == self.values[name]:
            return self.columns.point
        if self.reread is None:
            return np.nan
        power = self.model.time_powers[name]
        text = f"({exact_text(value)})" + (f" * {self.model.unit}^{power:g}" if power else "")
        try:
            plan = Plan(self.reread({**self.model.overrides, name: text}), self.request)
            return self.columns.rows(plan.evaluate(measures=measures), 1).ravel()
        except DftError as error:
            self.refusals.setdefault(name, f"beside its value, {error.message}")
            return np.nan
