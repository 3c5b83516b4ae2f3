"""Choosing the terms: the fewest that the data support, by the Bayesian information criterion (BIC)."""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from nrw._bench.sweep_model import EPS, MU
from nrw._fit.dispersion.model import DispersionModel, Term, kinds_in, parameter_count
from nrw._fit.dispersion.quadratic import QuadraticMisfit
from nrw._physics.dispersion import KINDS

#: The kinds of term that may be chosen automatically.
AUTOMATIC_KINDS = {
    EPS: ("constant-loss", "conductivity", "debye", "cole-cole", "lorentz"),
    MU: ("constant-loss", "debye", "cole-cole", "lorentz"),
}
#: The kind of the real constant, ε∞ or μ∞, that every model has.
_CONSTANT = "infinity"
#: The most terms that are chosen for each of εr and μr, beside that constant. A judgement.
_MOST_TERMS = 4
#: A model needs this many rows of the quadratic for each of its parameters. A judgement.
_ROWS_PER_PARAMETER = 2

#: In χ². The price of a parameter is ln M, but at least this, which is that of 400 rows. A judgement.
_LEAST_PRICE = 6.0
#: With this many rows the price is doubled, because few rows give an uncertain variance. A judgement.
_FEW_ROWS = 20
#: An exchange must lower the BIC by this much, so that equal models do not take turns. A judgement.
_EXCHANGE_MARGIN = 1

# These bound the cost of the search. Each is a judgement.

#: The rounds of adding, dropping and exchanging terms.
_MOST_ROUNDS = 3
#: The terms that are added in one round. A new one may drive an old one out, so this exceeds 2·_MOST_TERMS.
_MOST_ADDITIONS = 3 * _MOST_TERMS
#: The most promising additions, or removals, whose shapes are refined before one is chosen.
_OPTIONS_REFINED = 3
#: The same for exchanges that make the model simpler. A rough shape hides their merit, so they get more.
_SIMPLER_EXCHANGES_REFINED = 6
#: The same for the other exchanges.
_OTHER_EXCHANGES_REFINED = 4


class RequestedTerms(NamedTuple):
    """What the user asks of εr or of μr: a `fixed` value, the `kinds` of its terms, or neither."""

    fixed: complex | None = None
    kinds: tuple[str, ...] | None = None

    @property
    def automatic(self) -> bool:
        return self.fixed is None and self.kinds is None


#: What is asked of εr and of μr.
RequestedModel: TypeAlias = tuple[RequestedTerms, RequestedTerms]


class TermSearch:
    """A local search among models, on one quadratic misfit."""

    def __init__(self, quadratic: QuadraticMisfit, requested: RequestedModel) -> None:
        self.quadratic = quadratic
        self.requested = requested
        #: Those of εr and μr whose terms are to be chosen.
        self.automatic = [quantity for quantity in (EPS, MU) if requested[quantity].automatic]
        rows = quadratic.row_count
        #: What each parameter adds to the BIC.
        self.price = max(math.log(rows), _LEAST_PRICE) * (1 + _FEW_ROWS / rows)

    def best(self, start: DispersionModel = ()) -> DispersionModel:
        """The best model that is found from `start`, or from nothing."""
        model = self.quadratic.refined(start) if start else self._with_named_terms()
        for _ in range(_MOST_ROUNDS):
            model = self._grown(model)
            variance = self.quadratic.variance(model)
            model = self._pruned(model, variance)
            exchanged = self._best_exchange(model, variance)
            if exchanged is None:
                break
            model = exchanged
        else:
            # The rounds ran out just after an exchange, which may have left a term to spare.
            model = self._pruned(model, variance)
        for quantity in self.automatic:
            # With no lossy term, a loss too small to see would be given as zero with no uncertainty.
            if not _terms_of(model, quantity):
                model = self.quadratic.refined((*model, Term(quantity, "constant-loss")))
        return model

    def bic(self, model: DispersionModel, variance: float) -> float:
        return self.quadratic.misfit(model) / variance + self.price * parameter_count(model)

    def _with_named_terms(self) -> DispersionModel:
        """The constants, and the terms that were asked for by name, added with the most helpful first."""
        quadratic, requested = self.quadratic, self.requested
        constants = tuple(
            Term(quantity, _CONSTANT) for quantity in (EPS, MU) if requested[quantity].fixed is None
        )
        model = quadratic.with_best_amplitudes(constants)
        missing = [(quantity, kind) for quantity in (EPS, MU) for kind in requested[quantity].kinds or ()]
        while missing:
            options = {term: quadratic.extended(model, *term) for term in missing}
            choice = min(options, key=lambda term: quadratic.misfit(options[term]))
            model = quadratic.refined(options[choice])
            missing.remove(choice)
        return model

    def _grown(self, model: DispersionModel) -> DispersionModel:
        """Add terms for as long as the BIC falls."""
        quadratic = self.quadratic
        for _ in range(_MOST_ADDITIONS):
            options = [
                quadratic.extended(model, quantity, kind)
                for quantity in self.automatic
                for kind in self._addable_kinds(model, quantity)
            ]
            options = self._ranked(options, quadratic.variance(model))[:_OPTIONS_REFINED]
            options = [quadratic.refined(option) for option in options if option[-1].amplitude > 0]
            if not options:
                break
            variance = min(map(quadratic.variance, options))
            best = self._ranked(options, variance)[0]
            if self.bic(best, variance) >= self.bic(model, variance):
                break
            model = tuple(term for term in best if term.amplitude > 0 or not self._is_optional(term))
        return model

    def _pruned(self, model: DispersionModel, variance: float) -> DispersionModel:
        """Drop terms for as long as the BIC falls."""
        quadratic = self.quadratic
        while any(map(self._is_optional, model)):
            options = [_without(model, [term]) for term in model if self._is_optional(term)]
            options = self._ranked([quadratic.with_best_amplitudes(option) for option in options], variance)
            options = [quadratic.refined(option) for option in options[:_OPTIONS_REFINED]]
            best = self._ranked(options, variance)[0]
            if self.bic(best, variance) >= self.bic(model, variance):
                break
            model = best
        return model

    def _best_exchange(self, model: DispersionModel, variance: float) -> DispersionModel | None:
        """A better model with one new term in place of one or more old ones, if there is any."""
        quadratic = self.quadratic
        # Of the options with the same kinds of term, the best comes last, and so it is the one that stays.
        worst_first = sorted(self._exchanges(model), key=quadratic.misfit, reverse=True)
        options = sorted({kinds_in(option): option for option in worst_first}.values(), key=quadratic.misfit)
        simpler = [option for option in options if parameter_count(option) < parameter_count(model)]
        others = [option for option in options if parameter_count(option) >= parameter_count(model)]
        chosen = simpler[:_SIMPLER_EXCHANGES_REFINED] + others[:_OTHER_EXCHANGES_REFINED]
        if not chosen:
            return None
        best = self._ranked([quadratic.refined(option) for option in chosen], variance)[0]
        return best if self.bic(best, variance) < self.bic(model, variance) - _EXCHANGE_MARGIN else None

    def _exchanges(self, model: DispersionModel) -> Iterator[DispersionModel]:
        """The model with a new term in place of one, two or all of the terms of εr, or of μr."""
        for quantity in (EPS, MU):
            terms = _terms_of(model, quantity)
            if quantity in self.automatic:
                for group in _ones_pairs_and_all(terms):
                    rest = _without(model, group)
                    for kind in self._addable_kinds(rest, quantity):
                        yield self.quadratic.extended(rest, quantity, kind)
            else:
                # A term that was named keeps its kind, but may fit better from another start.
                for term in terms:
                    yield self.quadratic.extended(_without(model, [term]), quantity, term.kind)

    def _addable_kinds(self, model: DispersionModel, quantity: int) -> Iterator[str]:
        """The kinds of term that may still be added to εr or μr."""
        present = [term.kind for term in _terms_of(model, quantity)]
        if len(present) >= _MOST_TERMS:
            return
        for kind in AUTOMATIC_KINDS[quantity]:
            shape = KINDS[kind].shape
            would_repeat = kind in present and not shape
            rows_needed = _ROWS_PER_PARAMETER * (parameter_count(model) + 1 + len(shape))
            if not would_repeat and rows_needed <= self.quadratic.row_count:
                yield kind

    def _is_optional(self, term: Term) -> bool:
        return term.quantity in self.automatic and term.kind != _CONSTANT

    def _ranked(self, models: list[DispersionModel], variance: float) -> list[DispersionModel]:
        """The models by rising BIC."""
        return sorted(models, key=lambda model: self.bic(model, variance))


def _terms_of(model: DispersionModel, quantity: int) -> list[Term]:
    """The terms of εr or μr, but for its constant."""
    return [term for term in model if term.quantity == quantity and term.kind != _CONSTANT]


def _ones_pairs_and_all(terms: list[Term]) -> list[list[Term]]:
    groups = [[term] for term in terms]
    if len(terms) > 1:
        groups.append(terms)
    if len(terms) > 2:
        groups += [[term, earlier] for index, term in enumerate(terms) for earlier in terms[:index]]
    return groups


def _without(model: DispersionModel, terms: list[Term]) -> DispersionModel:
    """The model without these very terms. Another that merely equals one of them stays."""
    return tuple(term for term in model if not any(term is other for other in terms))
