"""Read a number from a cell of text, if it has only one possible meaning."""

from __future__ import annotations

import math
import re
import unicodedata

_MISSING = frozenset(
    {"", "-", "--", "---", "n/a", "n.a.", "na", "#n/a", "#n/a n/a", "<na>", "nan", "nat"}
    | {"none", "null"}
)
# Typeset minus signs, dashes, spaces and apostrophes, and the mark that starts a spreadsheet's CSV.
_TO_ASCII = str.maketrans(
    "\u2212\u2010\u2011\u2012\u2013\u2014\u00a0\u202f\u2009\u2019", "------   '", "\ufeff"
)
_CENTS = "\u00a2\uffe0"

# Each way of writing that cannot be taken for another: a pattern, thousands mark and decimal mark.
# Indian lakhs and crores group by two.
_COMMAS = r"[1-9]\d{0,2}(,\d{3})+|[1-9]\d?(,\d\d)+,\d{3}"
_STYLES = (
    (r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", "", "."),
    (rf"({_COMMAS})\.\d*|(?=.*,.*,)({_COMMAS})", ",", "."),
    (r"[1-9]\d{0,2}((\.\d{3})+,\d+|(\.\d{3}){2,})", ".", ","),
    (r"[1-9]\d{0,2}( \d{3})+(\.\d+)?", " ", "."),
    (r"[1-9]\d{0,2}( \d{3})+,\d+", " ", ","),
    (r"[1-9]\d{0,2}('\d{3})+(\.\d+)?", "'", "."),
)
_READER_OPTIONS = (
    'tell the reader which it is, as in pandas.read_csv(..., thousands=",") or '
    'pandas.read_csv(..., decimal=",", thousands=".")'
)


class NotANumberError(Exception):
    """Carries the mend."""


def plain_text(cell: str | bytes) -> str:
    """Return a cell without its padding and its typography."""
    if isinstance(cell, bytes):
        try:
            return plain_text(cell.decode())
        except UnicodeDecodeError:
            return plain_text(cell.decode("cp1252", "replace"))
    return (cell if cell.isascii() else cell.translate(_TO_ASCII)).strip()


def clean(cell: str | bytes) -> str:
    return plain_text(cell).lower()


def is_blank(cell: str | bytes) -> bool:
    return clean(cell) in _MISSING


class TextColumn:
    """Reads the cells of one column, which must agree on what a point means."""

    def __init__(self) -> None:
        # The first cell with a decimal comma, and the first that would be thousands in its style.
        self._continental = self._doubtful = ""

    def read(self, cell: str | bytes) -> float:
        text = clean(cell)
        if text in _MISSING:
            return math.nan
        try:
            if "_" in text:
                raise ValueError
            value, digits = float(text), text.lstrip("+-")
        except ValueError:
            sign, digits, is_percentage = _undress(text)
            value = sign * self._from_digits(digits, is_percentage)
        if digits[-4:-3] == "." and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", digits):
            self._doubtful = self._doubtful or text
        if self._continental and self._doubtful:
            raise NotANumberError(
                f"beside {self._continental!r}, the point in {self._doubtful!r} may mark thousands "
                f"or decimals; {_READER_OPTIONS}"
            )
        return value

    def _from_digits(self, digits: str, is_percentage: bool) -> float:
        for pattern, thousands, decimal in _STYLES:
            if re.fullmatch(pattern, digits):
                if decimal == ",":
                    self._continental = self._continental or digits
                mantissa, _, exponent = digits.replace(thousands, "").partition("e")
                # Moving the point, unlike dividing by 100, rounds only once.
                shift = int(exponent or 0) - 2 * is_percentage
                return float(f"{mantissa.replace(decimal, '.')}e{shift}")
        if re.fullmatch(r"\d*,\d+(e[-+]?\d+)?", digits):
            raise NotANumberError(f"its comma may mark thousands or decimals; {_READER_OPTIONS}")
        raise NotANumberError(
            'text must be a number such as "0.2", "20%" or "$1,500.50", with no other unit; for a '
            "time, pass years or a timedelta, not a date, which hp.years(dates, today=...) converts"
        )


def _undress(text: str) -> tuple[float, str, bool]:
    """Take off one sign, and a currency symbol or a percent sign. Returns what is left between."""
    if text[0] == "(" and text[-1] == ")":
        # Accountants bracket a negative amount.
        text = "-" + text[1:-1].strip()
    sign, text = _split_sign(text)
    is_percentage = text.endswith("%")
    if is_percentage or _is_currency(text[-1:]):
        text = text[:-1].rstrip()
    elif _is_currency(text[:1]):
        text = text[1:].lstrip()
        if not sign:
            sign, text = _split_sign(text)
    return -1.0 if sign == "-" else 1.0, text, is_percentage


def _split_sign(text: str) -> tuple[str, str]:
    return (text[0], text[1:].lstrip()) if text.startswith(("+", "-")) else ("", text)


def _is_currency(symbol: str) -> bool:
    return bool(symbol) and unicodedata.category(symbol) == "Sc" and symbol not in _CENTS
