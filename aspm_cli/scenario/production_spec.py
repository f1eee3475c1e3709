"""What the two kinds of production scenario resolve to."""

from dataclasses import dataclass

from aspm_cli.scenario.spec import Key, Spec


@dataclass(frozen=True, kw_only=True)
class SurplusProductionSpec(Spec):
    r: Key
    k: Key
    shape: Key  # Pella and Tomlinson's m: 2 for Schaefer's curve, 1 for Fox's
    initial_depletion: Key
    timing: dict[str, float]  # by index, as a fraction of the year
