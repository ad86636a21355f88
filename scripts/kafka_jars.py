"""Fetch Apache Kafka's jars with Maven, once, and print their folder."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

KAFKA_VERSION = "4.1.1"

_JARS = {
    "org.apache.kafka:kafka_2.13": KAFKA_VERSION,
    "org.apache.kafka:kafka-tools": KAFKA_VERSION,
    "org.slf4j:slf4j-simple": "1.7.36",
}
_DEPENDENCY = (
    "<dependency><groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version></dependency>"
)
_POM = (
    "<project><modelVersion>4.0.0</modelVersion><groupId>tieline</groupId>"
    "<artifactId>broker</artifactId><version>0</version><dependencies>{}</dependencies></project>"
)


def folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "tieline", f"kafka-{KAFKA_VERSION}")


def fetch() -> Path:
    target = folder()
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as work:
            jars = (_DEPENDENCY.format(*name.split(":"), at) for name, at in _JARS.items())
            Path(work, "pom.xml").write_text(_POM.format("".join(jars)))
            maven = ["mvn", "--batch-mode", "--quiet", "dependency:copy-dependencies"]
            subprocess.run(maven, cwd=work, stdout=sys.stderr, check=True)
            # Kafka's own binding for SLF4J would compete with the simple one.
            for jar in Path(work, "target", "dependency").glob("log4j-slf4j*"):
                jar.unlink()
            Path(work, "target", "dependency").rename(target)
    return target


if __name__ == "__main__":
    if not folder().exists() and not shutil.which("mvn"):
        sys.exit("Maven (mvn) is needed to fetch Kafka")
    print(fetch())
