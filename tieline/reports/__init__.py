"""Reports: each is one HTML file that loads nothing from the network."""
