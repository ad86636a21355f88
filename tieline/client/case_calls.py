"""The client's calls to the grid about its physical network."""


class CaseCalls:
    pass
