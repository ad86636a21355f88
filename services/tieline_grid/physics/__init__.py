"""The physical network, bus by bus: its case, its DC and AC flows, and its sensitivities."""
