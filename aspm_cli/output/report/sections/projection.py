"""Projections: the outlook under each policy, and the Kobe II matrix."""

from typing import Any

import numpy as np

from aspm_cli.output.report.blocks import Blocks, Chart, Note, Sheet, figure, span
from aspm_cli.output.report.folder import Folder, Frame
from aspm_cli.output.report.labels import label
from aspm_cli.output.report.marks import band, from_zero, level, spread_out
from aspm_cli.output.report.plot import BLUE, INK, Plot, stroke
from aspm_cli.output.terminal import percent

# The lowest chance that gets each colour: oranges under a half, and from there greens that darken.
_CHANCES = {0.0: "#e58f6e", 0.25: "#f8cf8a", 0.5: "#e3f3ec", 0.6: "#b5e2d2", 0.75: "#7fcdb3", 0.9: "#45b491"}
_MOST_FANS = 12


def _policies(run: Folder) -> dict[str, dict[str, Frame]]:
    """The whole stock's percentiles, by policy and quantity."""
    table = run.table("projection/percentiles").where(fleet="")
    return {policy: rows.by("quantity") for policy, rows in table.by("policy").items()}


def _past(run: Folder, axes: Any, name: str, years: int) -> np.ndarray:
    """Draws the last years of the fit, for a projection to go on from."""
    if name == "catch":
        x, y = run.table("catches").total("biomass")
    else:
        series = run.table("timeseries").known(name)
        x, y = series["year"], series[name]
    axes.plot(x[-years:], y[-years:], color=INK, linewidth=1.4, label="Past")
    return y[-years:]


def outlook(run: Folder) -> Blocks:
    summary, policies, status = run.summary_of("projection"), _policies(run), run.status
    source = summary["parameters_from"]
    yield Note(
        f"{summary['years']} years and {summary['draws']:,} draws; seed {summary['seed']}. "
        + ("Parameters are fixed" if source == "none" else f"Parameters come from the {source}")
        + f". Catches are in {run.units}."
    )
    stock, chances = status["stock_label"], run.table("projection/kobe-matrix").by("policy")
    risks = {"p_green": "Chance of green", "p_shortfall": "Chance of shortfall"}
    if summary["limit"] is not None:
        risks["p_ever_below_limit"] = f"Chance of ever under {percent(summary['limit'])} of unfished"
    rows = []
    for policy, measures in policies.items():
        *_, end = measures["ssb"].rows()
        risk = [percent(chances[policy][key][-1]) for key in risks]
        rows.append([policy, figure(end["p50"]), span(end["p5"], end["p95"]), *risk])
    yield Sheet(
        "Outlook",
        ["Policy", f"Median {stock} in {end['year']} ({run.units})", "5% to 95%", *risks.values()],
        rows,
        f"Chances are for {int(end['year']) - 1}, the last year of catch. A shortfall is a catch that cannot be had.",
    )
    for quantity, name, title, target in (
        ("ssb", status["stock"], stock, summary["target"]["stock"]),
        ("catch", "catch", "catch", None),
        ("f", "f", "fishing mortality", summary["target"]["f"]),
    ):
        plot = Plot()
        axes = plot.panel("Year", label(run, name))
        past = _past(run, axes, name, max(15, summary["years"]))
        for position, (policy, measures) in enumerate(policies.items()):
            axes.plot(measures[quantity]["year"], measures[quantity]["p50"], label=policy, **stroke(position))
        level(axes, target, f"At {status['target_label']}")
        medians = np.concatenate([measures[quantity]["p50"] for measures in policies.values()])
        cut = from_zero(axes, [*past, target, *(medians if quantity != "f" else ())], medians)
        caption = "The median under each policy." + (" The highest run off the axis." if cut else "")
        yield Chart(f"projection-{name}", f"Projected {title}", caption, plot)


def fans(run: Folder) -> Blocks:
    summary, policies, status = run.summary_of("projection"), _policies(run), run.status
    shown = [list(policies)[position] for position in spread_out(len(policies), _MOST_FANS)]
    columns = len(shown) if len(shown) <= 4 else 3 if len(shown) in (5, 6, 9) else 4
    plot, panels, needed, wanted = Plot(columns, wide=columns > 1), [], [summary["target"]["stock"]], []
    for position, policy in enumerate(shown):
        rows = policies[policy]["ssb"]
        axes = plot.panel("Year", "" if position % columns else label(run, status["stock"]), policy, height=1.9)
        needed += [*_past(run, axes, status["stock"], max(10, summary["years"] // 2)), *rows["p50"]]
        wanted += [*rows["p95"]]
        axes.plot(rows["year"], rows["p50"], color=BLUE, label="Median")
        band(axes, rows["year"], rows["p25"], rows["p75"], "25% to 75%", alpha=0.3)
        band(axes, rows["year"], rows["p5"], rows["p95"], "5% to 95%", alpha=0.14)
        level(axes, summary["target"]["stock"], f"At {status['target_label']}")
        panels.append(axes)
    cut, *_ = [from_zero(axes, needed, wanted) for axes in panels]
    caption = "The spread of the draws under each policy." + cut
    if len(shown) < len(policies):
        caption += f" {len(shown)} of the {len(policies)} are shown; all are in projection/percentiles.csv."
    yield Chart("projection-fans", f"Projected {status['stock_label']}, with its uncertainty", caption, plot)


def kobe_matrix(run: Folder) -> Blocks:
    table, status = run.table("projection/kobe-matrix"), run.status
    stock, target = status["stock_label"], status["target_label"]
    for column, name, title, event in (
        ("p_green", "", "the green zone", f"both {stock} at or above, and F at or below, its level at {target}"),
        ("p_ssb_above_msy", "-stock", "not being overfished", f"{stock} at or above its level at {target}"),
        ("p_f_below_msy", "-f", "no overfishing", f"F at or below its level at {target}"),
    ):
        if table.has_values(column):
            caption = f"The share of draws with {event}. Orange is under a half."
            yield Chart(f"kobe-matrix{name}", f"Kobe II matrix: chance of {title}", caption, _matrix(table, column))


def _matrix(table: Frame, column: str) -> Plot:
    from matplotlib.colors import to_rgba_array

    policies, years = table.by("policy"), np.unique(table["year"])
    shown = spread_out(len(years), 8)
    chances = np.array([rows[column][shown] for rows in policies.values()])
    fills = to_rgba_array(list(_CHANCES.values()))[np.searchsorted(list(_CHANCES), chances, "right") - 1]
    fills[np.isnan(chances)] = 1
    plot = Plot()
    axes = plot.panel("Year", height=max(0.3 * len(policies), min(2.4, 0.65 * len(policies))))
    edges = (np.arange(size + 1) - 0.5 for size in chances.shape[::-1])
    axes.pcolormesh(*edges, fills, edgecolors="white", linewidth=1.5)
    for (row, position), chance in np.ndenumerate(chances):
        axes.text(position, row, percent(chance), size=8.5, ha="center", va="center")
    axes.set_xticks(range(len(shown)), [f"{year:.0f}" for year in years[shown]])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.grid(False)
    plot.name_rows(list(policies))
    return plot
