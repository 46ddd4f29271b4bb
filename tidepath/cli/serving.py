"""What the commands that run a service share."""

import gc
import os
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from typer.core import TyperCommand, TyperOption

NetworkArgument = Annotated[
    Path, typer.Argument(metavar="DIR", envvar="TIDEPATH_NETWORK", help="A built network.")
]
HostOption = Annotated[str, typer.Option(help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]
LogLevelOption = Annotated[
    Literal["debug", "info", "warning", "error"],
    typer.Option(case_sensitive=False, help="With debug, every request is logged."),
]
BaseMapOption = Annotated[
    str | None, typer.Option(metavar="URL", help="Raster tiles to lie under the map's roads.")
]
BaseMapCreditOption = Annotated[str, typer.Option(help="The credit that the base map asks for.")]
RedisUrlOption = Annotated[
    str | None, typer.Option(metavar="URL", help="The Redis that holds the traffic log.")
]
KeepOption = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="DIR",
        help="Copy each sound build here, and serve the copy. Further ones hold spare copies.",
    ),
]
DiskOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        exists=True,
        readable=False,
        help="A folder on Redis's disk, to watch for room.",
    ),
]
ArchiveOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep the observations here, for `tidepath fit`.")
]
ArchiveSizeOption = Annotated[
    float, typer.Option(min=0.001, metavar="MB", help="Beyond this the oldest of them are dropped.")
]
ARCHIVE_MB = 2000
WebhookOption = Annotated[
    str | None, typer.Option(metavar="URL", help="Gets a POST when the fleet's alerts change.")
]


class ServiceCommand(TyperCommand):
    """Each option is also a variable: --redis-url is TIDEPATH_REDIS_URL."""

    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        for option in self.params:
            if isinstance(option, TyperOption) and option.envvar is None:
                option.envvar = f"TIDEPATH_{option.opts[0].lstrip('-')}".replace("-", "_").upper()


def start_service(module: str, options: dict[str, Any]) -> None:
    """Call `serve(Settings(**options))` in a module of services/."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    # Modules stay for good, so the collector need not walk them: at the start or amid requests.
    gc.disable()
    service = import_module(f"tidepath.services.{module}")
    gc.freeze()
    gc.enable()
    service.serve(service.Settings(**options))
