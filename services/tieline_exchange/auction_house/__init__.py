"""The edge of the auctions: their calls, their messages, and the process that solves them."""
