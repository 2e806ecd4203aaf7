"""Imports run one way, only cad/ knows OpenCascade, and the packaging lists what the source needs."""

import ast
import re
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
LAYERS = ["api", "pipeline", "stages", "cad", "meshes", "splines", "common"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def sources():
    return [path.relative_to(ROOT) for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]


def imports(path):
    """The full name of everything that a file imports, and whether the import is relative."""
    package = ["fea2cad", *(part for part in path.parent.parts if part != "api")]
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name.split("."), False) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from (([*start, *module, alias.name], node.level > 0) for alias in node.names)


def test_imports_are_relative_and_run_downwards():
    found = [(path, name, relative) for path in sources() for name, relative in imports(path) if name[0] == "fea2cad"]
    wrong = [
        f"{path}: {'.'.join(name)}"
        for path, name, relative in found
        if not relative or LAYERS.index(name[1] if name[1] in LAYERS else "api") < LAYERS.index(path.parts[0])
    ]
    assert found
    assert wrong == []


def test_only_cad_uses_opencascade():
    wrong = [
        f"{path}: {'.'.join(name)}"
        for path in sources()
        for name, _ in imports(path)
        if name[0] in ("OCP", "OCC")
        or (path.parts[0] != "cad" and name[1:3] == ["cad", "occ"] and name[3:] != ["Shape"])
    ]
    assert wrong == []


def test_every_source_folder_is_installed():
    folders = {".".join(["fea2cad", *path.parent.parts]).replace(".api", "") for path in sources()}
    assert folders - set(PROJECT["tool"]["setuptools"]["packages"]) == set()


def test_the_conda_environment_has_the_same_dependencies_but_for_the_binding():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {line for line in conda + pip["pip"] if not re.match(r"(python|pip)([<>=]|$)", line)}
    required = {line for line in PROJECT["project"]["dependencies"] if not line.startswith("cadquery-ocp")}
    assert listed == required | {"pythonocc-core=7.9.3"}
