"""The checks of `aspm diagnose`, a module for each part."""
