"""The log of actions, and the generation of each key."""

from tieline_runtime.migrations.tables import add_key_generations, create_action_log

revision = "a0002"
down_revision = "a0001"


def upgrade() -> None:
    add_key_generations()
    create_action_log()
