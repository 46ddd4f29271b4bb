"""`tidepath updater`"""

from pathlib import Path
from typing import Annotated

import typer

from tidepath.cli.serving import (
    ARCHIVE_MB,
    ArchiveOption,
    ArchiveSizeOption,
    DiskOption,
    HostOption,
    KeepOption,
    LogLevelOption,
    NetworkArgument,
    PortOption,
    RedisUrlOption,
    start_service,
)


def updater(
    folder: NetworkArgument,
    host: HostOption = "127.0.0.1",
    port: PortOption = 8100,
    redis_url: RedisUrlOption = None,
    token: Annotated[
        str | None,
        typer.Option(help="What writes must send. Without one, it is made and kept in --state."),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            show_default="state, in the network's folder",
            help="Where the embedded Redis keeps its data, if there is no --redis-url.",
        ),
    ] = None,
    feeds: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of feeds to poll.")
    ] = None,
    simulate: Annotated[
        bool, typer.Option(help="Report made-up jams on main roads, as the feed 'simulated'.")
    ] = False,
    threshold: Annotated[
        float,
        typer.Option(min=0, max=0.1, help="A link that fits a report this well is not refitted."),
    ] = 0.05,
    archive: ArchiveOption = None,
    archive_mb: ArchiveSizeOption = ARCHIVE_MB,
    keep: KeepOption = None,
    disk: DiskOption = None,
    log_level: LogLevelOption = "info",
) -> None:
    """Take traffic feeds and incidents, and pass them on to the query servers."""
    start_service("updater.server", locals())
