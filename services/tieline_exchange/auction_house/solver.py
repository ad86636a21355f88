"""Clearing one auction, verifying it and making it ready to publish. This loads the solver."""

import time

from tieline_exchange.auction.clearing import clear
from tieline_exchange.auction.conflict import Infeasible
from tieline_exchange.auction.result import Result
from tieline_exchange.auction.verify import verify
from tieline_exchange.auction_house.publication import prepare
from tieline_exchange.auction_house.task import Publication, Task

_FAULTS_SHOWN = 10


def solve(task: Task) -> Publication | str:
    """Or why there is nothing to publish."""
    try:
        return approve(task, clear(task.book, task.time_limit, clock=time.monotonic))
    except Infeasible as infeasible:
        return f"the book has no result: {infeasible}"


def approve(task: Task, result: Result) -> Publication | str:
    if faults := verify(task.book, result):
        return "the result fails verification: " + "; ".join(map(str, faults[:_FAULTS_SHOWN]))
    return prepare(task, result)
