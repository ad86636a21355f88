"""What the allocation service returns."""
