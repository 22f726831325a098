"""One job made of several: each item of a list has its own job, and its own numbers for it.

The list stands in the call as a column that numbers its items. So it broadcasts, keeps its labels
and has missing rows as any column does. The kernel then sorts a block's rows by their jobs.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.options import current
from .._engine.rows import full, take
from .._numerics.grouping import Alike
from .._reading.rules import ANY, Argument, Relation, at_position, check_on_invalid
from .._reading.units import check_units
from .._types import OnInvalid, Result
from .blocks import InvalidRowsError, run_blocks
from .general import in_containers, refuse_invalid
from .jobs import Check, Job
from .terms import Form, Number, Parameter, several, terms

# Each job is started once for a block, so blocks are long. Under a progress bar, which moves once a
# block, they are only so many times as long as the slowest job's.
_BLOCK, _BLOCKS_A_STEP = 2**17, 8


class Batch(NamedTuple):
    """The items that share a job. `numbers` has a row for each of their numbers."""

    job: Job
    # Their flat places in the list.
    places: Array
    numbers: Array


class Items(NamedTuple):
    """A list, by its name in errors. `numbering` has each item's place, in the list's container."""

    name: str
    numbering: object
    size: int
    # Says where the item with a flat place lies: " at label 'a'".
    locate: Callable[[int], str]


class Shared(NamedTuple):
    """The numbers that all the jobs keep: before the items' own, and after them."""

    before: Sequence[Number]
    after: Sequence[Number]


def evaluate_mixed(
    sample: Job,
    batches: Sequence[Batch],
    items: Items,
    given: object,
    shared: Shared,
    on_invalid: OnInvalid | None,
) -> list[Result]:
    """Run each batch's job on its rows, and return the results in the caller's container.

    All the jobs have the keywords and the outputs of `sample`.
    """
    check_on_invalid(on_invalid)
    # Each job holds its rows to its own rules, so all rows are held to the loosest.
    keywords = _keywords(sample)
    for batch in batches:
        for name, own in _keywords(batch.job).items():
            if own.rule is not keywords[name].rule:
                keywords[name] = min(keywords[name], own, key=_strictness)
    form, values = terms(
        _Rows,
        keywords=terms(dict, **keywords),
        before=several(shared.before),
        item=Number(items.numbering, ANY, items.name),
        after=several(shared.after),
    )
    # Each job checks the relations, some of which are between its own numbers and these.
    form = form.with_rules(lambda rule: rule.but(relation=None))

    sorter, block = _Sorter(form, batches, items, on_invalid), _BLOCK
    if current().progress:
        block = _BLOCKS_A_STEP * min((batch.job.block for batch in batches), default=block)
    finish = sample.finish and sample.finish._replace(explain=sorter.explain)
    job = Job(form, sample.outputs, kernel=sorter.run, block=block, threaded=False, finish=finish)
    results = in_containers(job, on_invalid, job.arguments(job.values(given, values)))
    _check_own_units(batches, len(shared.before))
    sorter.warn()
    return results


def _keywords(job: Job) -> dict[str, Parameter]:
    keywords: dict[str, Parameter] = {}
    for parameter in job.parameters:
        if parameter.is_keyword:
            # On a forward the rate is read again, as the dividend. Its own rule is the first.
            keywords.setdefault(parameter.name, parameter)
    return keywords


def _strictness(parameter: Parameter) -> tuple[float, float]:
    least, most = parameter.rule.ordinary
    return least, -most


def _check_own_units(batches: Sequence[Batch], shared: int) -> None:
    arguments: list[Argument] = []
    for job, _, numbers in batches:
        own = job.kept[shared : shared + len(numbers)]
        arguments += [(p.name, values, p.rule) for p, values in zip(own, numbers, strict=True)]
    check_units(arguments)


class _Rows(NamedTuple):
    keywords: dict[str, Column]
    before: list[Column]
    # Each row's place in the list.
    item: Array
    after: list[Column]


class _Sorter:
    """Hands rows to the jobs of their items."""

    def __init__(
        self, form: Form, batches: Sequence[Batch], items: Items, on_invalid: OnInvalid | None
    ) -> None:
        self.form, self.batches, self.on_invalid = form, batches, on_invalid
        self.name, self.locate = items.name, items.locate
        # The operands of each doubt, from all the rows so far. Jobs on the same dates share one.
        self.doubted: dict[Relation, tuple[Check, list[list[Array]]]] = {}
        # For each item: its batch, and its place in that.
        self.batch, self.member = np.zeros((2, items.size), np.intp)
        for number, batch in enumerate(batches):
            self.batch[batch.places] = number
            self.member[batch.places] = np.arange(len(batch.places))

    def run(self, results: Sequence[Array], columns: Sequence[Column]) -> None:
        rows = self._rows(columns, len(results[0]))
        for some in Alike.among(np.arange(len(rows.item)), [self.batch[rows.item]]).runs():
            alike = take(rows, some)
            for result, found in zip(results, self._computed(alike), strict=True):
                result[some] = found
            self._note_doubts(alike)

    def _note_doubts(self, rows: _Rows) -> None:
        if self.batches[self.batch[rows.item[0]]].job.doubts:
            job, values = self._job_and_values(rows)
            for check in job.doubts:
                _, parts = self.doubted.setdefault(check.relation, (check, []))
                parts.append(list(np.broadcast_arrays(*check.operands(values))))

    def warn(self) -> None:
        for check, parts in self.doubted.values():
            check.warn([np.hstack(operand) for operand in zip(*parts, strict=True)])

    def explain(self, status: int, row: list[Array]) -> str:
        job, values = self._job_and_values(self._rows(row, 1))
        assert job.finish is not None
        return job.finish.explain(status, cast(list[Array], values))

    def _rows(self, columns: Sequence[Column], count: int) -> _Rows:
        rows = cast(_Rows, self.form.bound(columns))
        return rows._replace(item=full(rows.item, count).astype(np.intp))

    def _job_and_values(self, rows: _Rows) -> tuple[Job, list[Column]]:
        """The rows must all be of one batch."""
        job, _, numbers = self.batches[self.batch[rows.item[0]]]
        kept = [*rows.before, *numbers.take(self.member[rows.item], axis=1), *rows.after]
        return job, cast(list[Column], job.values(SimpleNamespace(**rows.keywords), kept))

    def _computed(self, rows: _Rows) -> list[Array]:
        job, values = self._job_and_values(rows)
        try:
            return run_blocks(job, values, rows.item.shape, self.on_invalid != "nan")[0]
        except (InvalidRowsError, ValueError) as error:
            if type(error) not in (InvalidRowsError, ValueError):
                # It is a user's own, from a payoff; or a limit, whose row the caller finds.
                raise
            failure = error
        if len(rows.item) == 1:
            raise self._about_one_row(rows, failure)
        # A job's error need not say which row it is about, so the halves are tried in turn.
        for half in np.array_split(np.arange(len(rows.item)), 2):
            self._computed(take(rows, half))
        raise failure

    def _about_one_row(self, row: _Rows, failure: Exception) -> ValueError:
        if isinstance(failure, InvalidRowsError):
            job, values = self._job_and_values(row)
            numbers = [np.asarray(value).item() for value in values]
            try:
                refuse_invalid(job, self.on_invalid, job.arguments(numbers), at_position)
            except ValueError as refusal:
                failure = refusal
        about = ValueError(f"{self.name}{self.locate(row.item[0])}: {failure}")
        return about.with_traceback(failure.__traceback__)
