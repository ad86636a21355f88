"""Readers of the files that users write: markets, orders, capacities and domains."""
