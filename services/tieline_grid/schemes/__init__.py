"""Congestion schemes: what each market design would dispatch on a case, and who would pay."""
