"""What the balancing mechanism returns."""
