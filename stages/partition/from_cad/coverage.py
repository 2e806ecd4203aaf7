"""How well a mesh covers the CAD model that it was matched to: by volume, and by the distance of each face."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....common.arrays import Ints
from ....meshes.triangles import volumes
from ... import tolerances
from .locating import Gauge, Match

_SAME_VOLUME = 0.01  # beyond the chords' share; small holes and fillets that a mesh leaves out stay below it
_MOST_SIDED = 1000  # samples whose side of the skin is found, which takes a pass over all its triangles for each


@dataclass(frozen=True)
class Coverage:
    """Where a CAD model and its mesh differ by more than the mesh's coarseness explains. Volumes are in mm³.

    Attributes:
        volume: that of the CAD's meshed solids, and `mesh_volume` that of their mesh; both 0 for sheets.
        outside: how far the CAD reaches out of the mesh, in mm, and `faces_outside` with how many faces.
    """

    volume: float
    mesh_volume: float
    volume_differs: bool = False
    outside: float = 0.0
    faces_outside: int = 0

    def warnings(self) -> Iterator[str]:
        cause = "The mesh is simplified, or of another revision"
        if self.volume_differs:
            share = self.volume / self.mesh_volume
            yield f"The CAD model has {share:.3g} times the volume of the mesh. {cause}; the result follows the CAD."
        if self.faces_outside:
            yield (
                f"{self.faces_outside} face(s) of the CAD model lie up to {self.outside:.3g} mm outside the mesh. "
                f"{cause}; their displacement is extrapolated, and nothing measures it."
            )


def coverage(gauge: Gauge, matches: Sequence[Match], volume: float) -> Coverage:
    """Hold the matched bodies, which have this `volume` in mm³, against the mesh."""
    skin, coarseness = gauge.skin, gauge.coarseness
    beyond = [distance for match in matches for distance in _outside(gauge, match) if distance]
    if skin.sheet or any(match.layout.brep.sheet for match in matches):
        return Coverage(0.0, 0.0, False, max(beyond, default=0.0), len(beyond))
    bodies: Ints = np.unique(np.concatenate([match.bodies for match in matches]))
    meshed = float(volumes(skin, skin.points)[bodies].sum())
    differs = not abs(volume - meshed) <= coarseness.volume_error(bodies) + _SAME_VOLUME * meshed
    return Coverage(volume, meshed, differs, max(beyond, default=0.0), len(beyond))


def _outside(gauge: Gauge, match: Match) -> Iterator[float]:
    """For each face, how far it reaches out of the mesh, in mm; 0 if no farther than a chord height."""
    samples = match.samples
    points, owner = np.vstack(samples), np.repeat(np.arange(len(samples)), list(map(len, samples)))
    offsets, heights = gauge.coarseness.offsets(points, np.flatnonzero(np.isin(gauge.skin.body, match.bodies)))
    own = 0.0 if match.layout.own_gaps is None else match.layout.own_gaps.max()
    far = np.flatnonzero(offsets > heights + tolerances.OFF_MESH * gauge.reach + own)
    far = far[:: len(far) // _MOST_SIDED + 1]
    reach = np.zeros(len(samples))
    if len(far):
        np.maximum.at(reach, owner[far], -gauge.depths(points[far], match.bodies)[0])
    yield from reach.tolist()
