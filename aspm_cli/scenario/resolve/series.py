"""Values by year and by age, from numbers, mappings and tables."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from aspm_cli.errors import InputError, year_ranges
from aspm_cli.scenario.defaults import NON_NEGATIVE, Default, Domain
from aspm_cli.scenario.document import KeyPath
from aspm_cli.scenario.resolve.resolver import Resolver
from aspm_cli.scenario.schema.values import Column, TableFile, parse_span
from aspm_cli.scenario.spec import Key, Span
from aspm_cli.scenario.tables import Table


@dataclass(frozen=True)
class Kind:
    """What a series holds, for its errors."""

    noun: str
    domain: Domain
    mend: str = "Correct it."


def rows_in(table: Table, years: np.ndarray) -> tuple[Table, np.ndarray]:
    """The table's rows that lie in `years`, in order, and their years."""
    found = table.whole_numbers("year")
    used = np.flatnonzero(np.isin(found, years))
    used = used[np.argsort(found[used], kind="stable")]
    repeats = [
        f"{table.name}, row {table.lines[b]}: the year {found[b]} is repeated (also row {table.lines[a]}). "
        "Keep one row for each year."
        for a, b in pairwise(used)
        if found[a] == found[b]
    ]
    if repeats:
        raise InputError(*repeats)
    return table.select(used), found[used]


def checked(table: Table, column: str, kind: Kind) -> np.ndarray:
    """A column whose every number is legal."""
    values = table.numbers(column)
    problems = [
        f"{table.place(row, column)}: {kind.noun} must be {kind.domain}, found {value:g}. {kind.mend}"
        for row, value in enumerate(values)
        if not np.isnan(value) and not kind.domain.holds(value)
    ]
    if problems:
        raise InputError(*problems)
    return values


def filled(table: Table, columns: Iterable[str], kind: Kind, mend: str = "Fill it in.") -> np.ndarray:
    """Columns with a legal number in every cell, as rows by columns."""
    values = {column: checked(table, column, kind) for column in columns}
    problems = [
        f"{table.place(row, column)}: {kind.noun} is missing. {mend}"
        for column, numbers in values.items()
        for row in np.flatnonzero(np.isnan(numbers))
    ]
    if problems:
        raise InputError(*problems)
    return np.column_stack(list(values.values()))


def year_blocks(resolver: Resolver, path: KeyPath, keys: Iterable[str], years: np.ndarray) -> dict[str, Any]:
    """For each range of years that holds any of `years`, a mask over them. Ranges must not overlap."""
    masks: dict[str, np.ndarray] = {}
    for key in keys:
        mask = parse_span(key).covers(years)
        for other, taken in masks.items():
            if (mask & taken).any():
                shared = year_ranges(years[mask & taken])
                resolver.fail((*path, key), f"overlaps {other} in {shared}. Give each year one value.")
        if mask.any():
            masks[key] = mask
    return masks


def covering_blocks(resolver: Resolver, path: KeyPath, keys: Iterable[str], years: np.ndarray) -> dict[str, np.ndarray]:
    """As `year_blocks`, where every year needs a block and every block a year."""
    masks = year_blocks(resolver, path, keys, years)
    for key in keys:
        if key not in masks:
            resolver.no_effect((*path, key), f"it holds none of the years {year_ranges(years)}")
    if (gap := years[~np.any([np.zeros(len(years), bool), *masks.values()], axis=0)]).size:
        resolver.fail(path, f"leaves a gap in {year_ranges(gap)}. Widen a range, or add one.")
    return masks


def by_year(
    resolver: Resolver, path: KeyPath, value: Any, years: np.ndarray, kind: Kind, missing: float | None = None
) -> np.ndarray:
    """A value for each of `years`. A year without one gets `missing`; if that is None, it is an error."""
    if isinstance(value, Column):
        values = resolver.table(path, value, lambda table: _column(table, value, years, kind, missing))
        if value.multiplier is not None:
            factor = Kind("a multiplier", kind.domain)
            given = ~np.isnan(values)
            values[given] *= by_year(resolver, (*path, "multiplier"), value.multiplier, years[given], factor, 1)
    elif isinstance(value, dict):
        values = np.full(len(years), np.nan)
        for key, mask in year_blocks(resolver, path, value, years).items():
            values[mask] = _legal(resolver, (*path, key), value[key], kind)
        if years.size and np.isnan(values).all():
            resolver.no_effect(path, f"it names none of the years {year_ranges(years)}")
    else:
        values = np.full(len(years), _legal(resolver, path, value, kind))
    if missing is None and np.isnan(values).any():
        resolver.fail(path, f"has no value for {year_ranges(years[np.isnan(values)])}. Give one for each year.")
    return np.where(np.isnan(values), np.nan if missing is None else missing, values)


def _legal(resolver: Resolver, path: KeyPath, value: float, kind: Kind) -> float:
    if not kind.domain.holds(value):
        resolver.fail(path, f"must be {kind.domain}, found {value:g}.")
    return value


def _column(table: Table, source: Column, years: np.ndarray, kind: Kind, missing: float | None) -> np.ndarray:
    columns = [source.column] if isinstance(source.column, str) else source.column
    if len(set(columns)) < len(columns):
        raise InputError("a column is listed twice, which would count it twice. Remove one.")
    table, found = rows_in(table, years)
    problems = []
    if missing is None and (absent := np.setdiff1d(years, found)).size:
        problems.append(f"{table.name} has no row for {year_ranges(absent)}. Add a row for each year.")
    values = np.full(len(years), np.nan)
    try:
        parts = np.column_stack([checked(table, column, kind) for column in columns])
        needed = np.arange(len(found)) if missing is None else np.flatnonzero(~np.isnan(parts).all(axis=1))
        mend = "Fill it in, with 0 if there was none." if kind.domain == NON_NEGATIVE else "Fill it in."
        filled(table.select(needed), columns, kind, mend)
        values[np.searchsorted(years, found)] = parts.sum(axis=1)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return values


def numbered_columns(table: Table, labels: tuple[str, ...], what: str) -> tuple[list[str], np.ndarray]:
    """The columns other than `labels`, and the rising numbers (ages or lengths) that head them."""
    columns = [column for column in table.header if column not in labels]
    numbers = []
    for column in columns:
        try:
            numbers.append(float(column))
        except ValueError:
            numbers.append(np.nan)
        if not np.isfinite(numbers[-1]):
            raise InputError(
                f"{table.name}: the heading {column!r} is not {what}. "
                f"Besides {' and '.join(labels)}, keep only columns headed by a number."
            )
    if not columns:
        raise InputError(f"{table.name}: no column is headed by {what}. Add one for each.")
    for left, right, step in zip(columns, columns[1:], np.diff(numbers), strict=False):
        if step <= 0:
            raise InputError(f"{table.name}: column {right} comes after {left}. Put them in rising order.")
    return columns, np.array(numbers)


def age_cells(resolver: Resolver, path: KeyPath, count: int, ages: Span) -> np.ndarray:
    """For each age, its position in a list that starts at the first age and whose last value holds on."""
    if count > len(ages.array()):
        resolver.fail(path, f"has {count} values, but the ages {ages} are {len(ages.array())}. Shorten it.")
    return np.minimum(np.arange(len(ages.array())), count - 1)


def by_age(resolver: Resolver, path: KeyPath, value: Any, ages: Span, default: Default) -> Key:
    """One number, a list by age, or a table by year and age."""
    if isinstance(value, TableFile):
        kind = Kind(f"a value of {path[-1]}", default.domain)
        table = resolver.table(path, value, lambda table: _year_by_age(resolver, table, ages, kind))
        lead_in = resolver.catch_years.first - resolver.years.first
        return resolver.constant(path, np.vstack([table[:1]] * lead_in + [table]))
    if not isinstance(value, list):
        return resolver.scalar(path, value, default, len(ages.array()))
    cells = age_cells(resolver, path, len(value), ages)
    entries = [
        resolver.entry((*path, str(i)), item, default, f"{'.'.join(path)}.age_{ages.first + i}")
        for i, item in enumerate(value)
    ]
    return resolver.block(path, entries, cells)


def _year_by_age(resolver: Resolver, table: Table, ages: Span, kind: Kind) -> np.ndarray:
    years = resolver.catch_years.array()
    table, found = rows_in(table, years)
    if (absent := np.setdiff1d(years, found)).size:
        raise InputError(f"{table.name} has no row for {year_ranges(absent)}. Add a row for each year.")
    columns, headings = numbered_columns(table, ("year",), "an age")
    if not np.array_equal(headings, ages.array()):
        raise InputError(
            f"{table.name} has columns from {columns[0]} to {columns[-1]}. Give one for each of the ages {ages}."
        )
    return filled(table, columns, kind)


def age_mask(resolver: Resolver, path: KeyPath, chosen: Span | None, ages: Span) -> np.ndarray:
    """A row with 1 for the chosen ages."""
    if chosen and not (ages.covers(chosen.first) and ages.covers(chosen.last)):
        resolver.fail(path, f"is {chosen}, outside the model's ages {ages}. Keep it within them.")
    return (chosen or ages).covers(ages.array())[None].astype(float)
