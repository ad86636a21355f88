"""Copying a whole market while it runs, and making a new one from the copy."""
