"""What the exchange returns about bilateral contracts and credit."""
