"""The log of actions, and the generation of each key."""

from tieline_runtime.migrations.tables import add_key_generations, create_action_log

revision = "g0003"
down_revision = "g0002"


def upgrade() -> None:
    add_key_generations()
    create_action_log()
