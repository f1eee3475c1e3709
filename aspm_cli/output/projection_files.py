"""The subfolder `projection` of a run."""

from aspm_cli.analyses.projection import Projection
from aspm_cli.output.analysis_files import Summary, analysis_files, analysis_summary
from aspm_cli.output.files import records, replace_folder
from aspm_cli.output.run_folder import Run


def save_projection(run: Run, result: Projection) -> Summary:
    forecast, draws = result.at_estimates, result.draws
    tables = {"deterministic": result.deterministic, "kobe-matrix": result.kobe_matrix}
    summary = analysis_summary(
        run.fit,
        result.doubts,
        years=len(result.years) - 1,
        draws=len(draws.x),
        seed=result.seed,
        parameters_from=draws.source,
        redrawn={"outside_bounds": draws.outside_bounds, "short_of_catch": draws.short_of_catch},
        recruitment_noise=forecast.has_noise,
        split=dict(zip(run.fit.model.spec.catches, forecast.split[0], strict=True)),
        target={
            "label": run.fit.model.status.target_label,
            "stock": forecast.target_stock[0],
            "f": forecast.target_f[0],
        },
        limit=result.limit,
        **{name.replace("-", "_"): records(table) for name, table in tables.items()},
    )
    replace_folder(run.folder / "projection", analysis_files(summary, tables | {"percentiles": result.percentiles}))
    return summary
