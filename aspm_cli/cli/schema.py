import json


def schema() -> None:
    """Print the scenario's JSON Schema, with which an editor can complete and check keys."""
    from aspm_cli.scenario.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
