"""`tidepath up`, and the two steps of it that containers take by themselves."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from tidepath.cli.display import say, shown_progress
from tidepath.cli.options import panel_option
from tidepath.cli.serving import (
    ARCHIVE_MB,
    ArchiveOption,
    ArchiveSizeOption,
    BaseMapCreditOption,
    BaseMapOption,
    HostOption,
    LogLevelOption,
    PortOption,
    WebhookOption,
    start_service,
)
from tidepath.errors import UnavailableError

_BUILDING = "When given a map"
_PUBLIC = "For a public service"
_RATE_LIMIT, _CONNECTION_LIMIT = 10_000, 1024

RateLimitOption = Annotated[
    int, typer.Option(min=1, max=1_000_000, help="Requests a second from one address.")
]
ConnectionLimitOption = Annotated[
    int,
    typer.Option(
        min=1, max=65_535, help="Requests at once from one address.", rich_help_panel=_PUBLIC
    ),
]
TrustedProxyOption = Annotated[
    list[str] | None,
    panel_option(_PUBLIC, "CIDR", "Believe the X-Forwarded-For of these addresses. Repeatable."),
]
CorsOriginOption = Annotated[
    list[str] | None,
    panel_option(_PUBLIC, "ORIGIN", "Only its pages may read; or `none`. Repeatable."),
]
ApiKeysOption = Annotated[
    Path | None, panel_option(_PUBLIC, "FILE", "Reads need one of these keys. In TOML.")
]
TlsCertOption = Annotated[
    Path | None, panel_option(_PUBLIC, "FILE", "Speak HTTPS, with this PEM certificate chain.")
]
TlsKeyOption = Annotated[Path | None, panel_option(_PUBLIC, "FILE", "The certificate's key.")]
PathPrefixOption = Annotated[
    str, panel_option(_PUBLIC, "PATH", "Serve everything under this too, such as /routing.")
]


def up(
    source: Annotated[
        str,
        typer.Argument(
            metavar="DIR-or-MAP",
            envvar="TIDEPATH_NETWORK",
            help="A built network, or a map to build: a file, a URL, or `demo`.",
        ),
    ] = "demo",
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    state: Annotated[
        Path, typer.Option(metavar="DIR", help="Holds live traffic, the token, pids and logs.")
    ] = Path(".tidepath"),
    replicas: Annotated[int, typer.Option(min=1, max=64, help="How many query servers.")] = 2,
    redis_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A Redis to use in place of the embedded one.")
    ] = None,
    token: Annotated[
        str | None, typer.Option(help="For writes; by default one is made in the state folder.")
    ] = None,
    feeds: Annotated[
        Path | None,
        typer.Option(metavar="FILE", exists=True, dir_okay=False, help="Feeds to poll, in TOML."),
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Make up live traffic, to try things.")
    ] = False,
    archive: ArchiveOption = None,
    archive_mb: ArchiveSizeOption = ARCHIVE_MB,
    webhook: WebhookOption = None,
    rate_limit: RateLimitOption = _RATE_LIMIT,
    profiles: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Typical traffic.", rich_help_panel=_BUILDING),
    ] = None,
    estimated_traffic: Annotated[
        bool,
        typer.Option(
            "--estimated-traffic",
            help="Add likely speeds by the hour, from the map alone.",
            rich_help_panel=_BUILDING,
        ),
    ] = False,
    generated_traffic: Annotated[
        bool,
        typer.Option(
            "--generated-traffic", help="Add made-up rush hours.", rich_help_panel=_BUILDING
        ),
    ] = False,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Such as Europe/Rome.", rich_help_panel=_BUILDING),
    ] = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace",
            help="Build it even if another map has taken its place in the state folder.",
            rich_help_panel=_BUILDING,
        ),
    ] = False,
    connection_limit: ConnectionLimitOption = _CONNECTION_LIMIT,
    trusted_proxy: TrustedProxyOption = None,
    cors_origin: CorsOriginOption = None,
    api_keys: ApiKeysOption = None,
    tls_cert: TlsCertOption = None,
    tls_key: TlsKeyOption = None,
    path_prefix: PathPrefixOption = "",
    base_map: BaseMapOption = None,
    base_map_credit: BaseMapCreditOption = "",
    log_level: LogLevelOption = "info",
) -> None:
    """Run the whole platform: nginx, query servers, the updater, the monitor and Redis."""
    if sys.platform == "win32":
        raise UnavailableError("`tidepath up` needs Linux or macOS; use WSL or docker-compose.yml")
    start_service("launcher.server", locals())


def warm_up() -> None:
    """Compile the kernels now, so that no server has to at its start."""
    with shown_progress() as progress:
        import_module("tidepath.services.common.warm_up").warm_up(progress)
    say("The kernels are compiled.")


def nginx_config(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    replica: Annotated[
        list[str], typer.Option(metavar="HOST:PORT", help="A query server. Repeatable.")
    ],
    updater: Annotated[str, typer.Option(metavar="HOST:PORT", help="The updater.")],
    monitor: Annotated[str, typer.Option(metavar="HOST:PORT", help="The monitor.")],
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    rate_limit: RateLimitOption = _RATE_LIMIT,
    workers: Annotated[int, typer.Option(min=1, help="nginx's worker processes.")] = 2,
    resolver: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="For host names; by default the system's.")
    ] = None,
    njs_module: Annotated[
        str | None, typer.Option(metavar="FILE", help="Where njs is not built into nginx.")
    ] = None,
    metrics_address: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where the balancer serves /metrics.")
    ] = None,
    connection_limit: ConnectionLimitOption = _CONNECTION_LIMIT,
    trusted_proxy: TrustedProxyOption = None,
    cors_origin: CorsOriginOption = None,
    api_keys: ApiKeysOption = None,
    tls_cert: TlsCertOption = None,
    tls_key: TlsKeyOption = None,
    path_prefix: PathPrefixOption = "",
) -> None:
    """Write the balancer's configuration, for an nginx of your own."""
    options = dict(locals())
    balancer = import_module("tidepath.services.launcher.balancer")
    say(f"Wrote {balancer.write_configuration(balancer.Settings(**options))}")
