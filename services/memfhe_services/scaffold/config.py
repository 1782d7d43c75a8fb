"""Each service has these settings. A field `max_rows` is --max-rows and MEMFHE_MAX_ROWS.

Nothing heavy is imported here, because `memfhe --help` reads these classes. The variables are the
flags' defaults, so argparse checks both alike; pydantic-settings would make help load pydantic.
"""

from dataclasses import dataclass, field
from typing import Any

MAX_JSON_DEPTH = 8


def _setting(default: object, help: str, *, secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"help": help})


def available_cores() -> int:
    from joblib import cpu_count  # which, unlike the standard library, heeds a container's quota

    return int(cpu_count())


@dataclass(frozen=True, kw_only=True)
class ServiceConfig:
    host: str = _setting("", "interface to listen on (default: as the kit's address suggests)")
    port: int = _setting(0, "port to listen on (default: that of the kit's address)")
    audit_log: str = _setting("", "file for the audit log, or - for stdout (default: in the kit)")
    metrics_token: str = _setting("", "a fixed bearer token for /metrics alone", secret=True)
    rate: float = _setting(200.0, "requests a second for each member, in bursts of twice that")
    max_body_bytes: int = _setting(64 << 20, "the largest request body")
    read_seconds: float = _setting(30.0, "the longest pause within a request body")
    drain_seconds: float = _setting(30.0, "how long work may go on after SIGTERM")
    proxy: str = _setting("", "an HTTP(S) proxy for all calls to other members", secret=True)


@dataclass(frozen=True, kw_only=True)
class CloudConfig(ServiceConfig):
    workers: int = _setting(0, "worker processes (default: one for each core)")
    scheduler: str = _setting("", "a Dask scheduler's tls:// address, to use instead of them")
    max_rows: int = _setting(256, "rows in one query, on the tournament")
    max_block_rows: int = _setting(16_384, "rows in one query, on the other circuits")
    max_open_queries: int = _setting(64, "unfinished queries of one user")
    max_queued_votes: int = _setting(20_000, "votes waiting, in rows of the tournament's size")
    max_keys: int = _setting(2, "evaluation keys kept for one user and one circuit")
    result_seconds: float = _setting(900.0, "how long a result is kept")
    max_relay_bytes: int = _setting(128 << 20, "sealed requests held for one outbound party")
    job_seconds: float = _setting(120.0, "how long a job may take before its worker counts as hung")
    min_free_bytes: int = _setting(0, "disk to keep free (default: 5 %%, or 256 MiB if less)")


@dataclass(frozen=True, kw_only=True)
class PartyConfig(ServiceConfig):
    max_rows: int = _setting(256, "rows in one query, on the tournament")
    max_block_rows: int = _setting(16_384, "rows in one query, on the other circuits")
    max_open_queries: int = _setting(64, "queries being answered at once")


@dataclass(frozen=True, kw_only=True)
class GatewayConfig(ServiceConfig):
    allowed_hosts: str = _setting("", "host names it answers to besides loopback, with commas")
    deadline: float = _setting(30.0, "seconds that parties have to vote")
    max_rows: int = _setting(100_000, "rows in one request")
    max_direct_rows: int = _setting(256, "rows answered directly; more become a job")
    max_open_queries: int = _setting(16, "requests and jobs in progress")
    result_seconds: float = _setting(3600.0, "how long a finished job is kept")
    parse_seconds: float = _setting(20.0, "the longest that reading one request's rows may take")
    parse_bytes: int = _setting(1 << 30, "the most memory that reading them may take")
