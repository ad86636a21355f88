"""The web console: a client of the services, with the rights of whoever has signed in."""
