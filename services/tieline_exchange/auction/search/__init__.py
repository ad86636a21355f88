"""The search for the best valid selection: branch and bound over linear programs."""
