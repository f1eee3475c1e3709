"""Validated keys and their tables to the plain arrays of a spec."""
