"""ParaView files, and saved functions."""

from xml.etree import ElementTree

from mpi4py import MPI

import basix.ufl
import meshio
import numpy as np
import pytest
import ufl
from dolfinx import fem

from basix_templates import element
from basix_templates.fem import load, save, write_vtu

from helpers.support import (
    CELLS,
    COMM,
    FAMILIES,
    ROOT,
    SCALAR_BASES,
    Polynomial,
    box,
    box_arrays,
    create_mesh,
    cube_mesh,
    max_error,
    random_function,
    space,
)  # fmt: skip
from helpers.tiers import slow_except

parallel = pytest.mark.parallel


@parallel
@pytest.mark.parametrize(("family", "dim"), slow_except(FAMILIES, ("HZ", 2)))
def test_vtu_contains_the_field_with_its_jumps(family, dim, shared_path):
    domain, field = box(dim, 2), Polynomial(family, dim, 3)
    u = fem.Function(space(domain, family, 3, discontinuous=True), name="stress")
    middles = domain.geometry.x[domain.geometry.dofmaps[0]].mean(axis=1)
    u.interpolate(field, np.flatnonzero(middles[:, 0] < 0.5))
    write_vtu(shared_path / "u.vtu", {"u": u, "twice": 2 * u})
    file = meshio.read(shared_path / "u.vtu")
    (nodes,) = (block.data for block in file.cells)
    assert len(nodes) == domain.topology.index_map(dim).size_global
    corners = file.points[nodes[:, : dim + 1]]
    # VTK lists the vertices, then the nodes along the edges 01 and 12.
    np.testing.assert_allclose(
        file.points[nodes[:, dim + 1]], (2 * corners[:, 0] + corners[:, 1]) / 3, atol=1e-14
    )
    np.testing.assert_allclose(
        file.points[nodes[:, dim + 3]], (2 * corners[:, 1] + corners[:, 2]) / 3, atol=1e-14
    )
    is_set = np.repeat(corners[:, :, 0].mean(axis=1) < 0.5, nodes.shape[1])
    wanted = (field(file.points.T) * is_set).T.reshape(-1, *u.ufl_shape)
    wanted = np.pad(wanted, [(0, 0)] + [(0, 3 - dim)] * len(u.ufl_shape)).reshape(len(wanted), -1)
    np.testing.assert_allclose(file.point_data["u"], wanted, atol=1e-10)
    np.testing.assert_allclose(file.point_data["twice"], 2 * wanted, atol=1e-10)


@pytest.mark.slow
def test_vtu_of_a_complex_field_on_curved_cells(tmp_path):
    u, field = (
        fem.Function(space(box(2, curved=True), "HZ", 1), dtype=complex),
        Polynomial("HZ", 2, 0),
    )
    u.interpolate(lambda x: (1 + 2j) * field(x))
    write_vtu(tmp_path / "u.vtu", u)
    file = meshio.read(tmp_path / "u.vtu")
    assert file.cells[0].data.shape[1] == 6
    np.testing.assert_allclose(
        file.point_data["f_imag"][:, [0, 1, 3, 4]], 2 * field(file.points.T).T
    )


def linear(domain, factor=1, dtype=np.float64, family=("P", 1)):
    u = fem.Function(fem.functionspace(domain, family), dtype=dtype)
    u.interpolate(lambda x: factor * x[0])
    return u


@parallel
def test_names_stay_text(shared_path):
    names = ["M (dead & live)", "a<b>c", '"it\'s"', "&amp;", "côté \U0001d70e", " a\tb\r\n", 7]
    u = fem.Function(space(box(2), "HHJ", 1))
    write_vtu(shared_path / "u.vtu", dict.fromkeys(names, u))
    # ASCII is the same in every locale's encoding.
    root = ElementTree.fromstring((shared_path / "u.vtu").read_bytes().decode("ascii"))
    assert [array.get("Name") for array in root.find(".//PointData")] == list(map(str, names))


@parallel
def test_fields_that_cannot_be_written_are_refused(shared_path):
    domain = box(2)
    V = space(domain, "HHJ", 1)
    u, z = fem.Function(V), fem.Function(V, dtype=complex)
    at_points = fem.functionspace(domain, basix.ufl.quadrature_element("triangle", degree=1))
    for fields, error, message in [
        ({"u": z, "u_real": u}, ValueError, "'u_real'"),
        ({1: u, "1": u}, ValueError, "different names"),
        ([u, z], ValueError, "different names"),
        ({"a\0b": u}, ValueError, "control characters"),
        ({"\udce9": u}, ValueError, "cannot store"),
        ({"": u}, ValueError, "not empty"),
        ({"one": 1.0}, ValueError, "Constant"),
        ({"v": ufl.TestFunction(V)}, ValueError, "test or trial"),
        ({"q": fem.Function(at_points)}, ValueError, "Project"),
        ({"u": u, "text": "u"}, TypeError, "'text'"),
        (2 * u, TypeError, "name of its own"),
    ]:
        with pytest.raises(error, match=message):
            write_vtu(shared_path / "u.vtu", fields)
    assert not list(shared_path.iterdir())


@pytest.mark.slow
@parallel
@pytest.mark.parametrize(("real", "complex_"), [(np.float32, np.complex64), (float, complex)])
def test_vtu_of_every_dtype_and_of_fields_without_coefficients(real, complex_, shared_path):
    # On three ranks one has no cell.
    domain = create_mesh(*box_arrays(2, 1), dtype=real)
    u, z = linear(domain, 1, real), linear(domain, 2j, complex_)
    fields = {
        "position": ufl.SpatialCoordinate(domain),
        "constant": fem.Constant(domain, 3.0),
        "imaginary": fem.Constant(domain, 4j),
        "number": 0,
        "vector": np.array([6, 7]),
        "mixture": u + z + fem.Constant(domain, 1.0),
        "literal": 1j * u,
    }
    write_vtu(shared_path / "u.vtu", fields)
    file = meshio.read(shared_path / "u.vtu")
    x = file.points[:, 0]
    wanted = {"position": file.points, "constant": 3, "number": 0, "vector": [[6, 7, 0]] * len(x)}
    for name, value in {"imaginary": 4j, "mixture": (1 + 2j) * x + 1, "literal": 1j * x}.items():
        wanted |= {f"{name}_real": value.real, f"{name}_imag": value.imag}
    assert set(file.point_data) == set(wanted)
    for name, value in wanted.items():
        np.testing.assert_allclose(file.point_data[name], value, atol=16 * np.finfo(real).eps)
        assert file.point_data[name].dtype == real


@pytest.mark.slow
@pytest.mark.parametrize("degree", [None, 0])
def test_vtu_of_degree_zero(degree, tmp_path):
    write_vtu(tmp_path / "u.vtu", linear(box(2), family=("DG", 0)), degree=degree)
    file = meshio.read(tmp_path / "u.vtu")
    middles = file.points[:, 0].reshape(-1, 3).mean(axis=1)
    np.testing.assert_allclose(file.point_data["f"], np.repeat(middles, 3))


@parallel
@pytest.mark.parametrize(("family", "dim"), slow_except(FAMILIES, ("HZ", 2), ("HHJ", 3)))
def test_saved_on_one_rank_and_read_on_all_and_back(family, dim, shared_path):
    def function(comm):
        parts = [basix.ufl.element("P", CELLS[dim], 3, shape=(2,)), element(family, CELLS[dim], 4)]
        return fem.Function(fem.functionspace(box(dim, comm=comm), basix.ufl.mixed_element(parts)))

    field, alone, together = Polynomial(family, dim, 4), function(MPI.COMM_SELF), function(COMM)
    alone.sub(0).interpolate(lambda x: x[:2] ** 3)
    alone.sub(1).interpolate(field)
    if COMM.rank == 0:
        save(shared_path / "one.npz", alone)
    COMM.barrier()
    load(shared_path / "one.npz", together)
    assert max_error(together.sub(1), field) < 1e-9
    assert max_error(together.sub(0), lambda x: x[:2] ** 3) < 1e-12
    save(shared_path / "all.npz", together)
    again = fem.Function(alone.function_space)
    load(shared_path / "all.npz", again)
    np.testing.assert_allclose(again.x.array, alone.x.array, atol=1e-11)


SAMPLES = [(family, dim, 5, scalars) for family, dim in FAMILIES for scalars in SCALAR_BASES]
SAMPLES += [
    (family, dim, 0, "hierarchical") for family in ("Regge", "HHJ", "GLS") for dim in (2, 3)
]


def sample(family, dim, degree, scalars):
    """A function on one cell, the polynomial that its stored sample represents, and that file."""
    points = np.array([[0.25, 0.5, 0], [-0.75, 0.125, 0.25], [0.5, -0.625, 0], [0.25, 0.5, 1]])
    domain = create_mesh(points[: dim + 1, :dim], [range(dim + 1)])
    path = ROOT / "tests" / "data" / "format_1" / f"{family}_{dim}d_{degree}_{scalars}.npz"
    return (
        fem.Function(space(domain, family, degree, scalar_basis=scalars)),
        Polynomial(family, dim, degree),
        path,
    )


@pytest.mark.parametrize("case", SAMPLES, ids=str)
def test_stored_samples_still_mean_the_same_field(case):
    """Never write these files again: users' saved vectors depend on the same order and basis."""
    u, field, path = sample(*case)
    load(path, u)
    wanted = fem.Function(u.function_space)
    wanted.interpolate(field)
    assert max_error(u, field) < 1e-9
    np.testing.assert_allclose(u.x.array, wanted.x.array, atol=1e-9)


@parallel
@pytest.mark.parametrize("name", ["u.npz", "u.vtu"])
def test_an_interrupted_write_leaves_the_earlier_file(name, shared_path, monkeypatch):
    def fail(target, *arguments, **options):
        (target.write if hasattr(target, "write") else target.write_bytes)(b"half a file")
        raise OSError("disk full")

    u, write = random_function(space(box(2), "HZ", 2)), save if name == "u.npz" else write_vtu
    write(shared_path / name, u)
    before = (shared_path / name).read_bytes()
    monkeypatch.setattr(np, "savez", fail)
    monkeypatch.setattr(meshio.vtu, "write", fail)
    with pytest.raises(OSError, match="disk full"):
        write(shared_path / name, u)
    assert [path.read_bytes() for path in shared_path.iterdir()] == [before]


def test_a_file_that_does_not_fit_is_refused(tmp_path):
    path, (points, cells) = tmp_path / "u.npz", box_arrays(2)
    save(path, random_function(space(create_mesh(points, cells), "HZ", 3)))
    for V, message in [
        (space(box(2), "HHJ", 3), "not in HHJ"),
        (space(box(2), "HZ", 3, scalar_basis="lagrange"), "lagrange"),
        (space(box(2, 3), "HZ", 3), "another mesh"),
        (space(create_mesh(points + 1e-3, cells), "HZ", 3), "another mesh"),
    ]:
        u = fem.Function(V)
        with pytest.raises(ValueError, match=message):
            load(path, u)
        assert not u.x.array.any()
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="damaged"):
        load(path, u)


def test_cells_match_to_a_millionth_of_their_size(tmp_path):
    path, (points, cells) = tmp_path / "u.npz", box_arrays(2)
    save(path, saved := random_function(space(create_mesh(points, cells), "HZ", 3)))
    near, far = (fem.Function(space(create_mesh(points + d, cells), "HZ", 3)) for d in (3e-8, 3e-6))
    load(path, near)
    np.testing.assert_allclose(near.x.array, saved.x.array)
    with pytest.raises(ValueError, match="another mesh"):
        load(path, far)


def test_a_new_file_has_the_entries_of_format_1(tmp_path):
    save(tmp_path / "u.npz", fem.Function(space(box(2, curved=True), "HZ", 3)))
    with np.load(tmp_path / "u.npz") as file:
        assert (file["format"], file["geometry_degree"]) == (1, 2)
        assert file["vertices"].shape[:2] == file["other_nodes"].shape[:2] == (32, 3)
        assert file["coefficients"].shape == (32, 30) and {"element", "definition"} < set(file)
        assert sorted(file["labels"].ravel()) == list(range(32))


def test_round_off_that_flips_an_edge_frame_is_refused(tmp_path):
    points, cells = cube_mesh(1)
    save(tmp_path / "u.npz", random_function(space(create_mesh(points, cells), "HMS", 2)))
    nudged = points + 1e-15 * np.random.default_rng(0).normal(size=points.shape)
    with pytest.raises(ValueError, match="round-off"):
        load(tmp_path / "u.npz", fem.Function(space(create_mesh(nudged, cells), "HMS", 2)))
