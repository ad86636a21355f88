"""The files of an auction: our own tables, and those that JEPX and OMIE publish."""
