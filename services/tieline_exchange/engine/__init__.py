"""The continuous market as a deterministic state machine: commands in, trades out."""
