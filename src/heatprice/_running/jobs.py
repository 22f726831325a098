"""A job: what a verb computes, the conditions on its arguments, and what its blocks share.

What they share lasts for one evaluation. A lazy result is evaluated each time that it is computed,
and by then a user's function may have changed.
"""

from __future__ import annotations

import contextvars
import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from .._engine.elementary import Array, Mask, Real, quiet
from .._engine.on_blocks import Column
from .._engine.on_floats import OnFloats
from .._engine.options import replay
from .._engine.recording import MOST_COMPILED_INPUTS, Formula, recorded
from .._engine.rows import flatten, full, unflatten
from .._reading.rules import Argument, Locate, Relation, as_priced, first_and_count
from .terms import Form, Parameter, terms

BlockKernel: TypeAlias = Callable[[Sequence[Array], Sequence[Column]], None]
ByName: TypeAlias = Callable[..., Sequence[Real]]

BLOCK = 16384

T = TypeVar("T")

_made: contextvars.ContextVar[dict[object, object]] = contextvars.ContextVar("made")


class Output(NamedTuple):
    """A result's name and type, and what it holds in missing and in invalid rows."""

    name: str
    dtype: type = np.float64
    missing: float = np.nan
    invalid: float = np.nan


# Takes a row's status and its values, and says why it has no answer.
Explain: TypeAlias = Callable[[int, list[Array]], str]


class Finish(NamedTuple):
    """What is done once all rows are known, such as to warn of those that have no answer."""

    # Takes the whole results, the arguments' values, their `Locate` and `explain`. It returns the
    # results to keep.
    on_arrays: Callable[[list[Array], Sequence[Column], Locate, Explain], list[Array]]
    # Takes the results on floats. It returns None to have them computed as arrays instead.
    on_floats: Callable[[Sequence[float]], Sequence[object] | None]
    explain: Explain

    def applied(
        self, results: list[Array], values: Sequence[Column], locate: Locate
    ) -> list[Array]:
        return self.on_arrays(results, values, locate, self.explain)


@dataclasses.dataclass(eq=False)
class Job:
    """The work for all calls of one form. It has a formula, a kernel or both.

    Either sees only complete, valid rows, and runs with numpy's warnings off.
    """

    form: Form
    outputs: Sequence[Output]
    # A pure function that takes the form's fields by name. It is recorded. If there is a kernel
    # too, the formula need only be right where each number is in its rule's ordinary range.
    formula: ByName | None = None
    # Writes a block's results. It takes, for each parameter, a float64 array or one float for all
    # rows, and must not change them.
    kernel: BlockKernel | None = None
    # Off where the kernel is the quicker on arrays, and the formula is for floats alone.
    formula_takes_arrays: bool = True
    block: int = BLOCK
    # Off where the kernel warns, calls a user's function, or mostly holds the interpreter lock.
    threaded: bool = True
    finish: Finish | None = None

    def __post_init__(self) -> None:
        fields = list(self.form.parameters())
        self.parameters = [parameter for _, parameter in fields]
        self._keywords = [(n, p.name) for n, p in enumerate(self.parameters) if p.is_keyword]
        self.kept = [parameter for parameter in self.parameters if not parameter.is_keyword]
        self.rules = [parameter.rule for parameter in self.parameters]
        self.ranges = [rule.ordinary for rule in self.rules]
        # Rows are ordinary if they keep all the relations, and valid if they keep the checks.
        self.relations = list(checks_among(fields))
        self.checks = [check for check in self.relations if check.relation.doubt is None]
        self.doubts = [check for check in self.relations if check.relation.doubt is not None]
        self.formula_takes_arrays &= self.formula is not None
        # To record the checks of very many numbers takes seconds, and serves only machine code.
        self.formula_takes_arrays &= len(fields) <= MOST_COMPILED_INPUTS
        # What `ordinary` has made of the formula, once a call has needed it.
        self.on_floats: OnFloats | None = None
        self.checked: Formula | None = None
        self._recorded: Formula | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Job, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def values(self, given: object, kept: Sequence[object]) -> list[object]:
        """Return each parameter's value: the keywords of a call, and the numbers of its terms."""
        # A job that holds a long sum's numbers has no parameters for them.
        values = list(kept) if len(self._keywords) < len(self.rules) else []
        for place, name in self._keywords:
            values.insert(place, getattr(given, name))
        return values

    def arguments(self, values: Sequence[object]) -> list[Argument]:
        return [(p.name, value, p.rule) for p, value in zip(self.parameters, values, strict=True)]

    def recorded(self) -> Formula:
        if self._recorded is None:
            self._recorded = recorded(_by_name, len(self.rules), self.formula, self.form)
        return self._recorded

    def run(self, results: Sequence[Array], columns: Sequence[Column]) -> None:
        """Write the results of any valid rows."""
        if self.kernel is None:
            replay(self.recorded(), columns, results)
        else:
            self.kernel(results, columns)


def _by_name(function: ByName, form: Form, *columns: Real) -> Sequence[Real]:
    return function(**form.named(columns))


def formula_job(formula: ByName, name: str, /, **fields: object) -> Job:
    """Return the job of a pure formula that has one result. The fields are those of `terms`."""
    return Job(terms(dict, **fields).form, [Output(name)], formula)


def array_job(function: ByName, outputs: Sequence[Output], block: int, /, **fields: object) -> Job:
    """Return the job of calling a function of full arrays, on the calling thread."""
    form = terms(dict, **fields).form
    kernel = functools.partial(on_full_arrays, function, form)
    return Job(form, outputs, kernel=kernel, block=block, threaded=False)


def on_full_arrays(
    function: ByName, form: Form, results: Sequence[Array], columns: Sequence[Column]
) -> None:
    found = _by_name(function, form, *(full(column, len(results[0])) for column in columns))
    for result, part in zip(results, found, strict=False):
        result[...] = part


class Check:
    """A relation, and the parameter that each of its names stands for."""

    def __init__(self, relation: Relation, places: dict[str, int]) -> None:
        names: dict[int, tuple[int, str]] = {}
        self.relation, self._layout = relation, flatten(relation.operands, str, names)
        self.places = {name: places[name] for _, name in names.values()}

    def holds(self, columns: Sequence[Real]) -> Mask:
        """Take a column for each of the call's parameters. numpy's warnings must be off."""
        return self._holds([columns[place] for place in self.places.values()])

    def _holds(self, operands: Sequence[Real]) -> Mask:
        return self.relation.condition(*self._laid_out(operands))

    def _laid_out(self, operands: Sequence[Real]) -> list[object]:
        return cast(list[object], unflatten(self._layout, operands))

    def operands(self, columns: Sequence[Array | float]) -> list[Array]:
        """Return its own among the call's columns."""
        return [as_priced(np.asarray(columns[place])) for place in self.places.values()]

    def warn(self, operands: Sequence[Array]) -> None:
        """Voice its doubt about those, if it has any."""
        assert self.relation.doubt is not None
        with quiet():
            self.relation.doubt(*self._laid_out(operands))

    def fails(self, columns: Sequence[Array | float]) -> Array:
        """Say where it does not hold, though none of its arguments is missing."""
        given = np.broadcast_arrays(*self.operands(columns))
        operands = [values.ravel() for values in given]
        with quiet():
            excused = np.asarray(self._holds(operands)) | np.isnan(operands).any(axis=0)
        return np.asarray(~excused).reshape(given[0].shape)

    def complain(self, arguments: Sequence[Argument], locate: Locate, mend: str) -> None:
        """Raise a ValueError if it fails anywhere."""
        bad = self.fails([values for _, values, _ in arguments])
        if not bad.any():
            return
        first, where = first_and_count(bad, locate, "invalid")
        labels, shown = {}, []
        for name, place in self.places.items():
            labels[name], values, _ = arguments[place]
            if name in (self.relation.shown or self.places):
                shown.append(
                    f"{labels[name]} is {np.broadcast_to(values, bad.shape).item(first)!r}"
                )
        wanted = self.relation.wanted.format_map(labels)
        raise ValueError(f"{wanted}, but {' and '.join(shown)}{where}.{mend}")


def checks_among(parameters: Iterable[tuple[str, Parameter]]) -> Iterator[Check]:
    """Yield the check of each relation. A name stands for the latest parameter that has it."""
    places: dict[str, int] = {}
    for place, (field, (rule, name, _)) in enumerate(parameters):
        places[field] = places[name] = places["this"] = place
        if rule.relation is not None:
            yield Check(rule.relation, places)


def one_evaluation() -> contextvars.Context:
    """Return a context whose ``run`` calls a function with nothing made yet."""
    context = contextvars.copy_context()
    context.run(_made.set, {})
    return context


def made_once(make: Callable[[], T]) -> T:
    """Return what `make` returned earlier in this evaluation and on this thread, or call it now."""
    made = _made.get({})
    if make not in made:
        made[make] = make()
    return cast(T, made[make])
