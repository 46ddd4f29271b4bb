"""`tidepath query`"""

from typing import Annotated

import typer

from tidepath.cli.serving import (
    BaseMapCreditOption,
    BaseMapOption,
    HostOption,
    KeepOption,
    LogLevelOption,
    NetworkArgument,
    PortOption,
    RedisUrlOption,
    start_service,
)


def query(
    folder: NetworkArgument,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    monitor_port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="Tells OK, UP or KO over TCP; 0 takes a free port."),
    ] = 0,
    redis_url: RedisUrlOption = None,
    name: Annotated[
        str | None, typer.Option(help="Unique in the fleet; by default HOSTNAME:PORT.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, max=256, help="For short queries; by default one a core.")
    ] = None,
    queue: Annotated[
        int, typer.Option(min=0, help="Short queries that may wait, and four times the long ones.")
    ] = 256,
    drain_s: Annotated[
        float, typer.Option(min=0, max=60, help="The time that a balancer needs to see UP.")
    ] = 0.25,
    drain_segments: Annotated[
        int, typer.Option(min=0, help="An update of fewer segments is applied while OK.")
    ] = 200,
    base_map: BaseMapOption = None,
    base_map_credit: BaseMapCreditOption = "",
    keep: KeepOption = None,
    log_level: LogLevelOption = "info",
) -> None:
    """Run one query server. Without a Redis URL it serves typical traffic alone."""
    start_service("query.server", locals())
