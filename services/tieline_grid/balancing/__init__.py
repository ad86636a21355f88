"""The balancing mechanism: which bids and offers are accepted in a period, and what for."""
