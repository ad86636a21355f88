"""Recomputing a market from its stored records, to see that they all agree.

It reads the tables with plain SQL and does its own sums. Of the services' code it uses none that
matches, books, balances, allocates or settles, so a fault there does not pass here.
"""
