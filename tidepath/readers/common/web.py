"""Validates URLs and proxy settings before a request. httpx has no clear errors for these."""

import httpx

from tidepath.errors import InputError


def is_web_address(text: str) -> bool:
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode().encode("idna")  # as the socket will
    except (httpx.InvalidURL, UnicodeError):
        return False
    return url.scheme in ("http", "https") and bool(host) and 0 <= (url.port or 0) < 65_536


def check_proxy_settings() -> None:
    """The message leaves their values out, since these may hold a password."""
    try:
        httpx.Client().close()
    except OSError:
        raise InputError("SSL_CERT_FILE does not name a file of certificates") from None
    except ImportError:
        raise InputError("a SOCKS proxy is set; unset it, or pip install socksio") from None
    except (ValueError, httpx.InvalidURL):
        raise InputError("HTTP_PROXY, HTTPS_PROXY, ALL_PROXY or NO_PROXY is malformed") from None
