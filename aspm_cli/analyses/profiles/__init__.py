"""Likelihood profiles over parameters, fixed keys and derived quantities."""
