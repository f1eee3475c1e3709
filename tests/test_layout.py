"""Data flows one way through the package."""

import ast
import subprocess
import sys

import pytest

from tests.support import CONFIGS, ROOT

PACKAGE = ROOT / "aspm_cli"
LAYERS = ["scenario", "model", "estimation", "analyses", "output", "cli"]
KINDS = ("age_structured", "age_spec", "production", "equilibrium")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers(folder, is_wanted):
    paths = (PACKAGE / folder).rglob("*.py")
    return {path.relative_to(PACKAGE).as_posix() for path in paths if any(map(is_wanted, imports(path)))}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_no_folder_imports_a_later_one(layer):
    later = tuple(f"aspm_cli.{name}" for name in [*LAYERS[LAYERS.index(layer) + 1 :], "api"])
    assert importers(layer, lambda name: name.startswith(later)) == set()


def test_only_two_modules_know_casadi():
    assert importers("", lambda name: name.startswith("casadi")) == {"model/symbols.py", "estimation/derivatives.py"}


def test_the_model_has_no_files_printing_or_pydantic():
    def is_barred(name):
        from_scenario = name.startswith("aspm_cli.scenario") and not name.split(".")[2].endswith("spec")
        return from_scenario or name.startswith(("pydantic", "rich", "pathlib", "os", "io."))

    assert importers("model", is_barred) == set()


@pytest.mark.parametrize("layer", ["estimation", "analyses", "output"])
def test_nothing_past_the_model_asks_which_kind_it_has(layer):
    found = importers(layer, lambda name: name.startswith("aspm_cli") and set(name.split(".")) & set(KINDS))
    assert found <= {"analyses/separable.py"}  # it has no model, and borrows the catch equation


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "yaml"}),
        (["check", str(CONFIGS / "albacore.yaml")], {"scipy", "matplotlib", "casadi"}),
        (["fit", str(CONFIGS / "albacore.yaml"), "--no-report"], {"scipy", "matplotlib", "openpyxl", "distributed"}),
    ],
)
def test_a_command_loads_no_library_that_it_does_not_need(arguments, unwanted, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "aspm_cli", *arguments]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & unwanted
