"""Keys under `projection`."""

from typing import Annotated

from pydantic import Field

from aspm_cli.scenario.schema.values import Fraction, Name, NonNegative, Section, doc


class ProjectionKeys(Section):
    """Settings of `aspm project`."""

    years: Annotated[int, Field(ge=1, le=1000)] = doc("Years of catch to project.", 20)
    split: dict[Name, NonNegative] | None = doc("Each fleet's share of the catch. Default: as last.", None)
    recruitment_sigma: NonNegative | None = doc("Future noise, for a model without deviations.", None)
    limit: Fraction | None = doc("Report the chance of falling below this fraction of unfished.", None)
