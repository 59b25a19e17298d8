"""How far uncertain data spread the leading figure of each top and outcome."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from dft.analysis.request import Request
from dft.analysis.results import Method
from dft.errors import DftError
from dft.markov.instants import Instants
from dft.measures import Measure
from dft.notes import Code
from dft.reading import read
from dft.study.finder import Finder
from dft.study.results import SEED, Omission, Sampled

_SAMPLED_STATES = 2_000  # Each sample solves the chains anew.
_BUDGET = 100_000_000  # Of work, for all figures together: some seconds.
_MORE_SAMPLES = 10


def uncertainties_of(
    finder: Finder,
    leading: Mapping[str, Measure],
    time: Instants,
    methods: Sequence[Method],
    samples: int | None,
    left: list[Omission],
) -> Iterator[Sampled]:
    """With no number of `samples`, as many as the budget pays for."""
    for measure in dict.fromkeys(leading.values()):
        names = tuple(name for name in leading if leading[name] is measure)
        states = max((one.states or 0 for one in methods if measure.name in one.measures), default=0)
        if samples == 0:
            left.append(_omission(finder, measure, names, time, "No samples were asked for"))
        elif samples or states <= _SAMPLED_STATES:
            yield from _sampled(finder, measure, names, time, samples, _BUDGET // len(leading), left)
        else:
            reason = f"Without --samples, the report samples chains of up to {_SAMPLED_STATES:,} states, and one has {states:,}"
            left.append(_omission(finder, measure, names, time, reason))


def _sampled(
    finder: Finder,
    measure: Measure,
    names: tuple[str, ...],
    time: Instants,
    samples: int | None,
    budget_each: int,
    left: list[Omission],
) -> Iterator[Sampled]:
    from dft.doubt.uncertainty import Sampling, uncertainty

    model = finder.model
    request = Request(time, (measure,), names, limits=finder.request.limits)
    sampling = Sampling(samples, SEED, 1, budget=budget_each * len(names))
    try:
        result = uncertainty(model, partial(read, model.sources), request, sampling, None)
    except DftError as refusal:  # A draw may also make the model invalid.
        if len(names) > 1:
            for name in names:
                yield from _sampled(finder, measure, (name,), time, samples, budget_each, left)
        else:
            omission = _omission(finder, measure, names, time, refusal.message)
            left.append(omission._replace(command="") if refusal.code is Code.NO_EXACT_METHOD else omission)
    else:
        more = str(_MORE_SAMPLES * result.samples)
        yield Sampled(result, _command(finder, measure, names, time, "--samples", more))


def _command(finder: Finder, measure: Measure, names: tuple[str, ...], time: Instants, *more: str) -> str:
    when = time if measure.needs_times else None
    return finder.commands.line(
        "uncertainty", names, when, "--measure", measure.name, "--seed", str(SEED), *more
    )


def _omission(
    finder: Finder, measure: Measure, names: tuple[str, ...], time: Instants, reason: str
) -> Omission:
    command = _command(finder, measure, names, time)
    return Omission("uncertainty", "The uncertainty of ", reason, command, measure, names)
