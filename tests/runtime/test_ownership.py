"""Leading on a real PostgreSQL: a silent leader is replaced, and can then commit nothing."""

import time
from contextlib import ExitStack

import pytest
import sqlalchemy as sa

from tests.venues import eventually
from tieline_runtime.database import DATABASE_LOST, create_engine
from tieline_runtime.ownership import BEAT, ownership_of

PATIENCE = 4 * BEAT


@pytest.fixture
def pair(postgres):
    url = postgres.new_database()
    with ExitStack() as cleanup:
        leader, standby = (ownership_of(create_engine(url), PATIENCE) for _ in range(2))
        for own in (leader, standby):
            cleanup.callback(own.engine.dispose)
            cleanup.callback(own.release)
        assert leader.contend()
        with leader.transaction() as connection:
            connection.execute(sa.text("CREATE TABLE notes (note text)"))
        yield leader, standby


def write(connection, note):
    connection.execute(sa.text("INSERT INTO notes VALUES (:note)"), {"note": note})


def fall_silent(leader):
    leader._stop.set()
    leader._heart.join()


def test_a_leader_that_beats_is_left_alone(pair):
    leader, standby = pair
    for _ in range(12):
        assert not standby.contend()
        time.sleep(BEAT)
        leader.check()
    assert eventually(leader.is_certain)


def test_a_leader_that_wakes_in_mid_transaction_commits_nothing_then_or_ever(pair):
    leader, standby = pair
    with pytest.raises(DATABASE_LOST), leader.transaction() as connection:
        write(connection, "begun before")
        fall_silent(leader)
        eventually(standby.contend)
        assert not leader.is_certain()
    for _ in range(3):
        with pytest.raises(DATABASE_LOST), leader.transaction() as connection:
            write(connection, "begun after")
    with pytest.raises(DATABASE_LOST):
        leader.check()
    with standby.transaction() as connection:
        write(connection, "the new leader's")
        assert connection.scalars(sa.text("SELECT * FROM notes")).all() == ["the new leader's"]


def test_a_leader_that_has_lost_only_its_seat_loses_its_pen_to_the_next(pair):
    leader, standby = pair
    fall_silent(leader)
    leader._seat.invalidate()
    eventually(standby.contend)
    with pytest.raises(DATABASE_LOST), leader.transaction() as connection:
        write(connection, "late")
