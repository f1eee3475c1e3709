"""Fits without some of the data: each source left out in turn, and the ASPM diagnostic."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from aspm_cli.analyses.diagnostics.checks import (
    FAIL,
    NOTHING_ESTIMATED,
    PASS,
    WARN,
    Check,
    Options,
    Part,
    without_meaning,
)
from aspm_cli.analyses.diagnostics.refits import UNSIZED, Refit, refit_each, refit_tables
from aspm_cli.estimation.fit import Fit
from aspm_cli.estimation.uncertainty import Estimate
from aspm_cli.scenario.age_spec import AgeStructuredSpec, CurveRecruitment
from aspm_cli.scenario.scenario import Scenario
from aspm_cli.scenario.spec import Key, Parameter, Spec

_THRESHOLD = "in 95% interval"
_WITHOUT, _WITH = "no deviations", "with deviations"


def data_sources(fit: Fit) -> list[str]:
    """The data that the objective counts, but for catches, without which there is no model."""
    catches = {f"{fleet}.catch" for fleet in fit.model.spec.catches}
    names = dict.fromkeys(term.name for term in fit.terms if term.is_data and fit.model.weight(term.name))
    return [name for name in names if name not in catches]


def _compositions(fit: Fit) -> dict[str, str | None]:
    """Those that count, each with the owner of its selectivity."""
    samples = getattr(fit.model.spec, "compositions", ())
    return {sample.name: sample.selectivity for sample in samples if fit.model.weight(sample.name)}


def _selectivity_blocks(spec: Spec, owners: Collection[str | None]) -> list[Key]:
    return [key for key in spec.blocks if any(key.startswith(f"{owner}.selectivity.") for owner in owners)]


def _fixed(spec: Spec, keys: Collection[Key], values: Mapping[str, float]) -> Spec:
    def entries(key: Key) -> tuple[float, ...]:
        return tuple(values[e.name] if isinstance(e, Parameter) else e for e in spec.blocks[key].entries)

    return replace(spec, blocks=spec.blocks | {key: replace(spec.blocks[key], entries=entries(key)) for key in keys})


def without(fit: Fit, sources: Collection[str]) -> Scenario:
    """A selectivity that loses its last composition is fixed at its estimate, as nothing else shows it."""
    spec, owners = fit.model.spec, _compositions(fit)
    orphans = set(owners.values()) - {owner for name, owner in owners.items() if name not in sources}
    spec = replace(
        _fixed(spec, _selectivity_blocks(spec, orphans), fit.estimates),
        weights=spec.weights | dict.fromkeys(sources, 0.0),
        # At a weight of zero, an index would still have its say in a sigma that it shares.
        indices=tuple(index for index in spec.indices if index.name not in sources),
    )
    return replace(fit.scenario, spec=spec)


def leave_out(fit: Fit, options: Options) -> Part:
    sources = data_sources(fit)
    if len(sources) < 2 or not len(fit.x):
        reason = "The model has fewer than two sources of data." if len(fit.x) else NOTHING_ESTIMATED
        return Part([without_meaning("leave out", "", reason)])
    scenarios = {f"without {name}": without(fit, [name]) for name in sources}
    refits = refit_each(fit, scenarios, "Leave out", options.executor)
    checks = [
        _compare(fit, refit, "leave out", name, "Without it", "It conflicts with the other data.")
        for name, refit in zip(sources, refits.values(), strict=True)
    ]
    return Part(checks, refit_tables(fit, refits))


def production_models(fit: Fit) -> dict[str, Scenario]:
    """Selectivity and biology fixed at their estimates, and no compositions (Minte-Vera et al. 2017)."""
    scenario = without(fit, _compositions(fit))
    spec = scenario.spec
    assert isinstance(spec, AgeStructuredSpec) and isinstance(spec.recruitment, CurveRecruitment)
    shapes = _selectivity_blocks(spec, spec.selectivities) + [key for key in spec.blocks if key.startswith("biology.")]
    specs = {_WITHOUT: _fixed(spec, shapes, fit.estimates)}
    if deviations := spec.recruitment.deviations:
        smooth = replace(spec, recruitment=replace(spec.recruitment, deviations=None))  # nor their bias correction
        specs = {_WITHOUT: _fixed(smooth, [*shapes, deviations.key], fit.estimates), _WITH: specs[_WITHOUT]}
    return {name: replace(scenario, spec=changed) for name, changed in specs.items()}


def aspm(fit: Fit, options: Options) -> Part:
    reason = ""
    if not _compositions(fit):
        reason = "The model has no compositions, so it is a production model already."
    elif set(data_sources(fit)) == set(_compositions(fit)):
        reason = "The model has no data but compositions."
    elif not isinstance(getattr(fit.model.spec, "recruitment", None), CurveRecruitment):
        reason = "The model has no stock-recruit curve to stand in for the compositions."
    if reason:
        return Part([without_meaning("ASPM", "", reason)])
    refits = refit_each(fit, production_models(fit), "ASPM", options.executor)
    conflict = "The compositions pull the stock away from what the catches and indices show."
    checks = [_compare(fit, refit, "ASPM", name, "Without compositions", conflict) for name, refit in refits.items()]
    if _WITH not in refits:
        checks.append(without_meaning("ASPM", _WITH, "The model has no recruitment deviations."))
    elif checks[0].verdict == FAIL and checks[1].verdict != FAIL:
        meaning = checks[0].meaning.removesuffix(conflict) + "Catches alone do not drive the stock: recruitment does."
        checks[0] = checks[0]._replace(verdict=WARN, meaning=meaning)
    return Part(checks, refit_tables(fit, refits))


def _covers(interval_of: Estimate, other: Estimate) -> bool:
    lower, upper = interval_of.interval
    return bool(lower * (1 - 1e-6) <= other.estimate <= upper * (1 + 1e-6))


def _compare(fit: Fit, refit: Refit, check: str, subject: str, lead: str, conflict: str) -> Check:
    """By the last year's stock, or by its depletion if that fares worse. The figure is the relative change."""
    status = fit.model.status
    names = [name for name in (status.stock, status.depletion) if name in fit.quantities and name in refit.quantities]
    if refit.status == UNSIZED:
        return Check(check, subject, np.nan, _THRESHOLD, WARN, f"{lead}, {UNSIZED}.")
    if not refit.usable:
        return Check(check, subject, np.nan, _THRESHOLD, WARN, f"{lead}, the fit fails: {refit.status}.")
    if not names:
        return without_meaning(check, subject, "The model has no biomass to compare.")

    def judge(name: str) -> Check:
        full, part = fit.quantities[name], refit.quantities[name]
        change = float(part.estimate / full.estimate - 1)
        found = f"{lead}, the last year's {name} is {abs(change):.0%} {'higher' if change > 0 else 'lower'}"
        if _covers(full, part):
            outcome = PASS, f"{found}."
        elif np.isnan(full.se + part.se):
            outcome = WARN, f"{found}, and there is no standard error to judge that by."
        elif _covers(part, full):
            outcome = WARN, f"{found}, but so uncertain that this is no conflict. The result leans on what was removed."
        else:
            outcome = FAIL, f"{found}. {conflict}"
        return Check(check, subject, change, _THRESHOLD, *outcome)

    return max(map(judge, names), key=lambda row: (PASS, WARN, FAIL).index(row.verdict))
