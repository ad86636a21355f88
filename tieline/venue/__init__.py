"""A whole market on one machine: its folder, and its processes."""
