"""From a day's inputs to its statements and ledger entries. Pure.

Money is positive where it is due to the member, and energy where the member sells or exports it.
"""
