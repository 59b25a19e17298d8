"""What a panel of curves holds, before anything is drawn."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from dft.arrays import Floats
from dft.verdicts import Band, Judgement

ESTIMATED = "95% interval, estimated"
GUARANTEED = "guaranteed interval"
BOUNDS = "min and max bounds"


class Form(Enum):
    CURVE = auto()
    JOINED = auto()  # Marks, with a line that only leads the eye.
    MARKS = auto()  # Nothing is known between them.
    BINS = auto()  # Each value belongs to the whole stretch before its x.
    ENVELOPE = auto()  # Each x is the edge of a strip.


class Line(NamedTuple):
    label: str
    x: Floats
    y: Floats | None
    band: Floats | None = None  # One row of (low, high) for each x; of an envelope, for each strip.
    band_label: str = ""
    form: Form = Form.CURVE
    kind: str = ""  # "exact" or "simulated", where the legend must tell.
    envelope: Floats | None = None  # For each strip, the least and the greatest y.
    marked: tuple[float, float] | None = None  # The cheapest point.


@dataclass
class Panel:
    title: str
    measure: str
    x_name: str
    unit: str | None
    is_swept: bool = False  # Its x is a parameter.
    lines: list[Line] = field(default_factory=list)
    bands: tuple[Band, ...] = ()
    requirements: list[Judgement] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)


Panels = dict[tuple[str, str], Panel]  # By title and measure.


def joined(*names: str) -> str:
    return ", ".join(filter(None, names))
