"""Vesely's rate, which bounds the first failure of independent repairable events under a coherent tree."""

import math

from dft.analysis.methods.base import Subject
from dft.analysis.parts import PartLibrary
from dft.compiler.explore.space import Wanted
from dft.compiler.reduce.part import Part
from dft.compiler.reduce.reductions import Reductions
from dft.errors import LimitError
from dft.limits import Limits
from dft.markov.instants import Instants
from dft.model.behaviour import Behaviour, Event, Stage, plain_rate
from dft.model.system import Op
from dft.model.values import ONE_POINT

_DIAGRAM_MEMORY = 2**27  # It is an extra, and not worth a long wait.


def highest_steady_hazard(part: Part, limits: Limits) -> float:
    """The long-run frequency over the availability, or infinity where that is no bound.

    The events are reversible, so from their long-run state given that the top is false, its survival is a
    mixture of exponentials with this mean rate. Starting with all events working only puts the failure off.
    """
    system = part.system
    is_static = all(node.op in (Op.LEAF, Op.AND, Op.OR, Op.VOTE) and not node.state for node in system.nodes)
    if system.ties or not is_static or not all(_has_two_states(item.behaviour) for item in system.items):
        return math.inf
    library = PartLibrary(Reductions(), Limits(limits.states, min(limits.memory, _DIAGRAM_MEMORY)))
    subject = Subject(system, {part.name: part.watched[0]}, library)
    try:
        curves = subject.decomposition(subject.split(Reductions()), Wanted(flows=True)).at(ONE_POINT)
        availability = curves.chance_of(False, Instants.long_run())[0, 0]
        frequency = curves.frequency(Instants.long_run())[0, 0]
    except LimitError:
        return math.inf
    return float(frequency / availability) if min(availability, frequency) > 1e-250 else math.inf


def _has_two_states(behaviour: Behaviour) -> bool:
    if not isinstance(behaviour, Event):
        return False
    fail, repair, _ = behaviour.stages[0]
    is_exponential = plain_rate(fail) is not None and bool(plain_rate(repair))
    return is_exponential and behaviour == Event((Stage(fail, repair),), dormancy=behaviour.dormancy)
