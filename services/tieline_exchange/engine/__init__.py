"""The continuous market as a deterministic state machine: commands in, trades out."""

from tieline_core import compiled

compiled.prefer(__name__, __path__)
