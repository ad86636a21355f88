"""Real processes and servers, and real faults."""
