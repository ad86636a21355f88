"""A book as a program that minimises cost, which is welfare with its sign turned.

The program's units are MW and the market's price unit, and every period counts as 1. Its first rows
are the balances, supply less demand, so their duals are the prices.
"""
