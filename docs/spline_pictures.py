"""Draw the pictures of splines.md into images/. Needs matplotlib: python docs/spline_pictures.py"""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from fea2cad.splines import Curve, c1_shapes, extend, pass_through, refine, shape_parameter_curve
from fea2cad.splines.corners import region_corners
from PIL import Image

ARCH = Curve(3, np.array([0, 0, 0, 0, 1, 2, 2, 2, 2]), np.array([(0, 0), (1, 2), (3, 3), (5, 2), (6, 0)]))
OLD, NEW, THIRD = "#555555", "#d1495b", "#00798c"


def draw(axes: Any, curve: Curve, colour: str, label: str | None = None, polygon: bool = False) -> None:
    axes.plot(*curve(np.linspace(*curve.domain, 600)).T, color=colour, label=label)
    if polygon:
        axes.plot(*curve.points.T, "o--", color=colour, linewidth=0.7, markersize=3.5)


def refinement(left: Any, right: Any) -> None:
    draw(left, ARCH, OLD, polygon=True)
    draw(right, refine(ARCH, 1, [0.5, 1.5]), NEW, polygon=True)
    left.set_title("Degree 3, 5 control points")
    right.set_title("The same curve: degree 4, 9 control points")
    right.sharey(left)


def extension(left: Any, right: Any) -> None:
    ahead, behind = np.array([(7.5, -1.5), (9, -2), (10.5, -1.5), (12, 0)]), np.array([(-1.5, -2)])
    draw(left, extend(ARCH, behind, "start"), NEW)
    draw(right, extend(ARCH, ahead), NEW)
    for axes, targets, title in (
        (left, behind, "From the start to one target"),
        (right, ahead, "From the end to four"),
    ):
        draw(axes, ARCH, OLD)
        axes.plot(*targets.T, "o", color=NEW)
        axes.set_title(title)


def modification(left: Any, right: Any) -> None:
    s = np.linspace(0, 1, 40)[:, None]
    for before, apex, after in region_corners(ARCH):
        parabola = (1 - s) ** 2 * before + 2 * s * (1 - s) * apex + s**2 * after
        left.fill(*np.vstack([parabola, apex]).T, color=THIRD, alpha=0.2, linewidth=0)
    for axes, point, title in (
        (left, (3, 2.8), "In the admissible region (shaded)"),
        (right, (3, 2.2), "anywhere=True"),
    ):
        draw(axes, pass_through(ARCH, point, anywhere=axes is right), NEW)
        draw(axes, ARCH, OLD, polygon=True)
        axes.plot(*point, "o", color=NEW)
        axes.set_title(title)


def shapes(left: Any, right: Any) -> None:
    first, second = np.array([(0, 0), (1, 3), (3, 0), (4, 3), (6, 2)]), np.array([(6, 2), (7, 1.5), (7, 0), (9, 1)])
    for shape, colour in ((-1, THIRD), (0, OLD), (1, NEW)):
        draw(left, shape_parameter_curve(first, shape), colour, f"shape {shape}")
    for points, shape, colour in zip((first, second), c1_shapes(first, second), (THIRD, NEW), strict=True):
        draw(right, shape_parameter_curve(points, shape), colour, f"shape {shape:.1f}")
    for axes, points, title in ((left, first, "One polygon"), (right, np.vstack([first, second]), "A C¹ joint")):
        axes.plot(*points.T, "o--", color=OLD, linewidth=0.7, markersize=3.5)
        axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, fontsize=9)
        axes.set_title(title)


def main() -> None:
    plt.switch_backend("agg")
    plt.rc("axes", titlesize=10)
    for picture in (refinement, extension, modification, shapes):
        figure, pair = plt.subplots(1, 2, figsize=(8.4, 2.6), layout="constrained")
        picture(*pair)
        for axes in pair:
            axes.set_aspect("equal", anchor="N")
            axes.set_axis_off()
        path = Path(__file__).parent / "images" / f"splines-{picture.__name__}.png"
        figure.savefig(path, dpi=100)
        Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)


if __name__ == "__main__":
    main()
