"""The public interface. `python -m tests.released.interface` records what was added to it."""

import dataclasses
import inspect
import json
import typing
from pathlib import Path

import typer
from tidepath.services.monitor.app import create_app as monitor_app
from tidepath.services.query.app import create_app as query_app
from tidepath.services.query.replica.engine import Engine
from tidepath.services.updater.app import create_app as updater_app

import tidepath
from tidepath.cli import app as commands

RECORD = Path(__file__).with_name("interface.json")


def describe():
    """For each name, what it `offers`, which may only grow, and `needs`, which may only shrink."""
    entries = [*_python(), *_commands(), *_routes()]
    return {
        name: {"offers": sorted(offers), "needs": sorted(needs)} for name, offers, needs in entries
    }


def breaks(recorded, current):
    for name, before in recorded.items():
        now = current.get(name)
        if now is None:
            yield f"{name} is gone"
            continue
        yield from (f"{name} lost {item}" for item in before["offers"] if item not in now["offers"])
        yield from (f"{name} needs {item}" for item in now["needs"] if item not in before["needs"])


def _python():
    for name in tidepath.__all__:
        thing = getattr(tidepath, name)
        if not inspect.isclass(thing):
            yield f"tidepath.{name}()", *_parameters(thing)
            continue
        fields = (
            [field.name for field in dataclasses.fields(thing)]
            if dataclasses.is_dataclass(thing)
            else []
        )
        members = {member for member in [*vars(thing), *fields] if member[0] != "_"}
        bases = {f"is {base.__name__}" for base in thing.__mro__[1:-1]}
        yield (
            f"tidepath.{name}",
            members | bases | ({f"code {thing.code}"} if hasattr(thing, "code") else set()),
            [],
        )
        for member, method in vars(thing).items():
            if member in members and inspect.isfunction(method):
                yield f"tidepath.{name}.{member}()", *_parameters(method)


def _parameters(function):
    parameters = list(inspect.signature(function).parameters.values())
    if parameters and parameters[-1].kind == inspect.Parameter.VAR_KEYWORD:
        unpacked = typing.get_args(parameters.pop().annotation)  # an `Unpack` of optional ones
        parameters += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
            for keywords in unpacked
            for name in keywords.__annotations__
        ]
    offers = [
        one.name if one.kind == one.KEYWORD_ONLY else f"{one.name} at {place}"
        for place, one in enumerate(parameters)
    ]
    return offers, [one.name for one in parameters if one.default is one.empty]


def _commands():
    for name, command in typer.main.get_command(commands).commands.items():
        offers = [flag for one in command.params for flag in (*one.opts, *one.secondary_opts)]
        offers += [f"${one.envvar}" for one in command.params if one.envvar]
        yield f"tidepath {name}", offers, [one.opts[0] for one in command.params if one.required]


def _routes():
    apps = {
        "query": query_app(Engine()),
        "updater": updater_app(None, "token", bool),
        "monitor": monitor_app(None),
    }
    for service, app in apps.items():
        document = app.openapi()
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                yield f"{service} {method.upper()} {path}", *_operation(operation, document)


def _operation(operation, document):
    def body(part):
        schema = part.get("content", {}).get("application/json", {}).get("schema", {})
        return list(_fields(schema, document))

    asked = [(one["name"], one.get("required")) for one in operation.get("parameters", [])]
    asked += body(operation.get("requestBody", {}))
    answered = [
        f"answers {name}"
        for status, response in operation["responses"].items()
        if status.startswith("2")
        for name, _ in body(response)
    ]
    return {*(name for name, _ in asked), *answered}, {name for name, needed in asked if needed}


def _fields(schema, document, prefix=""):
    if "$ref" in schema:
        schema = document["components"]["schemas"].get(schema["$ref"].split("/")[-1], {})
    for inner in (*schema.get("anyOf", ()), *filter(None, [schema.get("items")])):
        yield from _fields(inner, document, prefix)
    for name, inner in schema.get("properties", {}).items():
        yield prefix + name, name in schema.get("required", ())
        yield from _fields(inner, document, f"{prefix}{name}.")


if __name__ == "__main__":
    current = describe()
    if broken := list(breaks(json.loads(RECORD.read_text()), current)):
        raise SystemExit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(current.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
