"""MED files of versions 3 and 4 (.med, .rmed), as Code_Aster and Salome write them."""

import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Floats, Ints
from ...common.errors import InputError
from ..elements import KINDS
from ..mesh import Block, Field, Frame, Mesh, Result, add_frame, in_space, padded
from .hdf5 import opened, text, values

_KINDS = {
    "TR3": "tri3", "TR6": "tri6", "TR7": "tri7", "QU4": "quad4", "QU8": "quad8", "QU9": "quad9", "TE4": "tet4",
    "T10": "tet10", "PY5": "pyramid5", "P13": "pyramid13", "PE6": "wedge6", "P15": "wedge15", "P18": "wedge18",
    "HE8": "hex8", "H20": "hex20", "H27": "hex27",
}  # fmt: skip


def _columns(dataset: Any, width: int) -> Floats:
    """(k, width) from an array that stores one column after another."""
    return values(dataset).reshape(width, -1).T


def _groups(file: Any, path: str) -> dict[str, list[int]]:
    """The families that each named group consists of."""
    groups = defaultdict(list)
    for family in file[path].values() if path in file else ():
        for name in values(family["GRO/NOM"]) if "GRO" in family else ():
            groups[text(name)].append(int(family.attrs["NUM"]))
    return groups


def _mesh(file: Any, name: str) -> Mesh:
    stored = file["ENS_MAA"][name]
    body = stored if "NOE" in stored else stored[min(stored)]
    points = in_space(_columns(body["NOE/COO"], int(stored.attrs.get("ESP", stored.attrs.get("DIM", 3)))))
    blocks, surfaces, groups = [], defaultdict(list), _groups(file, f"FAS/{name}/ELEME")
    for code, cells in body["MAI"].items():
        if code not in _KINDS:
            if code.startswith(("SE", "PO1")):
                continue
            raise InputError(f"it holds elements of MED type {code}, which are not supported")
        blocks.append(block := Block(_KINDS[code], _columns(cells["NOD"], KINDS[_KINDS[code]].size) - 1))
        if KINDS[block.kind].dimension == 2 and "FAM" in cells:
            families = values(cells["FAM"])
            for group, members in groups.items():
                surfaces[group].append(padded(block.corners[np.isin(families, members)]))
    families = values(body["NOE/FAM"]) if "FAM" in body["NOE"] else np.zeros(0)
    sets = {g: np.flatnonzero(np.isin(families, members)) for g, members in _groups(file, f"FAS/{name}/NOEUD").items()}
    ids = values(body["NOE/NUM"]) if "NUM" in body["NOE"] else np.arange(1, len(points) + 1)
    return Mesh(points, tuple(blocks), ids, {group: np.concatenate(faces) for group, faces in surfaces.items()}, sets)


def _nodal(path: Path, name: str, width: int, kept: Ints, count: int) -> Floats:
    """A step's values. Each profile lists the nodes that its values are for."""
    result = np.full((count, len(kept)), np.nan)
    with opened(path) as file:
        for profile, data in file[name].items():
            rows = values(file[f"PROFILS/{profile}/PFL"]) - 1 if f"PROFILS/{profile}" in file else slice(None)
            result[rows] = _columns(data["CO"], width)[:, kept]
    return result


def read(path: Path) -> Result:
    """Read the mesh that the nodal fields lie on, with its groups."""
    with opened(path) as file:
        if not len(file.get("ENS_MAA", ())):
            raise InputError("it holds no mesh. Write the result with its mesh")
        stored = dict(file.get("CHA", {}))
        owners = {name: text(field.attrs.get("MAI", b"")) for name, field in stored.items()}
        meant = [owners[name] for name in sorted(owners, key=lambda name: "DEPL" not in name)]
        chosen = next((name for name in meant if name in file["ENS_MAA"]), next(iter(file["ENS_MAA"])))
        mesh = _mesh(file, chosen)
        fields: dict[str, Field] = {}
        for name, field in stored.items():
            width, labels = int(field.attrs["NCO"]), re.findall(r"\S+", text(field.attrs.get("NOM", b"")))
            moves = [labels.index(label) for label in ("DX", "DY", "DZ") if label in labels and len(labels) == width]
            kept = np.array(moves if len(moves) > 1 else range(width))
            for step in sorted(field.values(), key=lambda step: (step.attrs["NDT"], step.attrs["NOR"])):
                if "NOE" in step and owners[name] == chosen:
                    reader = partial(_nodal, path, step["NOE"].name, width, kept, len(mesh.points))
                    add_frame(fields, name, len(kept), Frame(float(step.attrs["PDT"]), reader))
    return Result(mesh, fields)
