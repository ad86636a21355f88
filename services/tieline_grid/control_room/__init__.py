"""The balancing mechanism at work: its records, its calls, and its runs at each gate closure."""
