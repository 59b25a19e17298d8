"""The attributes that completion offers. A test holds them against those that the checker takes."""

from dft.checker.attributes import SOURCE
from dft.checker.behaviours import EVENT_ATTRIBUTES
from dft.checker.requirements import ATTRIBUTES as REQUIREMENT
from dft.measures import LIMITED
from dft.model.common_cause import SPLIT_NUMBERS

EDGE = "edge"
ATTRIBUTES: dict[str, tuple[str, ...]] = {
    "event": (*EVENT_ATTRIBUTES, SOURCE),
    "mode": ("off", "on", "start", SOURCE),
    "chain": ("start", "down", "dormancy", SOURCE),
    EDGE: ("fail", "repair"),
    "top": REQUIREMENT,
    "link": ("load", "repair"),
    "trigger": ("probability",),
    "crew": ("size",),
    "inspection": ("every", "first", "coverage", "false_alarm", "miss", "restart"),
    "common": ("beta", "mgl", "alpha", "staggered", "on"),
    "renewal": ("every", "first", "restart"),
    "cost": ("each", "rate"),
    "initiator": ("frequency",),
}
GATE_ATTRIBUTES = {"spare": ("need",), "pand": ("strict",), "por": ("strict",)}
# The attributes that take one of some words, and no number.
CHOICES = {
    ("mode", "start"): ("off", "on"),
    ("common", "on"): SPLIT_NUMBERS,
    ("top", "measure"): tuple(measure.name for measure in LIMITED),
}
TIMES = ("instant", "never")
