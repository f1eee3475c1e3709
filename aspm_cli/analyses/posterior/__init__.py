"""The posterior, sampled by NUTS."""
