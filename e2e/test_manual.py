"""The manual's first commands, with no setting but free ports."""

import re

from e2e.outside_reader import assert_kafka_has_exactly
from e2e.rig.host import ROOT
from e2e.stack import running_stack
from tieline import replay


def test_the_first_commands_of_the_manual_trade_a_market(tmp_path):
    block = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)[0]
    with running_stack(tmp_path) as stack:
        printed = [stack.compose(*line.split()[2:]).stdout for line in block.splitlines()]
        assert '"quantity": 75' in printed[-1]
        assert_kafka_has_exactly(stack, replay("three-hub", ROOT / "examples/orders.csv").trades)
