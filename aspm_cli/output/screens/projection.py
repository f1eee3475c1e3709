"""The projection on the screen."""

import numpy as np

from aspm_cli.analyses.projection import Projection
from aspm_cli.output.files import records
from aspm_cli.output.terminal import number, percent, say, show_table


def show_projection(result: Projection) -> None:
    fit, draws, years = result.fit, result.draws, result.years
    status, fleets = fit.model.status, fit.model.spec.catches
    say(f"{fit.scenario.name}: projection, {years[0]}-{years[-2]} (biomass in {fit.model.spec.units})", "bold")
    source = "Parameters are fixed" if draws.source == "none" else f"Parameters come from the {draws.source}"
    redrawn = draws.outside_bounds + draws.short_of_catch
    causes = f"{draws.outside_bounds} outside the bounds, {draws.short_of_catch} short of past catches"
    again = f" ({redrawn} drawn again: {causes})"
    say(f"{len(draws.x)} draws, seed {result.seed}. {source}{again if redrawn else ''}.")
    if len(fleets) > 1:
        shares = zip(fleets, result.at_estimates.split[0], strict=True)
        say("Split of the catch: " + ", ".join(f"{fleet} {percent(share)}" for fleet, share in shares) + ".")
    if status.method:
        say(status.method)
    say()
    rows = []
    for policy, paths in result.paths.items():
        low, middle, high = (number(x, 3) for x in np.percentile(paths.stock[:, -1], [5, 50, 95]))
        central = result.deterministic_paths[policy]
        row = [policy.label, number(central.stock[0, -1], 3), f"{middle} ({low} to {high})"]
        row += [
            number(np.median(paths.catch[:, :-1].mean(axis=1)), 3),
            percent(paths.shortfall[:, :-1].any(axis=1).mean()),
        ]
        if result.limit is not None:
            row.append(percent((paths.stock < result.limit * paths.unfished)[:, :-1].any(axis=1).mean()))
        rows.append(row)
    end = f"{status.stock_label} in {years[-1]}"
    headings = [
        "policy",
        f"{end},\ndeterministic",
        f"{end},\nmedian (5% to 95%)",
        "catch\na year",
        "chance of\nshortfall",
    ]
    if result.limit is not None:
        headings.append(f"chance of\nunder {percent(result.limit)}\nof unfished")
    show_table(headings, rows)
    _show_kobe_matrix(result)


def _show_kobe_matrix(result: Projection) -> None:
    status, years = result.fit.model.status, result.years[:-1]
    shown = years[np.unique(np.linspace(0, len(years) - 1, 8).round().astype(int))]
    green = {(row["policy"], row["year"]): row["p_green"] for row in records(result.kobe_matrix)}
    say(f"Kobe II: chance of {status.stock_label} at or above, and F at or below, its level at {status.target_label}")
    rows = [[policy.label, *(percent(green[policy.label, year]) for year in shown)] for policy in result.paths]
    show_table(["policy", *map(str, shown)], rows)
