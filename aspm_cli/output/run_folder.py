"""Where a fit is stored, and how it is found and read again."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from aspm_cli.errors import InputError
from aspm_cli.estimation.fit import Fit, restore_fit
from aspm_cli.model.face import Doubt
from aspm_cli.output.files import read_csv, safe_name, staged, write_file
from aspm_cli.output.fit_files import FORMAT, fit_files
from aspm_cli.scenario.scenario import Scenario, load_scenario

RUNS = Path("runs")


@dataclass(frozen=True)
class Run:
    folder: Path
    fit: Fit


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no summary.json. Name one that `aspm fit` wrote.")
    try:
        summary = json.loads(path.read_bytes())
        newer = summary["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged. Fit {folder / 'scenario.yaml'} again.") from None
    if newer:
        raise InputError(f"{path} is of format {summary['format']}, and this aspm reads up to {FORMAT}. Upgrade aspm.")
    return summary


def _holds(folder: Path, input_hash: str) -> bool:
    try:
        return read_summary(folder).get("input_hash") == input_hash
    except InputError:
        return False


def _is_free(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _candidates(scenario: Scenario) -> Iterator[Path]:
    name = safe_name(scenario.stem)
    return (RUNS / (name if number == 1 else f"{name}-{number}") for number in itertools.count(1))


def find_run(scenario: Scenario) -> Path | None:
    """The folder under ./runs that holds a fit of these very inputs, under this scenario's name."""
    name, input_hash = safe_name(scenario.stem), scenario.input_hash()
    folders = sorted(RUNS.iterdir()) if RUNS.is_dir() else []
    named = (f for f in folders if f.name == name or f.name.removeprefix(f"{name}-").isdigit())
    return next((folder for folder in named if _holds(folder, input_hash)), None)


def check_out(out: Path, scenario: Scenario) -> None:
    if not (_is_free(out) or _holds(out, scenario.input_hash())):
        raise InputError(f"--out {out} holds something else, which is left as it is. Name a new or empty folder.")


def save_run(fit: Fit, out: Path | None = None) -> Run:
    """A fit of the same inputs is replaced, and its analyses are kept. Nothing else is ever overwritten."""
    files = fit_files(fit)
    if out is not None:
        check_out(out, fit.scenario)
    folder = out or find_run(fit.scenario)
    if folder is not None and folder.exists():
        for name, content in files.items():
            write_file(folder / name, content)
        return Run(folder, fit)
    with staged(folder or RUNS / "new", files) as unfinished:
        folder = folder or next(candidate for candidate in _candidates(fit.scenario) if not candidate.exists())
        unfinished.rename(folder)
    return Run(folder, fit)


def newest_run() -> Path:
    summaries = [path for path in RUNS.glob("*/summary.json") if not path.parent.name.startswith(".")]
    if not summaries:
        raise InputError("There is no fit under ./runs. Run `aspm fit SCENARIO` first, or name a run folder.")
    return max(summaries, key=lambda path: path.stat().st_mtime_ns).parent


def load_run(folder: Path) -> Run:
    summary = read_summary(folder)
    scenario = replace(load_scenario(folder / "scenario.yaml"), stem=folder.resolve().name)
    try:
        table = read_csv(folder / "parameters.csv")
        estimates = dict(zip(table["parameter"], map(float, table["estimate"]), strict=True))
        doubts = tuple(Doubt(text, text in summary["fatal_warnings"]) for text in summary["warnings"])
    except (OSError, ValueError, KeyError, IndexError, TypeError):
        raise InputError(f"{folder} is damaged. Fit {folder / 'scenario.yaml'} again.") from None
    fit = restore_fit(scenario, estimates, doubts)
    if summary["objective"] is not None and not abs(fit.objective - summary["objective"]) < 1e-6 * (
        1 + abs(fit.objective)
    ):
        raise InputError(
            f"{folder}: its results no longer match its own scenario.yaml and data, so a file was edited or "
            f"damaged. Fit {folder / 'scenario.yaml'} again."
        )
    return Run(folder, fit)
