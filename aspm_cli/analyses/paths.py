"""The stock's future under one policy, for many draws at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from aspm_cli.estimation.fit import Fit
from aspm_cli.estimation.uncertainty import batches
from aspm_cli.model.face import SHORTFALL, Forecast, Outcome


@dataclass(frozen=True)
class Policy:
    """A constant catch or a constant F."""

    tac: float | None = None
    f: float | None = None

    @property
    def label(self) -> str:
        return f"TAC {self.tac:g}" if self.f is None else f"F {self.f:g}"


@dataclass(frozen=True)
class Paths:
    """Draws by years (by fleets). They run through the year after the last catch, which only `stock` reports."""

    stock: np.ndarray
    exploitable: np.ndarray
    f: np.ndarray
    catch_by_fleet: np.ndarray
    f_by_fleet: np.ndarray
    exploitable_by_fleet: np.ndarray
    asked: np.ndarray  # NaN where an F was asked for
    unfished: np.ndarray  # a column, as are the targets
    target_stock: np.ndarray
    target_f: np.ndarray

    @property
    def catch(self) -> np.ndarray:
        return self.catch_by_fleet.sum(axis=-1)

    @property
    def shortfall(self) -> np.ndarray:
        missing = self.asked - self.catch
        return np.where(missing > SHORTFALL * self.asked, missing, 0.0)

    @property
    def above_target(self) -> np.ndarray:
        return self.stock >= self.target_stock * (1 - 1e-9)

    @property
    def below_target_f(self) -> np.ndarray:
        return self.f <= self.target_f * (1 + 1e-9)

    @property
    def green(self) -> np.ndarray:
        return self.above_target & self.below_target_f & (self.shortfall == 0)


class Futures:
    """Draws of the parameters and of recruitment, which every policy meets alike."""

    def __init__(self, fit: Fit, x: np.ndarray, years: int, rng: np.random.Generator | None) -> None:
        """Without `rng`, there is no process noise."""
        self.years = years
        # A year at a time, so that a longer projection begins with the same draws.
        self.shocks = None if rng is None else rng.standard_normal((years + 1, len(x)))
        with np.errstate(all="ignore"):
            self.forecasts = [
                (rows, fit.model.forecast(fit.surface.vector.values(x[rows]), len(x[rows])))
                for rows in batches(fit.surface, len(x))
            ]

    def under(self, policy: Policy) -> Paths:
        with np.errstate(all="ignore"):
            parts = [self._run(forecast, rows, policy) for rows, forecast in self.forecasts]
        return Paths(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Paths)))

    def _run(self, forecast: Forecast, rows: slice, policy: Policy) -> Paths:
        draws, state, outcomes = len(forecast.unfished), forecast.start, []
        catch, f = (None if level is None else np.full(draws, float(level)) for level in (policy.tac, policy.f))
        for year in range(self.years + 1):
            shock = None if self.shocks is None else self.shocks[year, rows]
            state, outcome = forecast.step(state, shock, catch=catch, f=f)
            outcomes.append(outcome)
        return Paths(
            **_by_year(outcomes),
            asked=np.full((draws, self.years + 1), np.nan if policy.tac is None else policy.tac),
            unfished=forecast.unfished[:, None],
            target_stock=forecast.target_stock[:, None],
            target_f=forecast.target_f[:, None],
        )


def _by_year(outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    return {f.name: np.stack([getattr(outcome, f.name) for outcome in outcomes], axis=1) for f in fields(Outcome)}
