"""The long run of a model whose only fixed time is one inspection or renewal that restarts."""

import math

from reference.chain import Timetable
from reference.measures import Reference
from reference.numerics import Process
from reference.spec import Renewal, Spec


class RestartingReference(Reference):
    """Right at `inf` only."""

    def process(self, size, target, gains, occupancy=False):
        """The period starts anew at each tick and each repair, and all that counts then is the state.

        A chain that stays as long in the mean between those moments, and earns as much, has the same long run.
        """
        (service,) = self.spec.restarting()
        repair = ("new" if isinstance(service, Renewal) else "repair", service.members[0])

        def parked(move):
            """A repair, or a state beyond the chain's, leads to a copy of its target with no way out."""
            return target(move) + (size if repair in move.log or target(move) >= self.size else 0)

        waiting = super().process(2 * size, parked, gains, occupancy=True)
        (tick,) = waiting.jumps.values()
        span = waiting.flow(self.spec.duration(service.every)).then(tick)
        following = span.ends[:size, :size] + span.ends[:size, size:]
        earned = span.earned[:size, :-size]
        lengths = earned[:, -size:].sum(axis=1, keepdims=True)
        start = waiting.beginning.ends[0].reshape(2, size).sum(axis=0)
        earning = earned if occupancy else earned[:, :-size]
        return Process(start, following / lengths, earning / lengths, {}, Timetable(Spec()))

    def first_failure(self, top, times):
        found = super().first_failure(top, times)
        if found["mttf"] == math.inf:  # The means alone do not say how long the failing runs take.
            del found["conditional_mttf"]
        return found
