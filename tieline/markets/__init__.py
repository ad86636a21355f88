"""The built-in markets, as market files."""
