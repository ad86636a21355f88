"""What the tests stand on: programs, a Docker engine and images."""
