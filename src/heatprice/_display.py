"""Short text for values of any size, for reprs and notebooks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._reading.libraries import is_expression, is_lazy_column, library_of

_ENDS = 3


def brief(value: Any, digits: int | None = None) -> str:
    """Show a number, or the two ends of an array. A lazy array is not computed."""
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits else repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        value = np.array(value)
    if is_lazy_column(value):
        return "<expression>" if is_expression(value) else "<lazy column>"
    if not getattr(value, "shape", ()):
        return repr(value.item() if isinstance(value, np.generic) else value)
    shape = tuple(value.shape)
    library = library_of(value)
    data = value.data if library == "xarray" else value
    if library_of(data) == "dask":
        return f"<lazy, shape {shape}>"
    flat = (data if isinstance(data, np.ndarray) else data.to_numpy()).flat
    size = math.prod(shape)
    shown = range(size) if size <= 2 * _ENDS else [*range(_ENDS), None, *range(size - _ENDS, size)]
    text = ", ".join("..." if i is None else brief(_plain(flat[i]), digits or 6) for i in shown)
    if library is None and len(shape) == 1 and size <= 2 * _ENDS:
        return f"[{text}]"
    return f"<{type(value).__name__ if library else 'array'} of shape {shape}: {text}>"


def _plain(item: Any) -> Any:
    return item.item() if isinstance(item, np.generic) else item


def _cells(fields: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(str(name), brief(v, 12 if isinstance(v, float) else 6)) for name, v in fields.items()]


def as_text(title: str, fields: Mapping[str, Any], notes: Mapping[str, str] | None = None) -> str:
    cells, notes = _cells(fields), notes or {}
    first, second = (max((len(cell[n]) for cell in cells), default=0) for n in (0, 1))
    lines = [f"  {name:<{first}}  {text:<{second}}  {notes.get(name, '')}" for name, text in cells]
    return "\n".join([title, *map(str.rstrip, lines)])


def as_html(title: str, fields: Mapping[str, Any], notes: Mapping[str, str] | None = None) -> str:
    import html  # Only notebooks need it, and it takes milliseconds to load.

    rows = ""
    for name, text in _cells(fields):
        cells = f'<td style="text-align:left">{html.escape(text)}</td>'
        cells += f"<td>{html.escape(notes[name])}</td>" if notes and name in notes else ""
        rows += f"<tr><th>{html.escape(name)}</th>{cells}</tr>"
    return f"<table><caption>{html.escape(title)}</caption>{rows}</table>"
