"""The client's calls to settlement."""


class SettlementCalls:
    pass
