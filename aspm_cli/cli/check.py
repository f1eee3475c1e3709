from aspm_cli.cli.options import Json, ScenarioFile, Settings


def check(scenario_file: ScenarioFile, settings: Settings = None, as_json: Json = False) -> None:
    """Validate a scenario, its tables and its variants, without fitting."""
    from aspm_cli.output.files import json_text
    from aspm_cli.output.terminal import say, warn
    from aspm_cli.scenario.patches import parse_settings
    from aspm_cli.scenario.scenario import load_scenario
    from aspm_cli.scenario.variants import variants

    scenario = load_scenario(scenario_file, parse_settings(settings or []))
    names, count = list(variants(scenario)), len(scenario.spec.parameters)
    if as_json:
        summary = {"name": scenario.name, "parameter_count": count, "variants": names, "warnings": scenario.notes}
        print(json_text(summary), end="")
    else:
        say(f"{scenario.name} is valid: years {scenario.keys.years}, {count} parameters, {len(names)} variants.")
    for note in scenario.notes:
        warn(note)
