"""The model that belongs to a spec."""

from collections.abc import Callable
from typing import Any

from aspm_cli.model.age_structured.model import AgeStructuredModel
from aspm_cli.model.face import Model
from aspm_cli.model.production.dynamic import SurplusProductionModel
from aspm_cli.model.production.equilibrium import EquilibriumModel
from aspm_cli.scenario.age_spec import AgeStructuredSpec
from aspm_cli.scenario.production_spec import EquilibriumSpec, SurplusProductionSpec
from aspm_cli.scenario.spec import Spec

_MODELS: dict[type[Spec], Callable[[Any], Model]] = {
    AgeStructuredSpec: AgeStructuredModel,
    SurplusProductionSpec: SurplusProductionModel,
    EquilibriumSpec: EquilibriumModel,
}


def model_of(spec: Spec) -> Model:
    return _MODELS[type(spec)](spec)
