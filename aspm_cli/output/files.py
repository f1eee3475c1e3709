"""The one writer of CSV and JSON, and ways to make files and folders appear whole or not at all."""

import contextlib
import csv
import io
import json
import math
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aspm_cli.model.face import Table

Files = Mapping[str, bytes]  # contents by relative path
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.IGNORECASE)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else ""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA) else value  # a spreadsheet would run it
    return str(value).lower()


def csv_bytes(table: Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table))
    writer.writerows(zip(*(map(_cell, np.asarray(column).tolist()) for column in table.values()), strict=True))
    return text.getvalue().encode()


def read_csv(path: Path) -> dict[str, list[str]]:
    """The columns of a table that `csv_bytes` wrote, as text."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        header, *rows = ([cell.removeprefix("'") for cell in row] for row in csv.reader(file))
    return {name: [row[i] for row in rows] for i, name in enumerate(header)}


def plain(value: Any) -> Any:
    """With NumPy's types as Python's, and None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*map(plain, table.values()), strict=True)]


def json_text(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def safe_name(text: str) -> str:
    """A file name that is legal everywhere and stays in its folder."""
    name = re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFC", text))[:60].strip("-.") or "unnamed"
    return f"_{name}" if _DEVICE.fullmatch(name) else name


def _beside(path: Path) -> Path:
    return path.with_name(f".unfinished-{uuid.uuid4().hex[:12]}")


def write_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = _beside(path)
    try:
        unfinished.write_bytes(content)
        os.replace(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextlib.contextmanager
def staged(beside: Path, files: Files) -> Iterator[Path]:
    """A hidden folder that holds the files, to be renamed into place."""
    unfinished = _beside(beside)
    try:
        for name, content in files.items():
            (unfinished / name).parent.mkdir(parents=True, exist_ok=True)
            (unfinished / name).write_bytes(content)
        yield unfinished
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def replace_folder(path: Path, files: Files) -> None:
    with staged(path, files) as unfinished:
        old = _beside(path)
        if path.exists():
            path.rename(old)
        unfinished.rename(path)
        shutil.rmtree(old, ignore_errors=True)
