"""The gaps that a CAD model has of its own."""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ....cad.brep import Brep, Face
from ....common.arrays import Floats, norm
from ....common.spread import spread_in_forks
from ....splines.gaps import widest_gaps

_WORTH_WORKERS = 60  # faces: fewer take less time than starting the workers

_known: WeakKeyDictionary[Face, Floats] = WeakKeyDictionary()  # a division leaves the other faces as they are


def own_gaps(brep: Brep, workers: int = 1) -> Floats:
    """(edges,) how far each edge, or a vertex at its ends, lies from a surface that it bounds, in mm."""
    gaps, new = np.zeros(len(brep.edges)), [face for face in brep.faces if face not in _known]
    found = spread_in_forks(partial(_around, brep), new, workers, "faces", _WORTH_WORKERS)
    _known.update(zip(new, found, strict=True))
    for face in brep.faces:
        np.maximum.at(gaps, [coedge.edge for coedge in face.coedges], _known[face])
    return gaps


def _around(brep: Brep, face: Face) -> Floats:
    edges, pcurves = [brep.edges[coedge.edge] for coedge in face.coedges], [coedge.pcurve for coedge in face.coedges]
    ends = face.surface(np.array([(pcurve.points[0], pcurve.points[-1]) for pcurve in pcurves]))
    at_ends = norm(ends - brep.vertices[[(edge.start, edge.end) for edge in edges]]).max(axis=1)
    return np.maximum(at_ends, widest_gaps(face.surface, pcurves, [edge.curve for edge in edges]))
