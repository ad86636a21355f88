"""What settlement returns."""
