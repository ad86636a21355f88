import logging

from tieline_runtime.backoff import Backoff


def test_each_trouble_of_an_outage_is_logged_once_and_the_pauses_grow(caplog):
    backoff = Backoff(logging.getLogger("test"))
    pauses = [backoff.failed(trouble) for trouble in "ababababa"]
    assert caplog.messages == ["a; trying again", "b; trying again"]
    assert (pauses[:3], pauses[-1]) == ([0.2, 0.4, 0.8], 10)
    backoff.succeeded()
    assert (backoff.failed("a"), caplog.messages[-1]) == (0.2, "a; trying again")
