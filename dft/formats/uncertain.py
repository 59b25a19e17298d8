"""What is uncertain in a model, for the writers: numbers as terms, and the parameters that those need."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

from dft.errors import listing
from dft.formats.writing import Excerpt
from dft.model.binding import bound, keeping
from dft.model.draws import Z_95, Draw, parameters_in
from dft.model.model import Model
from dft.model.terms import PARAMETER, Formula, Range, Term, apply, below
from dft.notes import Code, Note

_LONGEST = 60  # Operations in one formula. Terms share their parts, so written out they could explode.
_FOLDED = (Range.STRUCTURE, Range.SPECIAL, Range.COUNT)


class Uncertain:
    """Its `model` is for writing only, and has a term for each number that depends on a draw."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._terms: dict[Term, None] = {}
        for term in below(guard.term for guard in model.guards) if model.draws else ():
            is_draw = term.operation == PARAMETER and term.name in model.draws
            if is_draw or any(operand in self._terms for operand in term.operands):
                self._terms[term] = None
        self.parameters = {term.name: term for term in self._terms if term.operation == PARAMETER}
        self.keep = keeping(self.parameters)  # Makes a constant of a formula that no draw moves.
        if self.parameters:
            self.model = replace(model, system=model.varying(self.parameters))
        if unsplit := model.unsplit:
            groups = (one._replace(factors=tuple(map(self.keep, one.factors))) for one in unsplit.groups)
            system = bound(unsplit.formulas or unsplit.system, self.parameters)
            self.model = replace(self.model, unsplit=unsplit._replace(system=system, groups=tuple(groups)))

    def definition(self, term: Term) -> Draw | Formula:
        """Of a parameter. Any other term is its own."""
        if term.operation != PARAMETER:
            return term
        if draw := self.model.draws.get(term.name):
            return Draw(draw.family, tuple(map(self.keep, draw.numbers)))
        return self.keep(self.parameters[term.name].operands[0])

    def refuse_folded(self, excerpt: Excerpt) -> None:
        """Where the structure rests on a number, the model holds only its mean."""
        folded = (g.term for g in self.model.guards if g.range in _FOLDED and g.term in self._terms)
        for name in sorted(parameters_in(*folded) & self.model.draws.keys()):
            construct = (
                f"the uncertain '{name}' in a fixed time or a choice, or with its mean at a range's end"
            )
            excerpt.refuse(name, construct, pinning_hint(name))


class Declarations:
    """Names each parameter that a writer meets, and each formula that is too long to stand in place."""

    def __init__(self, uncertain: Uncertain, fresh: Callable[[str], str]) -> None:
        self._uncertain = uncertain
        self._fresh = fresh
        self._sizes: dict[Term, int] = {}
        self._names: dict[Term, str] = {}
        self._met: list[Term] = []

    def name(self, term: Term) -> str | None:
        """None for a term that is written in place."""
        for part in below([term], self._sizes):
            sizes = (self._sizes[one] for one in part.operands if isinstance(one, Term))
            self._sizes[part] = 1 + sum(size if size <= _LONGEST else 1 for size in sizes)
        if term not in self._names and (term.operation == PARAMETER or self._sizes[term] > _LONGEST):
            self._names[term] = self._fresh(term.name or "formula")
            self._met.append(term)
        return self._names.get(term)

    def __iter__(self) -> Iterator[tuple[str, Term]]:
        """Also those that are met on the way."""
        return ((self._names[term], term) for term in self._met)


def error_factor_of(spread: Formula) -> Formula:
    """Of a lognormal number. One that was written as a decimal comes back as that."""
    factor = apply("exp", apply("*", spread, Z_95))
    return factor if isinstance(factor, Term) else Fraction(repr(float(factor)))


def pinning_hint(name: str) -> str:
    return f"give it a value with --set '{name}=…'"


def means_written(target: str, draws: Iterable[str]) -> list[Note]:
    names = listing((f"'{name}'" for name in draws), 3)
    message = f"{target} cannot hold the uncertainty of {names}, so the means are written"
    return [Note(Code.LEFT_OUT, message, "--to dft and --to openpsa keep it")] if names else []
