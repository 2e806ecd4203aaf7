"""Dividing a face leaves the rest of the layout as it was, to the bit, and does not draw it again."""

import pickle
from functools import wraps

import numpy as np
import part_samples as parts
import pytest
from cad_samples import bricks
from fea2cad.common import memo
from fea2cad.common.digests import digest
from fea2cad.meshes.half_edges import twins
from fea2cad.stages.partition.from_mesh import drawing


def wavy_block(**options):
    """Five planes under a free-form top."""

    def place(grid):
        x, y, z = np.moveaxis(grid, -1, 0)
        return np.stack([x, y, z * (8 + 0.3 * np.sin(x / 5) * np.cos(y / 7) + 0.004 * x * y)], axis=-1)

    return bricks((0, 0, 0), (20, 16, 1), (8, 6, 2), mapping=place, **options)


def content(layout):
    """A digest of each edge, and of each face with its edges, that leaves out their numbers."""
    brep = layout.brep
    edges = [
        digest(edge.curve, nodes, brep.vertices[[edge.start, edge.end]], layout.vertex_points[[edge.start, edge.end]])
        for edge, nodes in zip(brep.edges, layout.edge_nodes, strict=True)
    ]
    faces = [
        digest(face.surface, face.flipped, [(c.forward, c.pcurve, edges[c.edge]) for c in face.coedges], *rest)
        for face, *rest in zip(brep.faces, layout.face_nodes, layout.face_triangles, strict=True)
    ]
    return edges, faces


@pytest.mark.parametrize(
    "mesh",
    [parts.nozzle(), parts.angle(), parts.spike(), parts.pipe(straight=True), wavy_block(), wavy_block(straight=True)],
)
def test_only_the_divided_face_and_its_neighbours_change(mesh):
    source = parts.source_of(mesh)
    brep, (edges, faces) = source.layout.brep, content(source.layout)
    for number, face in enumerate(brep.faces):
        new_edges, new_faces = content(source.divided([number]).layout)
        own = {coedge.edge for coedge in face.coedges}
        touched = {user for edge in own for user, _ in brep.uses[edge]}
        assert {k for k, edge in enumerate(edges) if edge not in new_edges} <= own
        assert {number} <= {k for k, old in enumerate(faces) if old != new_faces[k]} <= touched
    assert content(source.drawing.layout(source.mesh)) == (edges, faces)


def test_a_neighbour_whose_edge_is_not_cut_stays_too():
    source = parts.source_of(parts.angle())
    before = source.layout.brep.faces
    for number in range(len(before)):
        layout = source.divided([number]).layout
        uncut = [k for k, face in enumerate(before) if len(face.coedges) == len(layout.brep.faces[k].coedges)]
        uncut = [k for k in uncut if k != number]
        assert [content(layout)[1][k] for k in uncut] == [content(source.layout)[1][k] for k in uncut]


def test_the_charts_of_other_faces_are_not_made_again(monkeypatch):
    made = []

    def counted(chart):
        return wraps(chart)(lambda piece, *rest: made.append(piece) or chart(piece, *rest))

    for name in ("flatten", "spline_chart", "primitive_chart"):
        monkeypatch.setattr(drawing, name, counted(getattr(drawing, name)))
    source = parts.source_of(wavy_block())
    assert len(made) == 7
    made.clear()
    bottom = np.argmin([source.drawing.skin.points[nodes.points, 2].max() for nodes in source.layout.face_nodes])
    source.divided([bottom])
    assert len(made) == 4  # its halves, and the two walls whose edge the cut ends on


def test_every_task_can_be_sent_to_a_spawned_worker(monkeypatch):
    def sent(value):
        return pickle.loads(pickle.dumps(value))

    meshes = wavy_block(), parts.pipe()
    expected = [content(parts.source_of(mesh).layout) for mesh in meshes]
    monkeypatch.setattr(memo, "spread", lambda task, items, *_: [sent(sent(task)(sent(item))) for item in items])
    assert [content(sent(parts.source_of(mesh)).layout) for mesh in meshes] == expected


def test_many_cuts_keep_the_triangulation_closed_and_its_indices_true():
    mesh, rng = parts.source_of(parts.pipe(kind="hex8")).mesh.copy(), np.random.default_rng(0)
    for _ in range(30):
        patch = rng.integers(len(mesh.patches))
        places = mesh.submesh(patch).places
        mesh.halve(patch, (places - places.mean(axis=0)) @ rng.normal(size=3), mesh.patches[patch])
    assert len(mesh.patches) > 30 and (twins(mesh.triangles) >= 0).all()
    assert all(np.array_equal(mesh.members(k), np.flatnonzero(mesh.patch == k)) for k in range(len(mesh.patches)))
    for point in range(0, len(mesh.points), 5):
        around = np.unique(mesh.patch[(mesh.triangles == point).any(axis=1)])
        assert mesh.patches_at(np.array([point]))[1].tolist() == around.tolist()
