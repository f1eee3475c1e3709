"""Parameter vector, derivatives, optimiser and standard errors."""
