"""The client's calls to the allocation service."""


class AllocationCalls:
    pass
