"""Curves, corners, seams, overlaps, quadrilaterals and planes."""

import tracemalloc

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

from basix_templates.meshes.errors import MeshError
from basix_templates.meshes.loading import load_mesh
from basix_templates.plates import PlateError, PlateWarning
from basix_templates.plates.model.validation import validate

from helpers.slabs import (
    CLAMPED,
    NU,
    SAMPLES,
    at,
    circle,
    deflection,
    disc_arrays,
    fan,
    grid_arrays,
    load_parts,
    model_of,
    rectangle,
    rectangle_arrays,
    unit_plate,
    with_groups,
)
from helpers.support import rotation

DISC_MOMENT = -(3 + NU) / 16


def area(mesh, **options):
    return model_of(mesh, **options).mesh.areas.sum()


def subdivided(corners, parts):
    steps = np.arange(parts)[:, None] / parts
    return (corners[:, None] + steps * (np.roll(corners, -1, 0) - corners)[:, None]).reshape(-1, 2)


def rounded_square(radius, arc_edges, side_edges):
    """Of side 2."""
    angles = np.linspace(0, np.pi / 2, arc_edges + 1)
    arc = (1 - radius) * (1 + 1j) + radius * np.exp(1j * angles)
    side = np.linspace(arc[-1], 1j * arc[0], side_edges + 1)[1:-1]
    outline = np.concatenate([np.r_[arc, side] * 1j**k for k in range(4)])
    return np.column_stack([outline.real, outline.imag])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "degree"), [("tdnns", 3), ("tdnns", 2), ("kirchhoff", 4)])
@pytest.mark.parametrize("support", ["soft", "hard"])
def test_a_simply_supported_polygon_is_the_disc(method, degree, support, recwarn):
    plate = unit_plate(SAMPLES / "disc_straight.msh", support=support)
    peak = plate.solve(method, degree).peaks["m_principal"]
    assert peak["value"] == pytest.approx(DISC_MOMENT, rel=2e-4 if degree > 2 else 2e-2)
    assert np.hypot(*peak["at"]) < 0.1 and plate.area == pytest.approx(np.pi, rel=1e-7)
    assert "made into smooth curves" in str(plate) and not recwarn


def test_kept_straight_it_is_wrong_and_says_so():
    with pytest.warns(PlateWarning, match="clamps the plate a little.*keep_straight=True"):
        plate = unit_plate(SAMPLES / "disc_straight.msh", support="soft", keep_straight=True)
    assert plate.solve().peaks["m_principal"]["value"] < 1.5 * DISC_MOMENT
    assert "smooth" not in str(plate)


@pytest.mark.parametrize(("count", "warnings"), [(12, 1), (45, 1), (60, 0), (200, 0)])
def test_a_clamped_polygon_kept_straight_warns_only_if_it_is_coarse(count, warnings):
    # A polygon misses 2 pi^2 / (3 count^2) of its circle, which is 0.25% at 51 edges.
    assert len(validate(model_of(fan(circle(count)), keep_straight=True))) == warnings


@pytest.mark.parametrize("count", [7, 8, 12, 40])
def test_a_hole_becomes_round(count):
    rings = [circle(count, 0.3), circle(count, 0.5, 0.5), subdivided(2 * circle(4), 4)]
    cells = Delaunay(np.vstack(rings)).simplices
    mesh = with_groups(np.vstack(rings), cells[(cells >= count).any(axis=1)])
    assert 8 - area(mesh) == pytest.approx(np.pi * 0.09, rel=2e-5)


@pytest.mark.parametrize(
    ("outline", "wanted", "tolerance"),
    [
        (circle(32) * (2, 1), 2 * np.pi, 1e-4),
        (circle(60)[np.r_[0:30:3, 30:60]], np.pi, 1e-6),
        pytest.param(circle(3000).round(6), np.pi, 2e-7, marks=pytest.mark.slow),
        (np.vstack([circle(24)[:13], [[-0.5, 0], [0.2, 0]]]) - (0, 0.3), np.pi / 2, 1e-6),
        (circle(24)[:13] - (0, 0.3), np.pi / 2, 1e-6),
        (rounded_square(0.5, 4, 3), 3 + np.pi / 4, 1e-6),
        (rounded_square(0.5, 2, 2), 3 + np.pi / 4, 1e-5),
        (rounded_square(0.2, 4, 1), 3.84 + np.pi / 25, 1e-6),
        (
            np.vstack([circle(72)[6:31] - (0, 0.5), circle(72)[43:66] - (0, -0.5)]),
            2 * np.pi / 3 - np.sqrt(3) / 2,
            1e-6,
        ),
    ],
    ids=[
        "ellipse",
        "uneven circle",
        "fine circle of six digits",
        "half disc",
        "half disc, one straight edge",
        "fillets",
        "fillets of two edges",
        "fillets, one edge between",
        "lens",
    ],
)
def test_curves_are_found_and_their_corners_and_straight_sides_kept(outline, wanted, tolerance):
    for turn in (np.eye(2), rotation(2)) if len(outline) < 100 else [np.eye(2)]:
        model = model_of(fan(outline @ turn), support="soft")
        assert model.mesh.areas.sum() == pytest.approx(wanted, rel=tolerance)
        assert not validate(model)


def test_a_wavy_edge_is_smooth_through_its_inflections():
    points, cells = grid_arrays(40, 4, (4, 1))
    points[:, 1] *= 1 + 0.2 * np.sin(np.pi * points[:, 0] + 0.1)
    mesh = model_of(with_groups(points, cells)).mesh
    x, y = (mesh.along(mesh.edges.boundary, [0.5])[0][:, 0] + mesh.frame.offset).T
    is_top = (y > 0.5) & (x > 0.2) & (x < 3.8)
    # Straight edges miss by 2.5e-3.
    assert y[is_top] == pytest.approx(1 + 0.2 * np.sin(np.pi * x[is_top] + 0.1), abs=2e-4)


@pytest.mark.parametrize(
    "outline",
    [
        *(circle(count) for count in (3, 4, 6)),
        *(subdivided(circle(count), parts) for count in (6, 8, 12) for parts in (2, 5)),
        rounded_square(0.2, 1, 4),
        rounded_square(0.2, 1, 2),
        circle(24) * (1 + 0.1 * (-1) ** np.arange(24))[:, None],
    ],
)
@pytest.mark.parametrize("digits", [6, 15])
def test_true_corners_stay(outline, digits):
    model = model_of(fan((outline @ rotation(2)).round(digits)), support="soft")
    assert model.mesh.degree == 1 and not validate(model)


@pytest.mark.parametrize("support", ["hard", "symmetry"])
def test_a_refined_polygon_keeps_its_corners_but_gets_a_warning(support):
    (warning,) = validate(model_of(fan(subdivided(circle(32), 4)), support=support, foundation=1))
    assert "32 shallow kink" in warning and "true corners" in warning


def mapped_disc(n):
    points, quads = grid_arrays(n, n, (2, 2))
    x, y = (points - 1).T
    return np.column_stack([x * np.sqrt(1 - y**2 / 2), y * np.sqrt(1 - x**2 / 2)]), quads


@pytest.mark.parametrize("halves", [[[0, 1, 2, 3]], [[0, 1, 2], [0, 2, 3]]], ids=["quads", "ears"])
def test_a_square_grid_mapped_to_the_disc(halves, recwarn):
    points, quads = mapped_disc(12)
    plate = unit_plate(
        with_groups(points, quads[:, halves].reshape(-1, len(halves[0]))), support="soft"
    )
    assert plate.solve().peaks["m_principal"]["value"] == pytest.approx(DISC_MOMENT, rel=1e-3)
    assert not recwarn


def annulus_arrays(radii, count):
    points = np.vstack([circle(count, radius) for radius in radii])
    ring, turn = np.indices((len(radii) - 1, count)).reshape(2, -1)
    first, second = count * ring + turn, count * ring + (turn + 1) % count
    return points, np.column_stack([first, first + count, second + count, second])


def test_cells_too_thin_to_bend_stay_straight_with_a_warning():
    (warning,) = validate(model_of(with_groups(*annulus_arrays([1, 1.01, 2], 12))))
    assert "keeps 12 straight edge" in warning


def quadratic(points, cells, kind, move=lambda x: x):
    """With a node in the middle of each side, and in a quad9's centre."""
    sides = np.sort(np.stack([cells, np.roll(cells, -1, 1)], 2).reshape(-1, 2))
    edges, which = np.unique(sides, axis=0, return_inverse=True)
    nodes = [cells, len(points) + which.reshape(cells.shape)]
    nodes += [len(points) + len(edges) + np.arange(len(cells))[:, None]] * (kind == "quad9")
    every = np.vstack([points, points[edges].mean(axis=1), points[cells].mean(axis=1)])
    return meshio.Mesh(move(every), [(kind, np.hstack(nodes))])


def test_quadratic_cells_with_straight_sides_are_smoothed_too():
    assert area(quadratic(*disc_arrays(4), "triangle6")) == pytest.approx(np.pi, rel=1e-7)


@pytest.mark.parametrize("kind", ["quad8", "quad9"])
def test_thin_curved_quadrilaterals_are_split_along_curves(kind):
    def bend(x):
        return (1 + x[:, 1:]) * np.column_stack([np.cos(x[:, 0]), np.sin(x[:, 0])])

    mesh = quadratic(*grid_arrays(6, 3, (2, 0.01)), kind, bend)
    assert area(mesh) == pytest.approx(1.01**2 - 1, rel=1e-4)


def test_mixed_concave_and_collapsed_quadrilaterals():
    points, quads = grid_arrays(8, 8)
    points[40] += 0.08
    triangles = quads[:10, [[0, 1, 3], [1, 2, 3]]].reshape(-1, 3)
    collapsed = quads[10:14, [[0, 1, 2, 2], [0, 0, 2, 3]]].reshape(-1, 4)
    blocks = [("quad", quads[14:, ::-1]), ("triangle", triangles), ("quad", collapsed)]
    plate = unit_plate(meshio.Mesh(points, blocks), 1e-3, support="clamped")
    assert (plate.area, deflection(plate)) == pytest.approx((1, CLAMPED), rel=1e-3)
    assert "128 triangles, with 58 quadrilaterals split" in str(plate)


@pytest.mark.slow
@pytest.mark.parallel
@pytest.mark.parametrize(
    "axes",
    [np.eye(3)[[0, 2]], np.eye(3)[[1, 2]], rotation(3)[:2], rotation(3)[1:]],
    ids=["xz", "yz", "tilted", "tilted otherwise"],
)
@pytest.mark.parametrize("origin", [(0, 0, 0), (5e5, 5.4e6, 300)])
def test_any_plane_gives_the_same_numbers(axes, origin):
    def solved(place):
        mesh = rectangle(4, (2, 1), {"root": at(0, 0)})
        mesh.points = place(mesh.points)
        points = place(np.array([[1.7, 0.4], [1, 0.5], [1.3, 0.8]]))
        options = {"column": points[:1], "force": [(points[1], 2)]}
        solution = unit_plate(mesh, 1e-3, support={"root": "clamped"}, **options).solve()
        (probe,) = solution.probe(points[2:])
        invariants = probe["w"], probe["m_xx"] + probe["m_yy"], np.hypot(probe["q_x"], probe["q_y"])
        return [*invariants, *solution.reactions.values()]

    assert solved(lambda x: origin + x @ axes) == pytest.approx(solved(lambda x: x), rel=1e-6)


@pytest.mark.parametrize(
    ("axes", "named"),
    [
        ([[0, 0, 1], [1, 0, 0]], "(1, 0, 0), (0, 0, 1) and (0, 1, 0)"),
        ([[0, 0.6, 0.8], [1, 0, 0]], "(1, 0, 0), (0, 0.6, 0.8) and (0, -0.8, 0.6)"),
        ([[0.1, 0, 0.99**0.5], [0, 1, 0]], "(0, 1, 0), (-0.1, 0, -0.99"),
    ],
    ids=["constant y", "tilted", "facing x"],
)
def test_the_summary_names_the_plates_axes(axes, named):
    mesh = rectangle(2)
    mesh.points = mesh.points @ np.array(axes)
    assert f"x, y and z run along {named}" in str(unit_plate(mesh, support="hard"))


def test_quadrilaterals_are_split_along_their_better_diagonal():
    rhombus = np.array([[-2, 0], [0, -1], [2, 0], [0, 1.0]])
    for first in (0, 1):
        mesh = model_of(meshio.Mesh(rhombus, [("quad", [np.roll(range(4), first)])])).mesh
        assert mesh.lengths(np.flatnonzero(mesh.edges.counts > 1)) == pytest.approx([2])


def side_by_side(n, m, gap=0.0):
    """Two halves of the unit square that share no nodes."""
    (left, first), (right, second) = (grid_arrays(k // 2, k, (0.5, 1)) for k in (n, m))
    points = np.vstack([left, right + np.array([0.5 + gap, 0])])
    return points @ rotation(2), np.vstack([first, len(left) + second])


@pytest.mark.parametrize("gap", [0, 1e-7, -1e-7])
def test_a_seam_is_refused_joined_or_meant(gap):
    mesh = with_groups(*side_by_side(8, 8, gap))
    with pytest.raises(PlateError, match=r"a seam, 1 long, near .*join=True.*slit=True"):
        model_of(mesh)
    joined, apart = (
        unit_plate(mesh, 1e-3, support="clamped", **{k: True}) for k in ("join", "slit")
    )
    assert (joined.pieces, deflection(joined)) == pytest.approx((1, CLAMPED), rel=1e-3)
    # Timoshenko's clamped rectangle with sides as 2 to 1.
    assert (apart.pieces, deflection(apart)) == pytest.approx((2, 0.002533 / 16), rel=5e-3)


def test_cells_with_nodes_of_their_own_can_be_joined():
    points, cells = rectangle_arrays(5)
    mesh = with_groups(points[cells].reshape(-1, 2), np.arange(cells.size).reshape(-1, 3))
    assert len(model_of(mesh, join=True).mesh.vertices) == len(points)


@pytest.mark.parametrize("m", [8, 12, 6])
@pytest.mark.parametrize("join", [False, True])
def test_hanging_nodes_are_refused(m, join):
    mesh = with_groups(*side_by_side(4, m))
    with pytest.raises(PlateError, match="hanging nodes"):
        model_of(mesh, join=join)
    assert model_of(mesh, slit=True).mesh.edges.pieces.max() == 1


def test_one_hanging_node_inside_a_mesh():
    points, quads = grid_arrays(3, 3)
    a, b, c, d = quads[4]
    blocks = [("quad", np.delete(quads, 4, 0)), ("triangle", [[a, 16, d], [16, b, c], [16, c, d]])]
    with pytest.raises(PlateError, match=r"hanging nodes near \(0.[45]\d*, 0.333"):
        model_of(meshio.Mesh(np.vstack([points, points[[a, b]].mean(axis=0)]), blocks))


def two_rings(outer_count):
    """They share no nodes, and the inner ring has 24 edges on the seam."""
    inner, first = annulus_arrays([1, 2], 24)
    outer, second = annulus_arrays([2, 3], outer_count)
    return with_groups(np.vstack([inner, outer]), np.vstack([first, len(inner) + second]))


@pytest.mark.parametrize(("count", "message"), [(24, "has a seam"), (40, "overlapping.*seam")])
def test_a_curved_seam_whose_sides_touch_or_cross_is_refused(count, message):
    with pytest.raises(MeshError, match=message):
        load_mesh(two_rings(count))


def test_a_curved_seam_that_leaves_gaps_gets_a_warning():
    _, (warning,) = load_mesh(two_rings(48))
    assert "a gap" in warning and "seam" in warning


def test_a_slit_is_solved_with_a_warning_unless_it_is_meant(recwarn):
    points, quads = grid_arrays(4, 4)
    is_above = points[quads].mean(axis=1)[:, 1] > 0.5
    lip = np.flatnonzero((points[:, 1] == 0.5) & (points[:, 0] > 0.6))
    quads = np.where(is_above[:, None] & np.isin(quads, lip), quads + len(points), quads)
    regions = {"above": lambda x, y: y > 0.5}
    mesh = with_groups(np.vstack([points, points]), quads, {"root": at(0, 0)}, regions)
    options = {"support": {"root": "clamped"}, "load": {None: 0, "above": 1}}
    below, above = unit_plate(mesh, slit=True, **options).solve().probe([(1, 0.49), (1, 0.51)])
    assert above["w"] > 1.2 * below["w"] and not recwarn
    with pytest.warns(PlateWarning, match="slit or an unshared seam, 0.5 long"):
        unit_plate(mesh, **options)
    model = model_of(mesh, slit=True)
    assert model.mesh.lengths(model.supports.fixed_edges).sum() == pytest.approx(4 + 2 * 0.5)


def test_pieces_apart_are_counted_and_each_must_be_supported():
    points, cells = side_by_side(4, 4, 0.3)
    mesh = with_groups(points @ rotation(2).T, cells, {"root": at(0, 0)})
    assert not load_mesh(mesh)[1] and unit_plate(mesh, support="soft").pieces == 2
    with pytest.raises(PlateError, match=r"separate piece around \(1.05, 0.5\) can move freely"):
        model_of(mesh, support={"root": "clamped"})


def test_edges_touch_within_a_thousandth_of_their_length_and_are_apart_from_a_twentieth():
    def warnings_at(share):
        return load_mesh(with_groups(*side_by_side(4, 4, share / 4)))[1]

    with pytest.raises(MeshError, match="a seam"):
        warnings_at(7e-4)
    assert [len(warnings_at(share)) for share in (1.5e-3, 0.04, 0.06)] == [1, 1, 0]


def test_a_narrow_gap_and_a_pinch_get_warnings():
    assert "gap" in load_mesh(with_groups(*side_by_side(4, 4, 0.005)))[1][0]
    points, quads = grid_arrays(2, 2)
    assert "single node at (0.5, 0.5)" in load_mesh(with_groups(points, quads[[0, 3]]))[1][0]


@pytest.mark.parametrize(
    ("scale", "shift"),
    [
        (0.01, (0.3, 0.4)),
        (1, (0, 0)),
        (1, (0.95, 0.95)),
        (0.5, (0.75, 0.25)),
        ((40, 0.01), (-3, 0.3)),
    ],
    ids=["inside one cell", "a copy", "a corner", "across the rim", "a thin crossing strip"],
)
@pytest.mark.parametrize("options", [{}, {"slit": True}, {"join": True}])
def test_overlaps_are_refused(scale, shift, options):
    points, cells = grid_arrays(1, 1)
    mesh = with_groups(np.vstack([points, points * scale + shift]), np.vstack([cells, cells + 4]))
    with pytest.raises(PlateError, match="overlapping"):
        model_of(mesh, **options)


def test_a_strip_that_winds_over_itself_is_refused():
    points, cells = grid_arrays(40, 2, (7, 1))
    ring = (1 + points[:, 1:]) * np.column_stack([np.cos(points[:, 0]), np.sin(points[:, 0])])
    with pytest.raises(PlateError, match="overlapping"):
        model_of(with_groups(ring, cells))


def test_cells_of_several_orders_in_one_mesh():
    points = [[0, 0], [1, 0], [0, 1], [0.5, -0.15], [0.5, 0.5], [0, 0.5], [1, 1], [2, 0], [2, 1]]
    cells = [("triangle6", [range(6)]), ("triangle", [[1, 6, 2]]), ("quad", [[1, 7, 8, 6]])]
    # A parabola adds two thirds of its box.
    assert area(meshio.Mesh(points, cells)) == pytest.approx(2.1)


def test_a_straight_cell_beside_a_curved_one_leaves_a_gap():
    points = [[0, 0], [1, 0], [0, 1], [0.5, 0], [0.4, 0.4], [0, 0.5], [1, 1.0]]
    with pytest.raises(PlateError, match="leaves a gap"):
        model_of(meshio.Mesh(points, [("triangle6", [range(6)]), ("triangle", [[1, 6, 2]])]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([("tetra", [[0, 1, 2, 5]])], "cells of type tetra"),
        ([("quad", [[0, 1, 3, 2]])], "degenerate|overlapping"),
        ([("triangle", [[0, 1, 2], [0, 1, 4]])], "degenerate"),
        ([("triangle", [[0, 1, 2], [0, 1, 3]])], "overlapping"),
        ([("triangle", [[0, 1, 2], [0, 2, 5]])], "not flat"),
        ([("triangle", [[0, 1, 6]])], "does not define"),
        ([("line", [[0, 1]])], "no triangles"),
    ],
)
def test_bad_meshes(cells, message):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [0, 1, 1.0]]
    with pytest.raises(PlateError, match=message):
        model_of(meshio.Mesh(points, cells))


@pytest.mark.slow
def test_reading_and_checking_take_linear_memory(tmp_path):
    peaks = []
    for n in (100, 300):
        points, quads = mapped_disc(n)
        meshio.gmsh.write(tmp_path / "disc.msh", meshio.Mesh(points, [("quad", quads)]), "2.2")
        tracemalloc.start()
        model_of(tmp_path / "disc.msh", column=[(0.1, 0.2)])
        peaks.append(tracemalloc.get_traced_memory()[1] / (2 * n**2))
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] and peaks[1] < 2000


@pytest.mark.parametrize("has_wall", [False, True])
def test_a_round_region_gets_its_whole_load_even_where_a_wall_crosses_it(has_wall):
    points = np.vstack([[0, 0], circle(8, 0.3), circle(8, 0.6), subdivided(2 * circle(4), 4)])
    lines, regions = {"wall": at(1, 0)}, {"patch": lambda x, y: np.hypot(x, y) < 0.25}
    mesh = with_groups(points, Delaunay(points).simplices, lines, regions)
    support = {None: "hard", "wall": "hard"} if has_wall else "hard"
    model = model_of(mesh, load={None: 0, "patch": 1}, support=support)
    assert load_parts(model)["areas"] == pytest.approx(np.pi * 0.09, rel=2e-5)
