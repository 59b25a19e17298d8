"""A second, slow and literal reading of the language. It shares no code with dftc.

spec        a model as data, and its text
pieces      common causes and test coverage, as plain events
world       one state, with the gates
steps       what can happen next
chain       every state and move, with exact rates
numerics    time and the long run, with no subtraction
measures    what `solve` and `importance` report
lifetimes   the same with Weibull, lognormal and fixed times to failure
restarting  the same in the long run with a restarting inspection or renewal
initiators  event trees over the conditions of a model
"""

from reference.lifetimes import LifetimeReference
from reference.measures import Reference
from reference.pieces import split
from reference.restarting import RestartingReference
from reference.spec import Cost, Event, Group, Inspection, Lifetime, Renewal, Spec
from reference.steps import TooLarge

__all__ = [
    "Cost",
    "Event",
    "Group",
    "Inspection",
    "Lifetime",
    "Renewal",
    "Spec",
    "TooLarge",
    "reference_for",
    "split",
]


def reference_for(spec, most=400):
    """Raises `TooLarge` if the literal chain has more than `most` states, or 20 moves for each of those."""
    spec = split(spec)
    if spec.restarting():
        return RestartingReference(spec, most)
    return (LifetimeReference if spec.lifetimes else Reference)(spec, most)
