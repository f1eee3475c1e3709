from typing import Annotated

import typer

from aspm_cli.cli.options import Json, NoReport, Seed, Settings, Target


def project(
    target: Target = None,
    tac: Annotated[
        list[float] | None, typer.Option(help="A constant yearly catch, in the scenario's units. Repeatable.")
    ] = None,
    f: Annotated[list[float] | None, typer.Option("--f", help="A constant F. Repeatable.")] = None,
    years: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Years of catch. Default: projection.years, or 20.")
    ] = None,
    limit: Annotated[
        float | None, typer.Option(min=0, max=1, help="Give the chance of falling below this fraction of unfished.")
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="How many stochastic paths.")] = 1000,
    seed: Seed = 1,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Project the stock under each catch or F, with the risks."""
    from aspm_cli.analyses.paths import Policy
    from aspm_cli.analyses.projection import run_projection
    from aspm_cli.cli.session import finish, open_target
    from aspm_cli.output.analysis_files import load_sample
    from aspm_cli.output.projection_files import save_projection
    from aspm_cli.output.screens.projection import show_projection

    policies = [Policy(tac=level) for level in tac or []] + [Policy(f=level) for level in f or []]
    run = open_target(target, settings)
    result = run_projection(run.fit, policies, years, draws, seed, limit, load_sample(run, "bootstrap"))
    summary = save_projection(run, result)
    finish(
        run, "projection", summary, lambda: show_projection(result), result.doubts, as_json=as_json, no_report=no_report
    )
