"""What the grid returns about its physical network."""
