"""The JSON API. A route translates, and the services decide."""
