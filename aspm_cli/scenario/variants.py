"""The named variants and grids of a scenario."""

import itertools
from collections.abc import Iterator

from aspm_cli.errors import InputError
from aspm_cli.scenario.document import Document, dump_tree
from aspm_cli.scenario.scenario import Scenario

BASE = "base"


def variants(scenario: Scenario) -> dict[str, Scenario]:
    """Every variant by name, or an InputError with the problems of them all."""
    resolved: dict[str, Scenario] = {}
    problems, names = [], {BASE}
    for name, patch in _patches(scenario):
        if name in names:
            problems.append(f"{patch.place(())}: the name {name} is taken. Give this variant another.")
        names.add(name)
        try:
            resolved[name] = scenario.patched(patch)
        except InputError as error:
            problems += [f"{problem} (In the variant {name}.)" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    return resolved


def _patches(scenario: Scenario) -> Iterator[tuple[str, Document]]:
    for name in scenario.keys.sensitivities:
        yield name, scenario.document.part("sensitivities", name)
    for name in scenario.keys.grids:
        for cell in grid_cells(scenario.document.part("grids", name)):
            yield f"{name}: {cell_label(cell)}", cell


def grid_cells(grid: Document) -> Iterator[Document]:
    """A patch for every combination of the values listed under a grid's keys."""
    for positions in itertools.product(*(range(len(values)) for values in grid.tree.values())):
        parts = {key: grid.part(key, str(i)) for key, i in zip(grid.tree, positions, strict=True)}
        places = {(key, *path): place for key, part in parts.items() for path, place in part.places.items()}
        yield Document({key: part.tree for key, part in parts.items()}, {**places, (): grid.place(())})


def cell_label(cell: Document) -> str:
    """Such as `natural_mortality=0.2, steepness=0.7`, with whole keys where their ends are alike."""
    ends = [key.rpartition(".")[2] for key in cell.tree]
    labels = ends if len(set(ends)) == len(ends) else list(cell.tree)
    return ", ".join(f"{label}={_brief(value)}" for label, value in zip(labels, cell.tree.values(), strict=True))


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_brief(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_brief, value)) + "]"
    # A path is shown by its last part, so that the label is the same after a run folder has moved.
    return value.replace("\\", "/").rpartition("/")[2] if isinstance(value, str) else dump_tree([value]).strip("[]\n")
