"""Finds which parameters the numbers of a system depend on."""

from collections.abc import Iterable

from dft.model.behaviour import Behaviour
from dft.model.binding import Binder
from dft.model.draws import parameters_in
from dft.model.system import System, Tie
from dft.model.terms import Formula, Guard, Range, Substitution


class _Recorder(Substitution):
    def __init__(self) -> None:
        super().__init__(lambda term: None)
        self.seen: list[Formula] = []

    def __call__(self, formula: Formula) -> Formula:
        self.seen.append(formula)
        return formula


def parameters_of(behaviours: Iterable[Behaviour] = (), ties: Iterable[Tie] = ()) -> set[str]:
    recorder = _Recorder()
    binder = Binder(recorder)
    for behaviour in behaviours:
        binder.behaviour(behaviour)
    for tie in ties:
        binder.tie(tie)
    return parameters_in(*recorder.seen)


def parameters_of_system(system: System) -> set[str]:
    return parameters_of((item.behaviour for item in system.items), (tie for tie, _ in system.ties))


def guarded_by(guards: Iterable[Guard], *ranges: Range) -> set[str]:
    return parameters_in(*(guard.term for guard in guards if guard.range in ranges))
