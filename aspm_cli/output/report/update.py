"""Brings report.html, figures/ and exports/ up to date with all that a folder holds."""

from pathlib import Path

from aspm_cli.errors import InputError
from aspm_cli.output.files import write_file
from aspm_cli.output.report.exports import write_exports
from aspm_cli.output.report.folder import Folder
from aspm_cli.output.terminal import tell, warn

PAGE = "report.html"
_DAMAGE = (ValueError, KeyError, IndexError, TypeError, AttributeError)


def update_report(path: Path, draw: bool = True) -> None:
    """After a command's own results, which stand whatever happens here: a failure is only a warning."""
    try:
        if draw:
            draw_report(path, afresh=False)
            tell(f"The report is {path / PAGE}")
        else:
            _withdraw_outdated(path)
            _export(path)
    except InputError as error:
        for problem in error.problems:
            warn(problem)
    except OSError as error:
        warn(f"The report in {path} could not be written: {error.strerror or error}. Mend that, and run `aspm report`.")


def draw_report(path: Path, afresh: bool) -> None:
    """Draws all that it can before it raises InputError for what it could not."""
    from aspm_cli.output.report import drawing
    from aspm_cli.output.report.page import page_bytes

    earlier = {} if afresh else drawing.read_record(path)
    (path / PAGE).unlink(missing_ok=True)  # should the drawing be interrupted, no page is better than an old one
    record = drawing.draw(path, earlier)
    drawing.write_record(path, record)
    try:
        write_file(path / PAGE, page_bytes(Folder(path), record))
    except _DAMAGE:
        raise InputError(f"A summary.json in {path} is damaged. Run the command that wrote it again.") from None
    if problems := [f"{path}: {drawn.problem}" for drawn in record.values() if drawn.problem]:
        raise InputError(*problems)
    _export(path)


def _export(path: Path) -> None:
    try:
        write_exports(Folder(path))
    except _DAMAGE:
        raise InputError(
            f"A table in {path} is damaged, so exports/ was not written. Fit its scenario again."
        ) from None


def _withdraw_outdated(path: Path) -> None:
    """A page must not go on showing results that have been replaced."""
    if not (path / "figures").is_dir():
        return
    from aspm_cli.output.report import drawing

    record = drawing.read_record(path, any_version=True)
    current = {name: drawn for name, drawn in record.items() if not drawn.is_outdated(path)}
    if len(current) < len(record):
        drawing.keep_figures(path, current)
        if (path / PAGE).exists():
            (path / PAGE).unlink()
            tell(f"Removed {path / PAGE}, which showed the earlier results. `aspm report` draws it again.")
