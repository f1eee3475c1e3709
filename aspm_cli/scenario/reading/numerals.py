"""Numbers as people write them: with either decimal mark, and with thousands set apart."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterable

import numpy as np

TEXT = np.dtypes.StringDType()
NO_OBSERVATION = ("", "NA", "na", "N/A", "n/a", "#N/A", "NaN", "nan", "NAN", "NULL", ".", "--", *"-‐‑‒–—―−")
OTHER_MARK = {".": ",", ",": "."}

_PLAIN = str.maketrans("\u00a0\u202f\u2009’'−–．，－＋", "     --.,-+")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|(?!0)\d{{1,3}}([ {other}])(?:\d\d\1)*(?:\d{{3}}\1)*\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in OTHER_MARK.items()
}


def parse(cell: str, mark: str) -> float:
    """The cell's value if `mark` is the decimal mark, and NaN if it is then no number."""
    cell = cell.translate(_PLAIN)
    if not _NUMBER[mark].fullmatch(cell):
        return math.nan
    value = float(cell.replace(OTHER_MARK[mark], "").replace(" ", "").replace(mark, "."))
    return value if math.isfinite(value) else math.nan


def marks_of(cell: str) -> str:
    """The decimal marks under which the cell is a number."""
    cell = cell.strip().translate(_PLAIN)
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def is_number(cell: str) -> bool:
    return cell.isdecimal() or bool(marks_of(cell))


def holding(cells: np.ndarray, character: str) -> np.ndarray:
    return np.strings.find(cells, character) >= 0


def parse_all(cells: np.ndarray, mark: str) -> np.ndarray:
    """`parse` for a whole column, and much quicker where nothing sets thousands apart."""
    if not (holding(cells, OTHER_MARK[mark]) | holding(cells, "_")).any():
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            values = (cells if mark == "." else np.strings.replace(cells, ",", ".")).astype(float)
            return np.where(np.isfinite(values), values, np.nan)
    return np.fromiter((parse(cell, mark) for cell in cells), float, len(cells))


def telling(columns: Iterable[np.ndarray]) -> list[tuple[str, str]]:
    """The first cells of each column that are numbers under one decimal mark alone, each with that mark."""
    found: list[tuple[str, str]] = []
    for cells in columns:
        marked = cells[np.flatnonzero(holding(cells, ".") | holding(cells, ","))[:5000]]
        found += itertools.islice(((cell, marks) for cell in marked if len(marks := marks_of(cell)) == 1), 50)
    return found


def decimal_mark(cells: np.ndarray, table: Iterable[np.ndarray], separator: str) -> str | None:
    """A column's decimal mark, from its own cells or else the whole table's. None if it is in doubt.

    `1,234` and `1.234` are numbers under both marks, a thousand times apart, so they never settle it.
    """
    used = [mark for mark in OTHER_MARK if holding(cells, mark).any()]
    if not used:
        return "."
    own = [mark for _, mark in telling([cells])]
    if own and used == [max(".,", key=own.count)]:
        return used[0]
    if separator == "," and used == ["."] and not own and not any(mark == "," for _, mark in telling(table)):
        return "."
    unsure = [cell for cell in cells[:5000] if len(marks_of(cell)) == 2 and ("." in cell or "," in cell)]
    evidence = telling(table)
    marks = {max(".,", key=own.count)} if own else {mark for _, mark in evidence}
    if not unsure:
        return min(marks, default=".")
    sizes = [parse(cell, marks_of(cell)[0]) for cell in set(cells[:5000]) - set(unsure) if marks_of(cell)]
    in_hundreds = any(abs(size) >= 100 for size in sizes)
    if not marks:  # a point is the usual mark, but not beside semicolons, nor in a column of 987 and 1.234
        return "." if used == ["."] and separator != ";" and not in_hundreds else None
    if len(marks) > 1:
        return None
    mark = marks.pop()
    as_thousands = any(OTHER_MARK[mark] in cell for cell in unsure)
    has_thousands = any(OTHER_MARK[mark] in cell for cell, found in evidence if found == mark)
    # Among 0.98 and 1.05, a lone 1,234 is more likely a slip of the finger than a thousand.
    return None if as_thousands and sizes and not (in_hundreds or has_thousands) else mark
