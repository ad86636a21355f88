"""The allocation service: who pays the cost of congestion, and who gets its rent."""
