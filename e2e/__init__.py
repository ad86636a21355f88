"""Tests of the committed compose file, in real containers. `make e2e` runs them."""
