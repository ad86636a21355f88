"""The client's calls to the exchange about bilateral contracts and credit."""


class ContractCalls:
    pass
