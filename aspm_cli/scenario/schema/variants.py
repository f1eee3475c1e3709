"""The ways to write changes to a scenario."""

from typing import Annotated, Any

from pydantic import Field

from aspm_cli.scenario.schema.values import Name

Patch = dict[Name, Any]
Grid = Annotated[dict[Name, Annotated[list[Any], Field(min_length=1)]], Field(min_length=1)]
