"""The manual's way from a running stack to a new one."""

import os
import shutil

from e2e.outside_reader import assert_kafka_has_exactly
from e2e.stack import running_stack


def test_a_backup_restores_on_a_stack_that_has_lost_every_volume(tmp_path):
    (backups := tmp_path / "backups").mkdir()
    as_me = "run", "--rm", "--user", os.getuid()
    with running_stack(tmp_path, backups=backups) as stack:
        stack.cli("replay", "three-hub", "orders.csv", "--connect")
        with stack.client() as operator:
            key, trades = operator.register_member("keeper"), operator.trades()
        stack.compose(*as_me, "backup", "monday.backup")
        stack.compose("--profile", "*", "down", "--volumes", "--timeout", 0)
        shutil.rmtree(stack.keys)

        stack.compose(*as_me, "restore", "monday.backup")
        stack.up()
        with stack.client() as operator, stack.client(key=key) as keeper:
            assert operator.trades() == trades != []
            assert keeper.flows("2027-01-BASE")[0].lines[0].flow == 50
        assert_kafka_has_exactly(stack, trades)
        assert "The audit passes" in stack.compose("run", "--rm", "audit").stdout
