"""An event tree as data. A path is a list of (condition, whether it is true), with an outcome."""

from typing import NamedTuple

import numpy as np


def path_text(answers):
    return ", ".join(name if is_true else f"not {name}" for name, is_true in answers)


class Initiator(NamedTuple):
    name: str
    frequency: float
    paths: list

    def text(self):
        lines = "".join(f"    {path_text(answers)} -> {outcome}\n" for answers, outcome in self.paths)
        return f"initiator {self.name} (frequency = {self.frequency}) {{\n{lines}}}\n"

    def sequences(self, reference, times):
        """Each outcome's probability: that of the states in which one of its paths holds."""
        states = {}
        for answers, outcome in self.paths:
            holds = np.all([reference.where(name) == is_true for name, is_true in answers], axis=0)
            states[outcome] = states.get(outcome, False) | holds
        return {outcome: reference.chance(own, times) for outcome, own in states.items()}
