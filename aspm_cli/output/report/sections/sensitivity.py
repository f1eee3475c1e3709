"""The variants of a sensitivity run, beside the base case."""

from typing import Any

import numpy as np

from aspm_cli.output.report.blocks import Blocks, Chart, Sheet, figure
from aspm_cli.output.report.folder import Folder
from aspm_cli.output.report.labels import bare_label, key_quantities, label
from aspm_cli.output.report.marks import dots, from_zero
from aspm_cli.output.report.plot import BLUE, GREY, INK, RED, Plot, stroke

_MOST_NAMED, _MOST_ROWS = 21, 40
Variant = dict[str, Any]


def _name(variant: Variant) -> str:
    return variant["variant"] + ("" if variant["trusted"] else " (do not trust)")


def _estimate(variant: Variant, quantity: str) -> float | None:
    return variant["quantities"].get(quantity, {}).get("estimate")


def variants(run: Folder) -> Blocks:
    every, names = run.summary_of("sensitivity")["variants"], key_quantities(run)
    yield from _overlaid(run, every)
    if len(every) <= _MOST_ROWS and names:
        yield _side_by_side(run, every, names)
    yield Sheet(
        "Variants",
        ["Variant", *(label(run, name) for name in names), "Objective"],
        [[_name(v), *(figure(_estimate(v, name)) for name in names), figure(v["objective"], 5)] for v in every],
        "Objectives compare only between variants with the same data, weights and sigmas.",
    )


def _overlaid(run: Folder, every: list[Variant]) -> Blocks:
    status, named = run.status, len(every) - 1 <= _MOST_NAMED
    base = run.optional("timeseries")
    series = [(variant, run.optional(f"sensitivity/{variant['folder']}/timeseries")) for variant in every[1:]]
    for name in dict.fromkeys([status["stock"], status["depletion"], status["stock_ratio"], status["f_ratio"]]):
        if not (base and base.has_values(name)):
            continue
        plot = Plot()
        axes = plot.panel("Year", label(run, name))
        axes.plot(base["year"], base[name], color=INK, linewidth=2.4, label=_name(every[0]), zorder=3)
        trusted: list[float] = [*base[name]]
        others: list[float] = []
        for position, (variant, table) in enumerate(series):
            if table and name in table:
                style = {"label": _name(variant), **stroke(position)} if named else {"label": "Variants", "color": GREY}
                axes.plot(table["year"], table[name], linewidth=1.2 if named else 0.5, **style)
                (trusted if variant["trusted"] else others).extend(table[name])
        caption = "Each variant over the base case, in black."
        caption += " A variant that must not be trusted runs off the axis." if from_zero(axes, trusted, others) else ""
        yield Chart(f"sensitivity-{name}", f"Sensitivity: {bare_label(run, name)}", caption, plot)


def _side_by_side(run: Folder, every: list[Variant], names: list[str]) -> Chart:
    plot, rows = Plot(columns=len(names), wide=True), np.arange(len(every))
    trusted = np.array([variant["trusted"] for variant in every])
    for name in names:
        axes = plot.panel(label(run, name), height=0.8)
        values = np.array([_estimate(variant, name) for variant in every], float)
        axes.axvline(values[0], color=GREY, linewidth=0.9, label="Base case")
        dots(axes, values[trusted], rows[trusted], "Estimate", BLUE, markersize=5.5)
        if not trusted.all():
            dots(axes, values[~trusted], rows[~trusted], "Do not trust", RED, marker="x", markersize=5.5)
        axes.margins(x=0.12)
        plot.name_rows([variant["variant"] if name == names[0] else "" for variant in every])
    return Chart(
        "sensitivity", "Sensitivity of the key results", "Each variant's estimate beside the base case's.", plot
    )
