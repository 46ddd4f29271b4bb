"""The token that writes must send."""

import secrets
from pathlib import Path

from tidepath.errors import FileError


def kept_token(path: Path) -> str:
    """The token in this file, which is made for its owner's eyes if there is none."""
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(0o600)
        if not (token := path.read_text(errors="replace").strip()):
            path.write_text(token := secrets.token_urlsafe(32))
    except OSError as error:
        cause = f"cannot keep a token here ({error.strerror}); set TIDEPATH_TOKEN or --state"
        raise FileError(path, cause) from error
    return token
