from pathlib import Path
from typing import Annotated

import typer

from aspm_cli.cli.options import Json, NoReport, ScenarioFile, Settings


def fit(
    scenario_file: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. Default: runs/ and the scenario's name.")
    ] = None,
    settings: Settings = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from a table with the columns parameter and estimate.")
    ] = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Fit a scenario, print the stock's status, and write a run folder."""
    from aspm_cli.cli.session import finish
    from aspm_cli.estimation.fit import fit_scenario
    from aspm_cli.output.fit_files import fit_summary
    from aspm_cli.output.run_folder import check_out, save_run
    from aspm_cli.output.screens.fit import show_fit
    from aspm_cli.scenario.patches import parse_settings
    from aspm_cli.scenario.scenario import load_scenario
    from aspm_cli.scenario.starts import read_starts

    scenario = load_scenario(scenario_file, parse_settings(settings or []))
    if out is not None:
        check_out(out, scenario)
    run = save_run(fit_scenario(scenario, read_starts(start, scenario) if start else None), out)
    finish(run, "", fit_summary(run.fit), lambda: show_fit(run.fit), [], as_json=as_json, no_report=no_report)
