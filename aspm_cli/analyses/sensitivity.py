"""Fitting a scenario's variants beside its base case."""

from dataclasses import dataclass

import numpy as np

from aspm_cli.analyses.bootstrap import Bootstrap, run_bootstrap
from aspm_cli.analyses.executor import Executor
from aspm_cli.errors import InputError
from aspm_cli.estimation.fit import Fit, fit_scenario
from aspm_cli.model.face import Doubt, Table, table_of
from aspm_cli.scenario.scenario import Scenario
from aspm_cli.scenario.variants import BASE, variants


@dataclass(frozen=True)
class Sensitivity:
    fits: dict[str, Fit]  # the base case first
    bootstraps: dict[str, Bootstrap]

    @property
    def summary(self) -> Table:
        rows = []
        for variant, fit in self.fits.items():
            cvs = {}
            if variant in self.bootstraps:
                table = self.bootstraps[variant].summary
                cvs = dict(zip(table["quantity"], table["cv"], strict=True))
            rows += [
                [variant, name, q.estimate, q.se, fit.converged, fit.trusted, fit.objective, cvs.get(name, np.nan)]
                for name, q in fit.quantities.items()
            ]
        table = table_of(["variant", "quantity", "estimate", "se", "converged", "trusted", "objective", "cv"], rows)
        return {name: column for name, column in table.items() if name != "cv" or self.bootstraps}

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those that the base case does not have. None is fatal to the analysis as a whole."""
        known = set(self.fits[BASE].warnings)
        found = [(name, d) for name, fit in self.fits.items() for d in fit.doubts if d.message not in known]
        found += [(name, doubt) for name, bootstrap in self.bootstraps.items() for doubt in bootstrap.doubts]
        return tuple(Doubt(f"{name}: {doubt.message}") for name, doubt in found)


def checked_variants(scenario: Scenario) -> dict[str, Scenario]:
    if not (found := variants(scenario)):
        raise InputError(
            f"{scenario.document.place(())}: there are no `sensitivities` or `grids`. Add one, such as\n"
            "  sensitivities:\n    Higher M: {biology.natural_mortality: 0.4}"
        )
    return found


def _fit_variant(base_estimates: dict[str, float], scenario: Scenario) -> Fit:
    """From its own default starts, as `aspm fit` would; from the base case's estimates if that fails."""
    fit = fit_scenario(scenario)
    if not fit.converged:
        fit = min(fit, fit_scenario(scenario, base_estimates), key=lambda f: (not f.converged, f.objective))
    _ = fit.doubts  # works out the standard errors too, while still in the worker
    return fit


def run_sensitivity(base: Fit, replicates: int, seed: int, executor: Executor) -> Sensitivity:
    scenarios = checked_variants(base.scenario)
    fitted = executor.map(_fit_variant, base.estimates, list(scenarios.values()), "Variants")
    fits = {BASE: base, **dict(zip(scenarios, fitted, strict=True))}
    resampled = [name for name, fit in fits.items() if replicates and fit.trusted]
    return Sensitivity(fits, {name: run_bootstrap(fits[name], replicates, seed, 0.0, executor) for name in resampled})
