"""How well each estimator recovers a simulated truth."""

import numpy as np

from aspm_cli.output.report.blocks import Blocks, Chart, Note, Sheet
from aspm_cli.output.report.folder import Folder, Frame
from aspm_cli.output.report.labels import bare_label, label
from aspm_cli.output.report.marks import band, dots, from_zero
from aspm_cli.output.report.plot import BLUE, GREY, Plot, colour, stroke
from aspm_cli.output.terminal import percent

_MOST_ROWS, _MOST_QUANTITIES = 40, 4
_STATISTICS = {
    "median_bias": "Median bias",
    "mare": "Median absolute error",
    "coverage": "Coverage",
    "converged": "Converged",
}


def recovery(run: Folder) -> Blocks:
    summary, table = run.summary_of("simulation"), run.table("simulation/summary")
    names = [name for name in summary["quantities"] if table.where(quantity=name).has_values("mare")]
    yield Note(f"Simulated data: {summary['replicates']:,} data sets for each case; seed {summary['seed']}.")
    if names and summary["grid"]:
        yield _over_grid(run, table, names[:_MOST_QUANTITIES], summary["grid"])
    cases = len(set(zip(table.text("cell"), table.text("estimator"), strict=True)))
    if names and cases <= _MOST_ROWS:
        yield _errors(run, run.table("simulation/replicates"), names[:_MOST_QUANTITIES], bool(summary["grid"]))
    rows = [
        [_case(row["cell"], row["estimator"], bool(summary["grid"])), bare_label(run, name), *shares]
        for name in names
        for row in table.where(quantity=name).rows()
        for shares in [[percent(float(row[key] or "nan")) for key in _STATISTICS]]
    ]
    caption = "Errors are relative to the truth. Coverage is the share of 95% intervals that hold it."
    yield Sheet("Recovery of the simulated truth", ["Case", "Quantity", *_STATISTICS.values()], rows, caption, (0, 1))


def _case(cell: str, estimator: str, has_grid: bool) -> str:
    return f"{estimator}: {cell}" if has_grid else estimator


def _errors(run: Folder, replicates: Frame, names: list[str], has_grid: bool) -> Chart:
    cases = {
        _case(cell, estimator, has_grid): (position, rows.where(status="ok"))
        for position, (estimator, own) in enumerate(replicates.by("estimator").items())
        for cell, rows in own.by("cell").items()
    }
    plot = Plot(columns=len(names), wide=len(names) > 1)
    for name in names:
        axes = plot.panel("Error (% of the truth)", title=bare_label(run, name), height=0.9)
        axes.axvline(0, color=GREY, linewidth=0.9)
        for row, (position, rows) in enumerate(cases.values()):
            rows = rows.where(quantity=name)
            errors = 100 * (rows["estimate"] / rows["true"] - 1)
            if np.isfinite(errors).any():
                low, first, median, third, high = np.percentile(errors[np.isfinite(errors)], [5, 25, 50, 75, 95])
                axes.hlines([row, row], [low, first], [high, third], color=colour(position), linewidth=[1.1, 6])
                dots(axes, median, row, markerfacecolor="white")
        axes.margins(x=0.08)
        plot.name_rows([case if name == names[0] else "" for case in cases])
    caption = "The median, the middle half and 5% to 95% of the errors, over the fits that converged."
    return Chart("simulation-errors", "Errors of estimation on simulated data", caption, plot)


def _over_grid(run: Folder, table: Frame, names: list[str], grid: list[str]) -> Chart:
    """Against the grid's first key, with a line for each estimator at each setting of the others."""
    settings = list(dict.fromkeys(table.text(grid[0])))
    lines = [", ".join([row["estimator"], *(f"{key} {row[key]}" for key in grid[1:])]) for row in table.rows()]
    table = Frame({**table.columns, "line": lines})
    plot = Plot(columns=min(2, len(names)), wide=len(names) > 1)
    for name in names:
        axes = plot.panel(grid[0], "Median absolute error (%)", bare_label(run, name), height=1.7)
        for position, (line, rows) in enumerate(table.by("line").items()):
            rows = rows.where(quantity=name)
            x = [settings.index(setting) for setting in rows.text(grid[0])]
            axes.plot(x, 100 * rows["mare"], marker="o", label=line, **stroke(position))
        plot.name_columns(settings)
        from_zero(axes, 100 * table.where(quantity=name)["mare"])
    return Chart(
        "simulation", "Error on simulated data, by case", "The typical distance of an estimate from the truth.", plot
    )


def unfished(run: Folder) -> Blocks:
    for name, rows in run.table("simulation/unfished").by("quantity").items():
        plot = Plot()
        axes = plot.panel("Year", label(run, name))
        axes.plot(rows["year"], rows["median"], color=BLUE, label="Median")
        band(axes, rows["year"], rows["lower"], rows["upper"], "2.5% to 97.5%")
        caption = "How far the stock wanders by chance alone." + from_zero(axes, rows["median"], rows["upper"])
        yield Chart(f"simulation-unfished-{name}", f"Simulated with no fishing: {bare_label(run, name)}", caption, plot)
