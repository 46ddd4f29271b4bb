"""What `tidepath up` prints once it is ready."""

import shlex
import sys
from urllib.parse import quote

import httpx

from tidepath.cli.display import say, say_facts

from .parts import Parts
from .settings import Settings


def greet(settings: Settings, url: str, parts: Parts) -> None:
    replica = f"http://{parts.address(parts.replicas[0])}"
    with httpx.Client(base_url=replica, trust_env=False, timeout=60) as http:
        network = http.get("/v1/network").raise_for_status().json()
        origin, destination = http.get("/v1/map").raise_for_status().json()["example"]
    request = f"{url}/v1/route?from={origin}&to={destination}&depart_at=08:00&geometry=none"
    request += "&key=KEY" if settings.api_keys else ""
    live = " Live traffic is simulated." if settings.simulate else ""
    token = "the token that you gave" if settings.token else f"the token in {parts.token_file}"
    # Only a terminal sees the token: anything else may be a log.
    unlock = f"#token={quote(parts.token)}" if sys.stdout.isatty() else ""
    say(f"\nTidepath is serving {network['name']}. Ctrl-C stops it.")
    say_facts(
        [
            ("map", f"{url}/{unlock}"),
            ("API", f"{url}/docs"),
            ("traffic", network["typical_traffic_note"] + live),
            *([("reads", f"need a key from {settings.api_keys}")] if settings.api_keys else []),
            ("writes", f"need {token}"),
            ("logs", str(settings.state / "logs")),
        ]
    )
    say(f"\nTry it:\n  curl {shlex.quote(request)}")
