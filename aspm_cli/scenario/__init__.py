"""YAML and tables to a validated, frozen model spec."""
