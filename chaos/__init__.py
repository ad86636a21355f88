"""Faults, simulated and real, and the checks that nothing is lost, repeated or oversold."""
