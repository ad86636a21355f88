"""Replays against a stack, and what must hold after one."""

import json
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from e2e.outside_reader import assert_kafka_has_exactly
from e2e.stack import eventually
from tests.venues import cli_json
from tieline import Client, replay


def replay_by_command(stack, folder, market, orders):
    """Through the `cli` container, which must report what a replay in process does."""
    told = stack.compose("run", "--rm", "cli", "replay", market, orders, "--connect", "--json")
    assert json.loads(told.stdout) == cli_json("replay", market, orders, cwd=folder)


def assert_everyone_has(stack, trades, day):
    """The exchange, Kafka and the grid's consumer hold these trades and no others."""
    with stack.client() as operator:
        held = operator.trades()
    assert [(t.id, t.buy_order, t.sell_order, t.price, t.quantity) for t in held] == [
        (n, t.buy_order, t.sell_order, t.price, t.quantity) for n, t in enumerate(trades, 1)
    ]
    assert_kafka_has_exactly(stack, trades)
    crossing = [t.id for t in held if t.buy_hub != t.sell_hub]
    assert crossing
    with stack.client("tso") as tso:
        eventually(lambda: len(tso.nominations(day)) >= len(crossing))
        assert sorted(each.trade_id for each in tso.nominations(day)) == crossing
        assert tso.overloads() == []


class PacedClient(Client):
    """Holds a replay's batches back, so that a fault cannot come after its end."""

    def __init__(self, **connection):
        super().__init__(**connection)
        self._turn = threading.Condition()
        self._allowed = self._answered = 0
        self.outcome = Future()

    def allow(self, batches):
        with self._turn:
            self._allowed += batches
            self._turn.notify_all()

    def wait_until_left(self, batches):
        """Until no more than so many of those allowed are unanswered."""
        with self._turn:
            assert self._turn.wait_for(
                lambda: self._allowed - self._answered <= batches or self.outcome.done(), 180
            ), "the replay is stuck"
        assert not self.outcome.done(), f"the replay is over: {self.outcome.exception()!r}"

    def run(self, market, orders):
        try:
            self.outcome.set_result(replay(market, orders, client=self))
        except Exception as error:
            self.outcome.set_exception(error)
        self.allow(0)

    def _send(self, request):
        if not getattr(request, "needs_lease", False):
            return super()._send(request)
        with self._turn:
            self._turn.wait_for(lambda: self._answered < self._allowed)
        answer = super()._send(request)
        with self._turn:
            self._answered += 1
            self._turn.notify_all()
        return answer


@contextmanager
def paced_replay(stack, market, orders):
    with stack.client(kind=PacedClient) as client:
        threading.Thread(target=client.run, args=(market, orders), daemon=True).start()
        yield client
