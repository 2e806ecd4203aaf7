"""Whatever its triangles, a closed skin ends in a valid solid: slivers go, and elements carry their own patches."""

import fea2cad
import igl
import numpy as np
import part_samples as parts
import pytest
from cad_samples import bent, bricks
from fea2cad.splines.gaps import widest_gap
from fea2cad.stages.partition import from_mesh
from part_samples import assert_good, distances, rebuilt, twisted
from scipy.spatial import ConvexHull


def fallen(source, faces, flat=False):
    """The source with these faces in their elements, or in flat triangles."""
    triangles = np.concatenate([source.layout.face_triangles[face] for face in faces])

    def going(source):
        patches = zip(source.mesh.patches, source.layout.face_triangles, strict=True)
        own = [(k, patch) for k, (patch, covered) in enumerate(patches) if np.isin(covered, triangles).all()]
        return [k for k, patch in own if not (patch.flat if flat else patch.is_element)]

    while faces := going(source):
        source = source.divided(faces)
    return source


def tetrahedra(triangles, centre, quadratic):
    """Cones from a centre to the (f, 3, 3) triangles."""
    corners = np.concatenate([triangles, np.broadcast_to(centre, (len(triangles), 1, 3))], axis=1)
    mids = corners[:, [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]]].mean(axis=2)
    nodes = np.concatenate([corners, mids], axis=1) if quadratic else corners
    points, cells = np.unique(nodes.reshape(-1, 3), axis=0, return_inverse=True)
    return points, {"tetra10" if quadratic else "tetra": cells.reshape(len(nodes), -1)}


@pytest.mark.parametrize("kind", ["hex8", "hex20"])
def test_elements_share_their_sides_exactly(kind):
    rng = np.random.default_rng(0)
    points, cells = parts.ball(2, kind)
    source = parts.source_of((points + rng.normal(0, 0.4, points.shape), cells))
    brep = fallen(source, range(len(source.rungs))).layout.brep
    gaps = [widest_gap(f.surface, c.pcurve, brep.edges[c.edge].curve) for f in brep.faces for c in f.coedges]
    assert len(brep.faces) == 24 and max(gaps) < 1e-9


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("options", [{}, {"kind": "hex8"}, {"straight": True}])
def test_the_neighbours_of_a_face_in_pieces_stay_whole(monkeypatch, options, flat):
    partition = from_mesh.partition

    def with_an_end_in_pieces(*given):
        source = partition(*given)
        ends = [face for face, patch in enumerate(source.mesh.patches) if patch.shape.kind == "plane"]
        return fallen(source, ends[:1], flat)

    monkeypatch.setattr(from_mesh, "partition", with_an_end_in_pieces)
    result = rebuilt(
        parts.revolved(lambda s: (9 * s, 3 + 0 * s), lambda s: (9 * s, 5 + 0 * s), 2, 8, **options), twisted
    )
    assert_good(result, volume=np.pi * 16 * 9)
    assert sum(face["rung"] in ("", "refined") for face in result.report["faces"]) == 3
    assert any("rebuilt from their elements" in warning for warning in result.report["warnings"])


def test_a_flat_triangle_that_fails_frees_only_the_elements_beside_it():
    source = parts.source_of(parts.pipe(kind="hex8"))
    end = next(face for face, patch in enumerate(source.mesh.patches) if patch.shape.kind == "plane")
    source = fallen(source, [end], flat=True)
    on_rim = next(uses for uses in source.layout.brep.uses if sum(source.mesh.patches[f].flat for f, _ in uses) == 1)
    (triangle,) = (face for face, _ in on_rim if source.mesh.patches[face].flat)
    freed = source.divided([triangle])
    assert len(freed.rungs) == len(source.rungs) + 1 and freed.rungs.count("") == 3
    planar = freed.divided([triangle])
    assert planar.layout.planar == {triangle} and planar.rungs == freed.rungs


def box(chamfer=0.0, cap=None):
    """Triangles (f, 3, 3) around 40 x 10 x 10, with one long edge chamfered, or with a cap of this height on it."""
    section = [(0, 0), (10, 0), *([(10, 10 - chamfer), (10 - chamfer, 10)] if chamfer else [(10, 10)]), (0, 10)]
    grid = np.array([[(x, y, z) for y, z in section] for x in range(0, 41, 10)], float)
    a, b, c, d = grid[:-1], np.roll(grid[:-1], -1, axis=1), np.roll(grid[1:], -1, axis=1), grid[1:]
    walls = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    ends = [(ring[k - 1], ring[k], ring.mean(axis=0)) for ring in (grid[0, ::-1], grid[-1]) for k in range(len(ring))]
    if cap is not None:
        p, q, r = walls[0]
        on_side = 0.3 * p + 0.7 * q + cap * (r - p) / np.linalg.norm(r - p)
        walls = np.vstack([walls[1:], [(p, q, on_side), (q, r, on_side), (r, p, on_side)]])
    return np.vstack([walls, ends])


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("sliver", [{"chamfer": 1e-5}, {"chamfer": 4e-4}, {"cap": 0.0}, {"cap": 5e-4}])
def test_slivers_below_the_tolerance_leave_no_face_and_their_nodes_are_judged(sliver, quadratic):
    triangles = box(**sliver)
    points, cells = tetrahedra(triangles, (20, 5, 5), quadratic)
    result = fea2cad.reconstruct(points, cells, bent(points, 4000) - points, tolerance=0.005)
    assert_good(result, faces=6, volume=4000)
    corners = np.unique(triangles.reshape(-1, 3), axis=0)
    assert result.report["result"]["nodes"] >= len(corners)
    assert distances(result.shape, bent(corners, 4000)).max() < 0.005


def test_a_chamfer_above_the_tolerance_stays():
    points, cells = tetrahedra(box(chamfer=0.01), (20, 5, 5), False)
    assert_good(fea2cad.reconstruct(points, cells, bent(points, 4000) - points, tolerance=0.005), faces=7)


def test_the_rim_of_a_foil_stays():
    source = parts.source_of(bricks((0, 0, 0), (10, 10, 1e-3), (3, 3, 1), "hex8"), tolerance=0.02)
    assert parts.drawn_kinds(source) == {"plane": 6}


def planar(source):
    """The source with every face at its last fallback."""
    while faces := [face for face, patch in enumerate(source.mesh.patches) if not patch.planar]:
        source = source.divided(faces)
    return source


@pytest.mark.parametrize("options", [{"kind": "hex8"}, {"straight": True}])
def test_the_last_fallback_lies_on_the_skin_also_where_cuts_have_made_points(options):
    source = planar(
        parts.source_of(parts.revolved(lambda s: (9 * s, 3 + 0 * s), lambda s: (9 * s, 5 + s), 2, 7, **options))
    )
    skin, vertices = source.drawing.skin, source.layout.brep.vertices
    assert len(source.mesh.points) > len(skin.points)
    assert igl.point_mesh_squared_distance(vertices, skin.points, skin.triangles.astype(np.int64))[0].max() < 1e-18


def test_the_last_fallback_is_the_deformed_mesh_itself(monkeypatch):
    partition = from_mesh.partition
    monkeypatch.setattr(from_mesh, "partition", lambda *given: planar(partition(*given)))
    points, cells = parts.spike(6, 1)
    moved = points + np.random.default_rng(1).normal(0, 0.5, points.shape)
    result = rebuilt((points, cells), lambda _: moved)
    volumes = np.linalg.det(moved[cells[:, 1:]] - moved[cells[:, :1]]) * np.sign(
        np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])
    )
    assert_good(result, faces=12)
    assert result.report["result"]["volume"] == pytest.approx(volumes.sum() / 6, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_rough_skin_under_a_rough_displacement_gives_a_solid(seed):
    rng = np.random.default_rng(seed)
    rays = rng.normal(size=(14, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    points, cells = tetrahedra((rays * rng.uniform(8, 10, (14, 1)))[ConvexHull(rays).simplices], np.zeros(3), False)
    moves = 0.04 * points * rng.normal(size=(len(points), 1))
    result = fea2cad.reconstruct(points, cells, moves, tolerance=0.003, options={"parallel": {"workers": 1}})
    assert_good(result)
    assert distances(result.shape, (points + moves)[points.any(axis=1)]).max() < 0.003
