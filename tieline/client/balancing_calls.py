"""The client's calls to the grid's balancing mechanism."""


class BalancingCalls:
    pass
