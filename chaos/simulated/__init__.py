"""The four services in one thread, on a simulated clock, network and Redis."""
