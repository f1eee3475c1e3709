"""The conditioned parametric bootstrap (Punt, Penney and Leslie, Appendix C)."""

import warnings
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aspm_cli.analyses.executor import Executor
from aspm_cli.errors import InputError, listing
from aspm_cli.estimation.derivatives import Objective
from aspm_cli.estimation.fit import Fit
from aspm_cli.estimation.optimiser import Optimum, minimise
from aspm_cli.estimation.search import bounds_of
from aspm_cli.estimation.uncertainty import Outputs, outputs_at, supplies_catch
from aspm_cli.model.face import Doubt, Table, table_of
from aspm_cli.model.terms import Term

OK = "ok"
_STATISTICS = ["mean", "cv", "lower", "upper", "median"]


@dataclass(frozen=True)
class _Job:
    surface: Objective
    terms: list[Term]
    x: np.ndarray
    hessian: np.ndarray
    seed: int
    selectivity_sigma: float

    def noise(self, replicate: int) -> dict[str, np.ndarray]:
        if not self.selectivity_sigma:
            return {}
        rng = np.random.default_rng([self.seed, replicate, 1])
        return self.surface.model.selectivity_noise(rng, self.selectivity_sigma)


def _refit(job: _Job, replicate: int) -> Optimum:
    data = job.surface.model.simulate(job.terms, np.random.default_rng([job.seed, replicate, 0]))
    with job.surface.using(data | job.noise(replicate)):
        return minimise(job.surface, job.x, bounds_of(job.surface), job.hessian, aim=1e-5)


@dataclass(frozen=True, eq=False)
class Bootstrap:
    fit: Fit
    seed: int
    selectivity_sigma: float
    x: np.ndarray  # a row for each replicate
    objectives: np.ndarray
    status: np.ndarray  # OK, or why the replicate failed
    outputs: Outputs

    @property
    def ok(self) -> np.ndarray:
        return self.status == OK

    @property
    def failures(self) -> dict[str, int]:
        return dict(Counter(self.status[~self.ok].tolist()))

    @cached_property
    def summary(self) -> Table:
        """By quantity; `lower` and `upper` are the 5th and 95th percentiles, and `se` is the Hessian's."""
        rows = []
        for name, fitted in self.fit.quantities.items():
            values = self.outputs.quantities[name][self.ok]
            rows.append([name, fitted.estimate, *_statistics(values), fitted.se, np.isfinite(values).sum()])
        return table_of(["quantity", "estimate", *_STATISTICS, "se", "replicates"], rows)

    @property
    def series(self) -> Table:
        return table_of(
            ["series", "year", "estimate", *_STATISTICS, "se"],
            [
                [name, self.fit.years, fitted.estimate, *_statistics(self.outputs.series[name][self.ok]), fitted.se]
                for name, fitted in self.fit.series.items()
            ],
        )

    @property
    def replicates(self) -> Table:
        labels = {"replicate": np.arange(1, len(self.x) + 1), "converged": self.ok, "status": self.status}
        return labels | {"objective": self.objectives} | self.outputs.quantities

    @property
    def parameters(self) -> Table:
        vector = self.fit.surface.vector
        labels = {"replicate": np.arange(1, len(self.x) + 1), "converged": self.ok}
        return labels | dict(zip(vector.names, vector.natural(self.x).T, strict=True))

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        found, summary, used = [], self.summary, int(self.ok.sum())
        if self.failures:
            causes = ", ".join(f"{cause}: {count}" for cause, count in self.failures.items())
            found.append(
                Doubt(
                    f"{len(self.x) - used} of {len(self.x)} replicates failed ({causes}). They are left out, "
                    "so the intervals may be too narrow. Priors on what the data do not show would help.",
                    fatal=used < max(2, len(self.x) / 2),
                )
            )
        headline = np.isin(summary["quantity"], self.fit.model.status.headline)
        if (absent := headline & (summary["replicates"] < used)).any():
            found.append(
                Doubt(f"Some replicates have no {listing(summary['quantity'][absent])}; those figures use the rest.")
            )
        spread = summary["upper"] - summary["lower"]
        shift = np.abs(summary["median"] - summary["estimate"])
        if used >= 50 and (biased := headline & (shift > spread / 3 + 1e-6 * summary["estimate"])).any():
            found.append(
                Doubt(
                    f"The replicates' median is far from the estimate of {listing(summary['quantity'][biased])}. "
                    "The estimator is biased here, so do not read the percentiles as a confidence interval."
                )
            )
        return tuple(found)


def _statistics(values: np.ndarray) -> list[np.ndarray]:
    """Over the first axis, in the order of `_STATISTICS`."""
    if not len(values):
        return [np.full(values.shape[1:], np.nan)] * len(_STATISTICS)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a year with no value at all
        mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
        cv = np.where(sd <= 1e-12 * np.abs(mean), 0.0, sd / np.abs(mean))
        return [mean, cv, *np.nanpercentile(values, [5, 95, 50], axis=0)]


def run_bootstrap(fit: Fit, replicates: int, seed: int, selectivity_sigma: float, executor: Executor) -> Bootstrap:
    """Draw the data, and the centre of each penalty and prior, about their fitted values; and refit."""
    surface = fit.surface
    if selectivity_sigma:
        noise = fit.model.selectivity_noise(np.random.default_rng(0), 0.0)
        if not noise:
            raise InputError("--selectivity-sigma: this kind of model has no selectivity. Leave the option out.")
        surface = Objective(fit.model, noise)
    job = _Job(surface, fit.terms, fit.x, fit.hessian, seed, selectivity_sigma)
    optima = executor.map(_refit, job, range(replicates), "Bootstrap")
    x = np.array([optimum.x for optimum in optima])
    noises = [job.noise(replicate) for replicate in range(replicates)]
    data = {key: np.array([noise[key] for noise in noises]) for key in surface.extra}
    status = np.select(
        [
            np.array([surface.vector.runs_off(optimum.x) for optimum in optima]),
            ~supplies_catch(surface, x, data),
            np.array([not optimum.converged for optimum in optima]),
        ],
        ["stock size ran off", "catch not supplied", "no convergence"],
        OK,
    )
    objectives = np.array([optimum.value for optimum in optima])
    return Bootstrap(fit, seed, selectivity_sigma, x, objectives, status, outputs_at(surface, x, data))
