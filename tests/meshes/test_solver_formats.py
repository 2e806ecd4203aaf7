"""Ansys, Nastran and LS-DYNA results, put together word by word."""

import numpy as np
import pytest
from fe_samples import assert_is_bar, bar, moves, volume
from fea2cad.common.errors import InputError
from fea2cad.stages.load import ResultSpec, open_result

POINTS, CELLS = bar()
U = moves(POINTS)
IDS = 10 * np.arange(len(POINTS)) + 5
TURNED = np.column_stack([U[:, 1], -U[:, 0], U[:, 2]])  # In axes that are turned a quarter about z.


def state(path, step=None):
    return open_result(ResultSpec(path)).state(step)


def words(count, places):
    row = np.zeros(count, "<i4")
    row[list(places)] = list(places.values())
    return row


def rst():
    data = [np.zeros(186, "<i4")]

    def add(values, flags=None):
        values = np.asarray(values)
        flags = (0x80 if values.dtype.kind == "i" else 0) if flags is None else flags
        body = np.ascontiguousarray(values).view("<i4").ravel()
        start = sum(map(len, data))
        data.append(np.concatenate([[len(body), flags << 24], body, [len(body)]]).astype("<i4"))
        return start

    types = add(words(1, {0: 4}))
    add(words(2, {0: 1, 1: 185}))
    first = sum(map(len, data))
    for number, point in zip(IDS, POINTS, strict=True):  # Stored sparsely: a mask, then what is not zero.
        row = np.array([number, *point, 90, 0, 0])
        add(np.append(words(2, {0: 7, 1: (row != 0) @ 2 ** np.arange(7)}), row[row != 0].view("<i4")), 0x08)
    index = add(3 + 24 + 21 * np.arange(12, dtype="<i8"))
    for number, nodes in enumerate(IDS[CELLS["hex8"]], 1):
        add(np.append(words(10, {1: 1, 8: number}), nodes).astype("<i4"))
    geometry = add(words(80, {1: 1, 3: 36, 4: 12, 20: types, 26: first, 28: index}))
    sets = []
    for step in (1, 2):
        sets.append(add(words(200, {2: 36, 19: 3, 20: 1, 21: 2, 22: 3, 104: 203})))
        add(step * TURNED[::-1])
    places = {10: add(np.array([*sets, 0, 0], "<i4")), 11: add([0.5, 1.0]), 14: add(IDS[::-1].astype("<i4"))}
    header = words(80, {2: 36, 3: 2, 8: 2, 15: geometry, 22: sum(map(len, data)), **places})
    data[0][:3], data[0][103:105], data[0][105:185] = (100, -(2**31), 12), (80, -(2**31)), header
    return np.concatenate(data).tobytes()


def op2():
    def block(data):
        return np.int32(len(data)).tobytes() + data + np.int32(len(data)).tobytes()

    def marks(*values):
        return b"".join(block(np.int32(value).tobytes()) for value in values)

    def record(data):
        return marks(len(data) // 4) + block(data)

    def table(name, *records):
        data = record(name) + marks(-1) + record(bytes(28)) + marks(-2, 1, 0) + record(name) + marks(-3, 1, 0)
        for k, parts in enumerate(records):
            data += record(np.concatenate(parts, axis=None).astype("<i4").tobytes()) + marks(-4 - k, 1, 0)
        return data + marks(0)

    def reals(values):
        return np.array(values, "<f4").view("<i4")

    one, zero = np.ones(36, int), np.zeros(36, int)
    system = ([2101, 21, 8, 3, 1, 2, 0], reals([0, 0, 0, 0, 0, 1, 0, 1, 0]))
    grids = ([4501, 45, 1], np.column_stack([IDS, zero, reals(POINTS), 3 * one, zero, zero]))
    hexes = ([7308, 73, 253], np.column_stack([range(1, 13), one[:12], IDS[CELLS["hex8"]], np.zeros((12, 12), int)]))
    steps = []
    for code, factor in ((1, 1), (1, 2), (10, 5)):  # The last is a velocity.
        rows = np.column_stack([10 * IDS + 1, one, reals(factor * TURNED), reals(POINTS)])
        steps += [(words(146, {0: 11, 1: code, 9: 8}),), (rows,)]
    return table(b"GEOM1   ", system, grids) + table(b"GEOM2   ", hexes) + table(b"OUGV1   ", *steps) + marks(0)


@pytest.mark.parametrize(("name", "make"), [("a.rst", rst), ("a.op2", op2)])
def test_displacements_in_nodal_axes_are_turned_to_global_ones(tmp_path, name, make):
    (path := tmp_path / name).write_bytes(data := make())
    assert_is_bar(state(path, 1), 1e-6)
    assert_is_bar(state(path), 1e-6, 2)
    for share in range(1, 20):
        path.write_bytes(data[: len(data) * share // 20])
        try:
            loaded = state(path)
        except InputError as error:
            assert "truncated" in str(error)
        else:
            assert_is_bar(loaded, 1e-6, loaded.step)
            assert "last whole step" in loaded.warnings[0]


@pytest.mark.parametrize("size", [4, 8])
def test_d3plot_states_hold_positions_and_deleted_elements(tmp_path, size):
    points, cells = bar("tet4")
    count, whole, real = len(cells["tet4"]), f"<i{size}", f"<f{size}"
    control = words(64, {11: 1, 15: 4, 16: 36, 18: 2, 20: 1, 21: 1, 23: count, 27: 7, 36: -10003})
    solids = np.column_stack([cells["tet4"][:, [0, 1, 2, 3, 3, 3, 3, 3]] + 1, np.ones(count)])
    parts = (control.astype(whole), points.astype(real), solids.astype(whole), np.array([-999999, 0, 0], real))
    (path := tmp_path / "d3plot").write_bytes(b"".join(part.tobytes() for part in parts))
    for step, alive in ((1, count), (2, count - 24)):
        values = [[step, 0, 0], points + step * moves(points), points, np.ones(7 * count), np.arange(count) < alive]
        np.concatenate([*values, [-999999, 0, 0]], axis=None).astype(real).tofile(tmp_path / f"d3plot0{step}")
    assert_is_bar(state(path, 1), 1e-6)
    assert volume(state(path).skin) == pytest.approx(8) and state(path).time == 2
    (tmp_path / "d3plot02").write_bytes((tmp_path / "d3plot02").read_bytes()[:500])
    assert "last whole step is step 1" in state(path).warnings[0]
    with pytest.raises(InputError, match="Give the first file"):
        state(tmp_path / "d3plot01")
