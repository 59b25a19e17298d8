"""The options of a block: their names, their values, and which views heed them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from dft.errors import UsageError, listing, unknown_choice
from dft.render.hints import Spelling

VIEWS = (
    "source",
    "tree",
    "pages",
    "chain",
    "curves",
    "table",
    "requirements",
    "cutsets",
    "importance",
    "uncertainty",
    "spread",
    "sensitivity",
    "tornado",
)
# Each of these is a mistake in a block that shows none of its views.
_HEEDED_BY = {
    "before": tuple(view for view in VIEWS if view not in ("source", "chain")),
    "tolerance": ("curves", "table", "requirements", "cutsets", "importance"),
    "average": ("cutsets", "importance"),
    "limit": ("cutsets",),
    "exact": ("importance",),
    "samples": ("uncertainty", "spread"),
    "seed": ("uncertainty", "spread"),
    "events": ("sensitivity", "tornado"),
}
OPTIONS = (
    "show",
    "times",
    "measure",
    "top",
    "set",
    "depth",
    "cutset",
    "reduce",
    "stop-at",
    "around",
    "caption",
    *_HEEDED_BY,
)
_SWITCHES = ("before", "average", "exact", "events")
_SEED = 1  # A page must not change from one build to the next.
_CUT_SETS = 50


@dataclass(frozen=True)
class Options:
    views: list[str]
    params: Mapping[str, str]
    top: list[str]
    times: str | None
    measures: str | None
    depth: int | None
    cutset: int | list[str] | None
    reduce: bool
    stop_at: str | None
    around: str | None
    before: bool
    tolerance: float | None
    average: bool
    limit: int | None
    exact: bool
    samples: int | None
    seed: int | None
    events: bool

    @property
    def last_time(self) -> str | None:
        """Of a range, its end."""
        if not self.times:
            return None
        last = self.times.split(",")[-1]
        return last.split(":")[1] if ":" in last else last

    @property
    def only_time(self) -> str | None:
        return self.last_time if self.times == self.last_time else None


def read_options(written: Mapping[str, str]) -> Options:
    for name in written:
        if name not in OPTIONS:
            raise unknown_choice("option", name, OPTIONS)
    views = list(dict.fromkeys(_listed(written.get("show", "tree"))))
    for view in views:
        if view not in VIEWS:
            raise unknown_choice("view", view, VIEWS)
    for name, heeding in _HEEDED_BY.items():
        if name in written and set(views).isdisjoint(heeding):
            message = f"'{name}' changes nothing that this block shows"
            raise UsageError(message, f"leave it out, or show one of {listing(heeding)}")
    settings = (entry.partition("=") for entry in _listed(written.get("set", "")))
    cutset = written.get("cutset")
    return Options(
        views=views,
        params={name.strip(): value for name, _, value in settings},
        top=_listed(written.get("top", "")),
        times=written.get("times"),
        measures=written.get("measure"),
        depth=_whole(written, "depth"),
        cutset=None if cutset is None else int(cutset) if cutset.isdecimal() else _listed(cutset),
        reduce=_switch(written, "reduce", default=True),
        stop_at=written.get("stop-at"),
        around=written.get("around"),
        before=_switch(written, "before"),
        tolerance=_number(written, "tolerance"),
        average=_switch(written, "average"),
        limit=_whole(written, "limit", _CUT_SETS),
        exact=_switch(written, "exact"),
        samples=_whole(written, "samples"),
        seed=_whole(written, "seed", _SEED),
        events=_switch(written, "events"),
    )


def spelling_of(form: str) -> Spelling:
    """`form` is how a document writes an option, such as `{name}={value}`."""
    spelling = {
        f"--{name}": form.format(name=name, value="true" if name in _SWITCHES else "") for name in OPTIONS
    }
    return spelling | {
        "-t": spelling["--times"],
        "--pages": form.format(name="show", value="pages"),
        "--no-reduce": form.format(name="reduce", value="false"),
    }


def _listed(text: str) -> list[str]:
    """The name of a common cause's piece has commas in brackets."""
    return [piece.strip() for piece in re.split(r",(?![^(]*\))", text) if piece.strip()]


def _switch(written: Mapping[str, str], name: str, default: bool = False) -> bool:
    """Without a value it is on, as is usual in Sphinx."""
    if name not in written:
        return default
    if written[name] not in ("", "true", "false"):
        raise UsageError(f"'{name}' is true or false, and not '{written[name]}'")
    return written[name] != "false"


def _whole(written: Mapping[str, str], name: str, default: int | None = None) -> int | None:
    if name not in written:
        return default
    if not re.fullmatch(r"\d{1,100}", written[name]):
        raise UsageError(f"'{name}' is a whole number, and not '{written[name]}'")
    return int(written[name])


def _number(written: Mapping[str, str], name: str) -> float | None:
    try:
        return float(written[name]) if name in written else None
    except ValueError:
        raise UsageError(f"'{name}' is a number such as 0.01, and not '{written[name]}'") from None
