"""The grid service: the network, its PTDF matrix and the capacity that is left."""
