"""The gRPC contract in Python: generated stubs, and their translation to core values."""
