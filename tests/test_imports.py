"""The layout: layers, sizes of folders, and who may import what."""

import ast
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]

# A part is a folder, or a module at the top. It imports only from itself and from earlier lines.
LAYERS = [
    "errors progress moved",
    "compiled times",
    "functions tables rules",
    "network.time readers.osm.tags",
    "network core.bounds",
    "core.vehicles",
    "core readers.common referencing",
    "search readers.profiles",
    "readers.osm.stream",
    "search.fastest search.reach search.alternatives readers.osm readers.graphs readers.demo",
    "search.matrix search.profile search.regions readers gazetteer",
    "queries.directions queries.tiles build",
    "queries.routes",
    "queries queries.matching",
    "planning",
    "planning.ranked planning.robust planning.scheduled",
    "planning.tours",
    "router studies.branching",
    "traffic.live studies studies.assignment studies.audit studies.regions",
    "traffic.log traffic.formats",
    "traffic",
    "traffic.feeds",
    "traffic.history traffic.history.trips",
    "cli",
    "__init__ __main__",
    "services.common",
    "services.query.replica services.monitor services.updater",
    "services.query.api",
    "services.query.osrm services.launcher",
    "services.query",
    "services",
]
LAYER_OF = {part: depth for depth, line in enumerate(LAYERS) for part in line.split()}
HTTP_SERVERS = ("fastapi", "starlette", "uvicorn")
MOST_MODULES = {"": 8, "services": 4, "cli": 30}

# Each file by its path below the installed package, such as ("search", "costs").
FILES = {
    file.relative_to(base).with_suffix("").parts: file
    for base, folder in ((ROOT / "tidepath", ""), (ROOT, "services"))
    for file in (base / folder).rglob("*.py")
}


def part_of(module):
    return ".".join(module[:-1]) or module[0]


def imported_names(module):
    for node in ast.walk(ast.parse(FILES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            start = ["tidepath", *module][: -node.level] if node.level else []
            start += node.module.split(".") if node.module else []
            yield from ((*start, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


def imported_modules(module):
    for top, *names in imported_names(module):
        if top == "tidepath":
            choices = names, [*names, "__init__"], names[:-1], [*names[:-1], "__init__"]
            yield next(one for one in map(tuple, choices) if one in FILES)


def test_imports_point_one_way():
    wrong = [
        f"{'.'.join(module)} imports {'.'.join(other)}"
        for module in FILES
        for other in imported_modules(module)
        if part_of(other) != part_of(module)
        and LAYER_OF[part_of(other)] >= LAYER_OF[part_of(module)]
    ]
    assert wrong == []


def test_no_modules_import_each_other():
    order = TopologicalSorter({module: set(imported_modules(module)) for module in FILES})
    assert set(order.static_order()) == set(FILES)


def test_the_library_serves_no_http_and_only_compiled_knows_numba():
    wrong = [
        f"{'.'.join(module)} imports {top}"
        for module in FILES
        for top, *_ in imported_names(module)
        if (top in HTTP_SERVERS and module[0] != "services")
        or (top in ("numba", "llvmlite") and module[0] != "compiled")
    ]
    assert wrong == []


def test_a_folder_can_be_taken_in_at_a_glance():
    folders = [".".join(module[:-1]) for module in FILES]
    assert {one for one in folders if folders.count(one) > MOST_MODULES.get(one, 16)} == set()


def test_every_module_says_what_it_is_for():
    trees = {module: ast.parse(file.read_text()) for module, file in FILES.items()}
    assert [module for module, tree in trees.items() if not ast.get_docstring(tree)] == []


def test_every_folder_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(("tidepath", *module[:-1])) for module in FILES}
    assert set(listed) == folders | {"tidepath.nginx"}
