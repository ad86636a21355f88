"""What the services' migrations share."""
