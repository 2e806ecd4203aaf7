"""The chord heights of curved elements, against surfaces that are known."""

import numpy as np
import pytest
from cad_samples import bricks, loaded
from fea2cad.meshes.coarseness import Coarseness


def roof(height):
    """The offsets of a known roof z(x) from the top of a row of bricks under it, and the chord heights there."""

    def raised(points):
        return points + points[..., 2:] * height(points[..., :1]) * [0, 0, 1]

    skin = loaded(*bricks((-6, 0, 0), (6, 6, 1), (8, 4, 1), mapping=raised)).skin
    x = np.linspace(-4.4, 4.4, 400)
    places = np.column_stack([x, np.full_like(x, 2.7), 1 + height(x)])
    return Coarseness(skin).offsets(places, np.arange(len(skin.triangles)))


def test_a_curvature_that_changes_evenly_is_bounded_though_the_elements_meet_with_no_turn():
    offsets, heights = roof(lambda x: 0.002 * x**3)
    assert offsets.max() == pytest.approx(0.048 * 0.002 * 1.5**3, rel=0.2)
    assert (offsets <= heights).all()
    assert heights.max() < 20 * offsets.max()


def test_a_roof_that_the_elements_hold_exactly_is_granted_next_to_nothing():
    bow = 0.02 * 1.5**2 / 4
    assert roof(lambda x: 0.02 * x**2)[1].max() < 0.01 * bow
