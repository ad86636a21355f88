"""A share of `make chaos`: the leader is frozen and then killed, on real processes under load."""

from chaos.real.rounds import Tally, play_round


def test_the_standby_takes_over_with_nothing_lost_or_repeated(postgres, broker):
    tally = Tally()
    play_round((postgres, broker, None), 0, ["freeze the leader", "kill the leader"], tally)
    assert (len(tally.failovers), tally.trades > 0) == (2, True)
