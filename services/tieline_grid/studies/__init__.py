"""The calls that solve a case, each in a process of its own."""
