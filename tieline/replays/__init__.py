"""Running a file of commands through a market, in process or through the services."""
