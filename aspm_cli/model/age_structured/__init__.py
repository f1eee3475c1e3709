"""The age-structured model."""
