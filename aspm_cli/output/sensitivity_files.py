"""The subfolder `sensitivity` of a run."""

from typing import Any

from aspm_cli.analyses.sensitivity import Sensitivity
from aspm_cli.output.analysis_files import Summary, analysis_files, analysis_summary
from aspm_cli.output.bootstrap_files import bootstrap_files
from aspm_cli.output.files import records, replace_folder, safe_name
from aspm_cli.output.fit_files import fit_files
from aspm_cli.output.run_folder import Run
from aspm_cli.scenario.variants import BASE


def save_sensitivity(run: Run, result: Sensitivity) -> Summary:
    """Each variant gets a whole run folder. Its number keeps apart names that differ only in case."""
    files: dict[str, bytes] = {}
    variants: list[dict[str, Any]] = []
    for number, (name, fit) in enumerate(result.fits.items()):
        folder = f"{number:02}-{safe_name(name)}"
        own = {} if name == BASE else fit_files(fit)
        if name in result.bootstraps and name != BASE:
            own |= {f"bootstrap/{file}": data for file, data in bootstrap_files(result.bootstraps[name])[1].items()}
        files |= {f"{folder}/{file}": content for file, content in own.items()}
        variants.append(
            {
                "variant": name,
                "folder": folder if own else "..",
                "converged": fit.converged,
                "trusted": fit.trusted,
                "objective": fit.objective,
                "quantities": {key: {"estimate": q.estimate, "se": q.se} for key, q in fit.quantities.items()},
                "warnings": fit.warnings,
            }
        )
    table = result.summary
    if "cv" in table:
        by_name = {variant["variant"]: variant for variant in variants}
        for row in records(table):
            by_name[row["variant"]]["quantities"][row["quantity"]]["cv"] = row["cv"]
    summary = analysis_summary(run.fit, result.doubts, variants=variants)
    replace_folder(run.folder / "sensitivity", files | analysis_files(summary, {"summary": table}))
    return summary
