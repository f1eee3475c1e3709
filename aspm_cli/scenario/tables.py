"""The one reader of tables."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from aspm_cli.errors import InputError, suggest
from aspm_cli.scenario.schema.values import TableFile
from aspm_cli.scenario.sources import Sources, decode


@dataclass(frozen=True)
class Table:
    name: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]  # each row's number in the file, as a spreadsheet shows it

    def place(self, row: int | np.integer, column: str) -> str:
        year = f" ({self.rows[row][self.header.index('year')]})" if "year" in self.header else ""
        return f"{self.name}, row {self.lines[row]}{year}, column {column}"

    def cells(self, column: str) -> list[str]:
        if column not in self.header:
            raise InputError(f"{self.name}: there is no column {column}. {suggest(column, self.header)}")
        if self.header.count(column) > 1:
            raise InputError(f"{self.name}: two columns are called {column}. Rename one.")
        position = self.header.index(column)
        return [row[position] for row in self.rows]

    def numbers(self, column: str) -> np.ndarray:
        """A column's values, with NaN for no observation."""
        values, problems = np.full(len(self.rows), np.nan), []
        for row, cell in enumerate(self.cells(column)):
            if not cell:
                continue
            try:
                values[row] = float(cell)
            except ValueError:
                values[row] = np.nan
            if not math.isfinite(values[row]):
                problems.append(
                    f"{self.place(row, column)}: {cell} is not a number. Correct it, or leave the cell empty."
                )
        if problems:
            raise InputError(*problems)
        return values

    def whole_numbers(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        bad = np.flatnonzero((values != np.round(values)) | (np.abs(values) > 1e6))
        if bad.size:
            raise InputError(*(f"{self.place(row, column)}: give a whole {column} here." for row in bad))
        return values.astype(int)

    def select(self, rows: np.ndarray) -> "Table":
        return Table(self.name, self.header, tuple(self.rows[i] for i in rows), tuple(self.lines[i] for i in rows))


def read_table(source: TableFile, sources: Sources) -> Table:
    name = Path(source.file).name
    reader = csv.reader(io.StringIO(decode(sources.read(source.file), name), newline=""))
    try:
        records = [(reader.line_num, tuple(cell.strip() for cell in row)) for row in reader if any(row)]
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: {error}. Save the table as CSV.") from None
    if len(records) < 2:
        raise InputError(f"{name}: the table is empty. It needs a header and at least one row.")
    header = records[0][1]
    for line, row in records[1:]:
        if any(row[len(header) :]):
            raise InputError(f"{name}, row {line}: there are more cells than headings. Check the commas.")
    rows = tuple((row + ("",) * len(header))[: len(header)] for _, row in records[1:])
    return Table(name, header, rows, tuple(line for line, _ in records[1:]))
