"""`tidepath export` and `tidepath import`: live traffic and incidents, to a file and back."""

import os
import ssl
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tidepath.cli.display import say
from tidepath.errors import FileError, InputError, UnavailableError

if TYPE_CHECKING:
    import httpx

_URL, _STATE = "http://127.0.0.1:8000", Path(".tidepath")

UrlOption = Annotated[str, typer.Option(help="The platform, or its updater.")]
TokenOption = Annotated[
    str | None, typer.Option(help="What writes must send; by default the one in --state.")
]
StateOption = Annotated[Path, typer.Option(metavar="DIR", help="As given to `tidepath up`.")]


def export_traffic(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    url: UrlOption = _URL,
    token: TokenOption = None,
    state: StateOption = _STATE,
) -> None:
    """Save a running platform's live traffic and incidents."""
    from tidepath.traffic.log.entries import Entry

    exported = _ask(url, "export", token, state).content
    version = Entry(exported, "the server's answer").mark.version
    draft = file.parent / f".{file.name}.{os.getpid()}"
    try:
        with draft.open("wb") as out:
            out.write(exported)
            out.flush()
            os.fsync(out.fileno())
        draft.replace(file)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise FileError(file, f"cannot write this: {error.strerror}") from None
    say(f"Wrote version {version} of live traffic to {file}.")


def import_traffic(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `tidepath export`.")],
    url: UrlOption = _URL,
    token: TokenOption = None,
    state: StateOption = _STATE,
) -> None:
    """Add saved live traffic and incidents to a running platform. What is newer there stays."""
    done = _ask(url, "import?wait=true", token, state, file.read_bytes()).json()
    say(
        f"Imported {done['incidents']:,} incidents and the observations of "
        f"{done['segments']:,} segments; traffic is at version {done['traffic_version']}."
    )
    if aside := done["set_aside"]:
        say(f"{aside:,} more incidents wait for a build that has their roads.")


def _ask(
    url: str, route: str, token: str | None, state: Path, body: bytes | None = None
) -> "httpx.Response":
    import httpx

    from tidepath.readers.common.web import is_web_address

    if not is_web_address(url):
        raise InputError("--url must be an http:// or https:// URL")
    if not token and not (state / "token").exists():
        raise InputError(f"there is no token in {state}; set TIDEPATH_TOKEN, or give --state")
    token = (token or (state / "token").read_text(errors="replace")).strip()
    try:
        answer = httpx.request(
            "GET" if body is None else "POST",
            f"{url.rstrip('/')}/v1/traffic/{route}",
            content=body,
            headers={b"Authorization": f"Bearer {token}".encode()},
            timeout=240,
            trust_env=False,
            verify=ssl.create_default_context(),
        )
    except httpx.LocalProtocolError:  # its text holds the token
        raise InputError("the token has characters that a header cannot have") from None
    except httpx.HTTPError as error:
        raise UnavailableError(f"the platform does not answer at --url ({error})") from None
    if not answer.is_success:
        is_ours = "problem+json" in answer.headers.get("content-type", "")
        cause = answer.json()["detail"] if is_ours else f"the answer was {answer.status_code}"
        raise (UnavailableError if answer.is_server_error else InputError)(cause)
    return answer
