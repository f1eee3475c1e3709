"""Keys of the two kinds of production scenario."""

from typing import Literal

from pydantic import Field

from aspm_cli.scenario.schema.age_structured import Timing
from aspm_cli.scenario.schema.common import IndexKeys, ScenarioKeys
from aspm_cli.scenario.schema.values import Name, Scalar, Section, Series, doc


class ProductionFleet(Section):
    """A fleet of a production model."""

    catch: Series = doc("Catch in biomass, for every year.")


class ProductionIndex(IndexKeys):
    """An index of biomass."""

    timing: Timing = doc("`start`, `mid` or a fraction of the way from this year's biomass to the next's.", 0.5)


class Production(Section):
    """The curve of surplus production, and the first year's biomass."""

    curve: Literal["schaefer", "fox", "pella_tomlinson"] = doc("Form of the curve.", "schaefer")
    r: Scalar = doc("Rate of growth, per year. By default it is estimated between 0.005 and 2.", "estimate")
    k: Scalar = doc("Unfished biomass.", "estimate")
    shape: Scalar | None = doc("The m of `pella_tomlinson`: 2 gives Schaefer's curve and 1 Fox's.", None)
    initial_depletion: Scalar = doc("Biomass at the start of the first year, as a fraction of k.", 1.0)


class SurplusProductionKeys(ScenarioKeys):
    """A dynamic surplus production scenario."""

    model: Literal["surplus_production"] = doc("The kind of model.")
    production: Production = Field(default_factory=Production, description="The production curve.")
    fleets: dict[Name, ProductionFleet] = doc("Fleets by name. Their catches are added up.", min_length=1)
    indices: dict[Name, ProductionIndex] = doc("Indices of biomass by name.", {})
