"""The arithmetic of sharing out cost and rent. It takes values and returns values."""
