"""`tidepath monitor`"""

from typing import Annotated

import typer

from tidepath.cli.serving import (
    DiskOption,
    HostOption,
    LogLevelOption,
    PortOption,
    RedisUrlOption,
    WebhookOption,
    start_service,
)


def monitor(
    host: HostOption = "127.0.0.1",
    port: PortOption = 8200,
    redis_url: RedisUrlOption = None,
    replica: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]HOST:PORT",
            help="A query server to ask. Repeatable; by default those that report to Redis.",
        ),
    ] = None,
    updater: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The updater to ask.")
    ] = None,
    webhook: WebhookOption = None,
    stale_feed_s: Annotated[
        float, typer.Option(min=0, help="A feed that is silent for longer raises an alert.")
    ] = 900,
    disk: DiskOption = None,
    forget_replica_s: Annotated[
        float,
        typer.Option(min=5, max=3600, help="An unlisted replica that is silent longer is gone."),
    ] = 3600,
    min_replicas: Annotated[
        int, typer.Option(min=1, help="Fewer that can answer raise an alert.")
    ] = 1,
    log_level: LogLevelOption = "info",
) -> None:
    """Watch the query servers, the traffic log and the feeds."""
    start_service("monitor.server", locals())
