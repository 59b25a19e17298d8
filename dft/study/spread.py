"""How far uncertain data spread the leading figure of each top and outcome."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from dft.analysis.request import Request
from dft.analysis.results import Method
from dft.doubt.results import Uncertainty
from dft.errors import DftError
from dft.markov.instants import Instants
from dft.measures import Measure
from dft.notes import Code
from dft.reading import read
from dft.study.finder import Finder
from dft.study.results import SEED, Omission

_SAMPLED_STATES = 2_000  # Each sample solves the chains anew.


def uncertainties_of(
    finder: Finder,
    leading: Mapping[str, Measure],
    time: Instants,
    methods: Sequence[Method],
    left: list[Omission],
) -> Iterator[Uncertainty]:
    for measure in dict.fromkeys(leading.values()):
        names = tuple(name for name in leading if leading[name] is measure)
        states = max((one.states or 0 for one in methods if measure.name in one.measures), default=0)
        if states <= _SAMPLED_STATES:
            yield from _sampled(finder, measure, names, time, left)
        else:
            reason = f"The report samples chains of up to {_SAMPLED_STATES:,} states, and one has {states:,}"
            left.append(_omission(finder, measure, names, time, reason))


def _sampled(
    finder: Finder, measure: Measure, names: tuple[str, ...], time: Instants, left: list[Omission]
) -> Iterator[Uncertainty]:
    from dft.doubt.uncertainty import Sampling, uncertainty

    model = finder.model
    request = Request(time, (measure,), names, limits=finder.request.limits)
    try:
        yield uncertainty(model, partial(read, model.sources), request, Sampling(None, SEED, 1), None)
    except DftError as refusal:  # A draw may also make the model invalid.
        if len(names) > 1:
            for name in names:
                yield from _sampled(finder, measure, (name,), time, left)
        else:
            omission = _omission(finder, measure, names, time, refusal.message)
            left.append(omission._replace(command="") if refusal.code is Code.NO_EXACT_METHOD else omission)


def _omission(
    finder: Finder, measure: Measure, names: tuple[str, ...], time: Instants, reason: str
) -> Omission:
    when = time if measure.needs_times else None
    command = finder.commands.line("uncertainty", names, when, "--measure", measure.name, "--seed", str(SEED))
    return Omission("uncertainty", "The uncertainty of ", reason, command, measure, names)
