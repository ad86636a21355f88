"""Logs as one JSON object a line, each with the request that it belongs to."""

import logging
from contextvars import ContextVar
from datetime import UTC, datetime

from msgspec import json

#: The method, caller and request id of the call that is being served. Never its content or key.
call_fields: ContextVar[dict[str, str] | None] = ContextVar("call_fields", default=None)


class _JsonLines(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname,
            "service": self._service,
            "logger": record.name,
            **(call_fields.get() or {}),
            "message": record.getMessage().encode(errors="replace").decode(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.encode(line).decode()


def log_as_json(service: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(service))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.getLogger("alembic").setLevel(logging.WARNING)
