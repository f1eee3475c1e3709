"""The report's sections, in the order of the page. Each maker yields blocks for as long as it finds its tables."""

from dataclasses import dataclass

from aspm_cli.output.report.blocks import Maker
from aspm_cli.output.report.sections import (
    compositions,
    data,
    draws,
    estimates,
    indices,
    population,
    projection,
    sensitivity,
    status,
)


@dataclass(frozen=True)
class Section:
    title: str
    makers: tuple[Maker, ...]
    subfolder: str = ""  # of the analysis whose warnings open the section


SECTIONS = (
    Section("Stock status", (status.kobe, status.history, data.catch, estimates.headline)),
    Section("Projections", (projection.outlook, projection.kobe_matrix, projection.fans), "projection"),
    Section("Data and fit", (data.coverage, data.catch_fit, indices.fits, compositions.fits, compositions.tags)),
    Section("Productivity and selectivity", (population.yield_curves, population.recruitment, population.selectivity)),
    Section("Sensitivity", (sensitivity.variants,), "sensitivity"),
    Section("Bootstrap", (draws.bootstrap,), "bootstrap"),
    Section("Estimates", (estimates.quantities, estimates.objective, estimates.parameters)),
)
