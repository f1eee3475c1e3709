"""A subfolder made of sections that are run one at a time, each in a folder of its own."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from aspm_cli.analyses.refitting import BETTER_START
from aspm_cli.model.face import Doubt, Table
from aspm_cli.output.analysis_files import Summary, analysis_files, analysis_summary
from aspm_cli.output.files import csv_bytes, json_text, replace_folder
from aspm_cli.output.run_folder import Run

_RECORD = "summary.json"


@dataclass(frozen=True)
class Section:
    rows: list[dict[str, Any]]  # its share of the subfolder's summary.csv
    doubts: list[Doubt]
    settings: dict[str, Any]


def adoption(run: Run, section: Path) -> str:
    """How to make a better optimum, whose table is in this section, the fit of a run."""
    paths = (run.folder / "scenario.yaml", section / f"{BETTER_START}.csv")
    scenario, start = (f'"{path}"' if " " in str(path) else path for path in paths)
    return f"Adopt it with:\n  aspm fit {scenario} --start {start}"


def stored_sections(run: Run, subfolder: str) -> dict[str, Section]:
    """By folder. One that is damaged, or belongs to another optimum, does not count."""
    sections = {}
    for path in sorted((run.folder / subfolder).glob(f"[!.]*/{_RECORD}")):
        try:
            record = json.loads(path.read_bytes())
            if abs(record["objective"] - run.fit.objective) < 1e-6 * (1 + abs(run.fit.objective)):
                doubts = [Doubt(text, text in record["fatal_warnings"]) for text in record["warnings"]]
                sections[path.parent.name] = Section(record["rows"], doubts, record["settings"])
        except (ValueError, KeyError, TypeError):
            continue
    return sections


def save_section(run: Run, folder: Path, section: Section, tables: Mapping[str, Table]) -> None:
    record = {
        "objective": run.fit.objective,
        "settings": section.settings,
        "rows": section.rows,
        "warnings": [doubt.message for doubt in section.doubts],
        "fatal_warnings": [doubt.message for doubt in section.doubts if doubt.fatal],
    }
    files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    replace_folder(folder, {**files, _RECORD: json_text(record).encode()})
