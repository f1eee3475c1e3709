"""Catch rates from logbook records, standardised to an index of abundance."""
