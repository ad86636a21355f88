"""Creating the topics, and the rules that keep each user to its own."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from kafka import admin

from tieline_api.topics import PUBLIC, TOPICS, relay_topic
from tieline_runtime.backoff import Backoff
from tieline_runtime.events.broker import BrokerAway, client_options, explained
from tieline_runtime.settings import Kafka

READER = "reader"
_DAY_MS = 24 * 3600 * 1000
_PRODUCERS = sorted({topic.producer for topic in TOPICS})

log = logging.getLogger("topics")


def provision(kafka: Kafka, patience: float) -> list[str]:
    """Make whatever is missing, waiting up to `patience` seconds for the broker."""
    backoff, deadline = Backoff(log), time.monotonic() + patience
    while True:
        try:
            with explained(kafka), closing(admin.KafkaAdminClient(**client_options(kafka))) as tool:
                return _provision(tool, with_rules=bool(kafka.user))
        except BrokerAway as error:
            if time.monotonic() > deadline:
                raise
            time.sleep(backoff.failed(error))


def _provision(tool: Any, with_rules: bool) -> list[str]:
    topics = _topics()
    existing = set(tool.list_topics())
    if missing := {name: spec for name, spec in topics.items() if name not in existing}:
        tool.create_topics(missing, wait_for_metadata=True)
    if with_rules:
        _set_rules(tool)
    return list(topics)


def _set_rules(tool: Any) -> None:
    """Returns once the broker applies them, which is a moment after the controller has them."""
    rules = set(_rules())
    if failures := tool.create_acls(list(rules))["failed"]:
        raise failures[0]
    match = admin.ACLResourcePatternType.ANY
    anywhere = admin.ResourcePatternFilter(admin.ResourceType.ANY, None, match)
    every = admin.ACLFilter(
        None, None, admin.ACLOperation.ANY, admin.ACLPermissionType.ANY, anywhere
    )
    for _ in range(50):
        if rules.issubset(tool.describe_acls(every)[0]):
            return
        time.sleep(0.1)
    raise BrokerAway("the broker does not apply the new access rules")


def _topics() -> dict[str, dict[str, Any]]:
    """The number of replicas is the broker's default."""
    topics: dict[str, dict[str, Any]] = {}
    for topic in TOPICS:
        retention = topic.retention_days * _DAY_MS if topic.retention_days else -1
        configs = {"retention.ms": str(retention)}
        topics[topic.name] = {"num_partitions": topic.partitions, "configs": configs}
    for service in _PRODUCERS:
        configs = {"cleanup.policy": "compact", "segment.ms": str(_DAY_MS)}
        topics[relay_topic(service)] = {"num_partitions": 1, "configs": configs}
    return topics


def _rules() -> Iterator[Any]:
    yield _allow(READER, "READ", "TOPIC", PUBLIC, "PREFIXED")
    yield _allow(READER, "READ", "GROUP", READER, "PREFIXED")
    for topic in TOPICS:
        yield _allow(topic.producer, "WRITE", "TOPIC", topic.name)
        yield from (_allow(consumer, "READ", "TOPIC", topic.name) for consumer in topic.consumers)
    for service in _PRODUCERS:
        yield _allow(service, "WRITE", "TRANSACTIONAL_ID", f"tieline.{service}")
        yield from (_allow(service, op, "TOPIC", relay_topic(service)) for op in ("READ", "WRITE"))


def _allow(user: str, operation: str, kind: str, name: str, match: str = "LITERAL") -> Any:
    """Reading and writing each imply describing."""
    pattern = admin.ACLResourcePatternType[match]
    resource = admin.ResourcePattern(admin.ResourceType[kind], name, pattern)
    allow = admin.ACLPermissionType.ALLOW
    return admin.ACL(f"User:{user}", "*", admin.ACLOperation[operation], allow, resource)
