"""The exchange service: a deterministic engine inside a journalling gRPC edge."""
