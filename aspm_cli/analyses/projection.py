"""Projections under constant catches or F: one path at the estimates, and many with uncertainty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aspm_cli.analyses.draws import Draws, Sample, draw_parameters
from aspm_cli.analyses.paths import Futures, Paths, Policy
from aspm_cli.errors import InputError, year_ranges
from aspm_cli.estimation.fit import Fit
from aspm_cli.model.face import Doubt, Forecast, Table, table_of

PERCENTILES = (5, 25, 50, 75, 95)
_POLICY = ["tac", "fixed_f", "policy"]


def _labels(policy: Policy) -> list[Any]:
    return [np.nan if level is None else level for level in (policy.tac, policy.f)] + [policy.label]


def _fished(values: np.ndarray) -> np.ndarray:
    """With nothing in the final year, in which only the stock is reported."""
    return np.append(values[..., :-1], np.full((*values.shape[:-1], 1), np.nan), axis=-1)


@dataclass(frozen=True, eq=False)
class Projection:
    """The tables call the stock `ssb` and its target MSY, whatever stands in for them in the model."""

    fit: Fit
    seed: int
    limit: float | None  # a fraction of unfished
    draws: Draws
    at_estimates: Forecast
    deterministic_paths: dict[Policy, Paths]
    paths: dict[Policy, Paths]

    @property
    def years(self) -> np.ndarray:
        return self.fit.years[-1] + np.arange(next(iter(self.paths.values())).stock.shape[1])

    @cached_property
    def deterministic(self) -> Table:
        names = ["year", "ssb", "catch", "f", "shortfall", "exploitable", "ssb_over_ssb0", "ssb_over_ssb_msy"]
        parts = []
        for policy, path in self.deterministic_paths.items():
            fished = [_fished(values) for values in (path.catch, path.f, path.shortfall, path.exploitable)]
            ratios = [path.stock / path.unfished, path.stock / path.target_stock, _fished(path.f / path.target_f)]
            tac, *others = _labels(policy)
            parts.append([tac, self.years, path.stock, *fished, *ratios, *others])
        return table_of([_POLICY[0], *names, "f_over_f_msy", *_POLICY[1:]], parts)

    @cached_property
    def percentiles(self) -> Table:
        """A row for each policy, quantity, fleet (empty for the whole stock) and year."""
        parts = []
        for policy, paths in self.paths.items():
            central = self._measures(self.deterministic_paths[policy])
            for key, values in self._measures(paths).items():
                known = values[~np.isnan(values[:, 0])]
                spread = np.percentile(known if len(known) else values, PERCENTILES, axis=0)
                years = slice(None) if key[0].startswith("ssb") else slice(-1)
                parts.append([*_labels(policy), *key, self.years[years], central[key][0, years], *spread[:, years]])
        return table_of(
            [*_POLICY, "quantity", "fleet", "year", "deterministic", *(f"p{p}" for p in PERCENTILES)], parts
        )

    def _measures(self, paths: Paths) -> dict[tuple[str, str], np.ndarray]:
        whole = {
            "ssb": paths.stock,
            "ssb_over_ssb0": paths.stock / paths.unfished,
            "ssb_over_ssb_msy": paths.stock / paths.target_stock,
            "exploitable": paths.exploitable,
            "f": paths.f,
            "f_over_f_msy": paths.f / paths.target_f,
            "catch": paths.catch,
        }
        by_fleet = {"exploitable": paths.exploitable_by_fleet, "f": paths.f_by_fleet, "catch": paths.catch_by_fleet}
        return {(name, ""): values for name, values in whole.items()} | {
            (name, fleet): values[:, :, position]
            for name, values in by_fleet.items()
            for position, fleet in enumerate(self.fit.model.spec.catches)
        }

    @cached_property
    def kobe_matrix(self) -> Table:
        """Chances by policy and year of catch. Those about a target are over the draws that have one."""
        names = ["p_ssb_above_msy", "p_f_below_msy", "p_green", "p_shortfall"]
        names += [] if self.limit is None else ["p_below_limit", "p_ever_below_limit"]
        parts = []
        for policy, paths in self.paths.items():
            known = ~np.isnan(paths.target_f[:, 0])
            events = [paths.above_target[known], paths.below_target_f[known], paths.green[known], paths.shortfall > 0]
            if self.limit is not None:
                below = paths.stock < self.limit * paths.unfished
                events += [below, np.logical_or.accumulate(below, axis=1)]
            chances = [event[:, :-1].mean(axis=0) if len(event) else np.nan for event in events]
            tac, *others = _labels(policy)
            parts.append([tac, self.years[:-1], *chances, *others])
        return table_of([_POLICY[0], "year", *names, *_POLICY[1:]], parts)

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        return tuple(Doubt(message) for message in (*self._policy_warnings(), *self._risk_warnings()))

    def _policy_warnings(self) -> Iterator[str]:
        catches, units = self.fit.tables["catches"], self.fit.model.spec.units
        past = np.bincount(catches["year"] - catches["year"].min(), catches["biomass"])
        past = past[past > 0]
        for policy, path in self.deterministic_paths.items():
            if policy.tac and past.size and not past[-5:].mean() / 50 < policy.tac < 5 * past.max():
                yield (
                    f"{policy.label} is far outside the past catches, of {past.min():.4g} to {past.max():.4g} "
                    f"{units}. A TAC is in the scenario's units, here {units}."
                )
            if (short := path.shortfall[0, :-1] > 0).any():
                yield (
                    f"The stock cannot supply {policy.label} in {year_ranges(self.years[:-1][short])}, even at the "
                    "estimates. The tables show the catch that is taken, and the shortfall."
                )

    def _risk_warnings(self) -> Iterator[str]:
        fit, draws = self.fit, self.draws
        if not self.at_estimates.has_noise:
            yield (
                "Risk is understated: future recruitment has no noise. "
                "Set projection.recruitment_sigma, or estimate recruitment deviations."
            )
        if fit.surface.vector.size is None:
            yield f"Risk is understated: {fit.model.spec.size} is fixed, so the stock's size is taken as known."
        if draws.source == "none" and len(fit.x):
            yield "Risk is understated: this fit gives no uncertainty in its parameters. Mend it first."
        if draws.outside_bounds + draws.short_of_catch > len(draws.x) / 4 and draws.source == "covariance":
            yield (
                "Many draws from the covariance had to be drawn again, which shifts the percentiles. "
                "Run `aspm bootstrap` first, and the projection will draw from its replicates."
            )
        if lacking := int(np.isnan(next(iter(self.paths.values())).target_f).sum()):
            yield (
                f"{lacking} of {len(draws.x)} draws have no {fit.model.status.target_label}, and are left out of "
                "the chances that need it. A proxy, such as reference.target: spr40, avoids that."
            )


def run_projection(
    fit: Fit,
    policies: Sequence[Policy],
    years: int | None,
    draws: int,
    seed: int,
    limit: float | None,
    sample: Sample | None,
) -> Projection:
    settings = fit.scenario.keys.projection
    years, limit = years or settings.years, settings.limit if limit is None else limit
    central = Futures(fit, fit.x[None], years, None)
    at_estimates = central.forecasts[0][1]
    _check(policies, at_estimates.largest_f)
    drawn = draw_parameters(fit, draws, np.random.default_rng([seed, 0]), sample)
    futures = Futures(fit, drawn.x, years, np.random.default_rng([seed, 1]))
    deterministic, stochastic = ({policy: f.under(policy) for policy in policies} for f in (central, futures))
    return Projection(fit, seed, limit, drawn, at_estimates, deterministic, stochastic)


def _check(policies: Sequence[Policy], largest_f: float) -> None:
    if not policies:
        raise InputError("Say what to project: a catch such as --tac 500, or an F such as --f 0.2.")
    for policy in policies:
        if policy.tac is not None and not 0 <= policy.tac < 1e30:
            raise InputError(f"--tac {policy.tac:g}: a catch must be a finite number, zero or more.")
        if policy.f is not None and not 0 <= policy.f <= largest_f:
            raise InputError(f"--f {policy.f:g}: in this model F must lie between 0 and {largest_f:.3g}.")
