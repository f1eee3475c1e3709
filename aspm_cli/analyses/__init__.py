"""What is done with a fit. No analysis asks which kind of model it has."""
