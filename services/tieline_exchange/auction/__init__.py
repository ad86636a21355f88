"""The call auction: a sealed book in, one result out. Pure, like the engine."""
