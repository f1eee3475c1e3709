"""The options of every command that repeats fits, and the executor that they ask for."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from aspm_cli.analyses.executor import Executor

Workers = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, help="Processes to use; no number depends on it. Default: every core, for a long job."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the fits on the Dask cluster with this scheduler.")
]


@contextlib.contextmanager
def executor(workers: int | None, scheduler: str | None, folder: Path) -> Iterator["Executor"]:
    """`folder` is where unfinished work is saved."""
    from aspm_cli.analyses.executor import Executor
    from aspm_cli.output.terminal import progress_bar

    with progress_bar() as progress:
        yield Executor(workers, progress)
