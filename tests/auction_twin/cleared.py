"""The auction's own answers, kept so that each book is cleared once."""

import time
from functools import cache

from tieline_exchange.auction.clearing import clear
from tieline_exchange.auction.conflict import Infeasible


@cache
def cleared(book):
    """The result, or None if the book is infeasible."""
    try:
        return clear(book, 60, clock=time.monotonic)
    except Infeasible:
        return None
