"""The built-in cases, with their bids and load profiles."""
