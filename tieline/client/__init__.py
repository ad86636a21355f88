"""The Python client. Each call is written once, and run by a blocking and an async driver."""
