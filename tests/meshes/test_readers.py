"""Plate meshes as people save them, and mistakes as people make them."""

import codecs
import unicodedata
import warnings

import dolfinx
import meshio
import numpy as np
import pytest

from basix_templates.meshes.errors import MeshError
from basix_templates.meshes.loading import load_mesh
from basix_templates.plates import Plate, PlateError, PlateWarning
from basix_templates.plates.cli.options import parse, plate_arguments
from basix_templates.shells import Shell
from basix_templates.structures.errors import raised_as
from basix_templates.structures.summary import summary_text

from helpers.slabs import (
    CANTILEVER,
    MESHES,
    SAMPLES,
    TIP,
    WALL,
    at,
    deflection,
    grid_arrays,
    load_parts,
    material,
    model_of,
    rectangle_arrays,
    unit_plate,
    with_groups,
)
from helpers.support import COMM, box_arrays, rotation

TEXT = MESHES / "cantilever_2.2_text.msh"


@raised_as(PlateError)
def described(path, *options):
    return Plate(path, **plate_arguments(parse([str(path), *CANTILEVER, *map(str, options)])))


def check_cantilever(path, tip="tip", wall=WALL, *options):
    plate = described(path, "--young", f"{tip}=6e3", "--support", f"{wall}=clamped", *options)
    peak = plate.solve().peaks["w"]
    assert (peak["value"], peak["at"][0]) == pytest.approx((TIP, 2), rel=2e-4)


@pytest.mark.parametrize("name", ["2.2_text", "2.2_binary", "4.1_text", "4.1_binary"])
def test_gmsh_formats_with_groups_by_name_or_number(name):
    check_cantilever(MESHES / f"cantilever_{name}.msh")
    check_cantilever(MESHES / f"cantilever_{name}.msh", "12", "15")


@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: unicodedata.normalize("NFD", text).encode(),
        lambda text: text.replace("\n", " \n\n").rstrip().encode(),
    ],
    ids=["windows", "bom", "utf-16", "code page", "decomposed", "blank lines"],
)
def test_text_as_editors_save_it(version, resave, tmp_path):
    path = tmp_path / "ma pièce 1.MSH"
    path.write_bytes(resave((MESHES / f"cantilever_{version}_text.msh").read_text("utf-8")))
    check_cantilever(path)


def edited(tmp_path, node=lambda words: words, element=lambda words: words, extra_node=None):
    """The text sample with each node's and each element's words changed."""
    head, rest = TEXT.read_text("utf-8").split("$Nodes\n")
    nodes, elements = (part.split("$End")[0].splitlines()[1:] for part in rest.split("$Elements\n"))
    nodes = [extra_node] * bool(extra_node) + [" ".join(node(line.split())) for line in nodes]
    elements = [" ".join(element(line.split())) for line in elements]
    sections = [("Nodes", nodes), ("Elements", elements)]
    path = tmp_path / "edited.msh"
    path.write_text(
        head + "".join(f"${n}\n{len(s)}\n" + "\n".join(s) + f"\n$End{n}\n" for n, s in sections),
        "utf-8",
    )
    return path


def test_unused_nodes_gaps_in_numbering_and_clockwise_cells(tmp_path):
    def spread(word):
        return str(1000 - 7 * int(word))

    def element(words):
        nodes = [spread(word) for word in words[5:]]
        return [spread(words[0]), *words[1:5], *(nodes[::-1] if int(words[0]) % 4 < 2 else nodes)]

    check_cantilever(edited(tmp_path, lambda w: [spread(w[0]), *w[1:]], element, "5 9 9 9"))


def test_no_physical_groups(tmp_path):
    path = edited(tmp_path, element=lambda words: [*words[:3], "0", *words[4:]])
    assert len(described(path, "--support", "clamped")._domain.model.mesh.edges.boundary) == 12
    with pytest.raises(PlateError, match="has none"):
        described(path, "--support", "wall=clamped")


def cantilever_arrays():
    points, cells = box_arrays(2, 4)
    points, cells = (
        np.vstack([points, points[5:] + np.array([1, 0])]),
        np.vstack([cells, cells + 20]),
    )
    wall = np.column_stack([np.arange(4), np.arange(1, 5)])
    points[[*range(20, 25)], 1] = points[:5, 1] = points[40:, 1] = np.linspace(0, 1, 5)
    return points, cells, 1 + (points[cells, 0].mean(axis=1) > 1), wall


@pytest.mark.parametrize("storage", ["XML", "HDF", "Binary"])
def test_xdmf_from_meshio(storage, tmp_path):
    points, cells, regions, wall = cantilever_arrays()
    blocks, groups = [("triangle", cells), ("line", wall)], [regions, np.full(4, 7)]
    for name, chosen in [("both", slice(2)), ("cells", slice(1)), ("edges", slice(1, 2))]:
        file = meshio.Mesh(points, blocks[chosen], cell_data={"group": groups[chosen]})
        meshio.xdmf.write(tmp_path / f"{name} é.xdmf", file, data_format=storage)
    check_cantilever(tmp_path / "both é.xdmf", "2", "7")
    check_cantilever(tmp_path / "cells é.xdmf", "2", "7", "--boundary", tmp_path / "edges é.xdmf")


@pytest.mark.parametrize("name", ["2.2_text", "4.1_text"])
def test_xdmf_from_dolfinx(name, tmp_path):
    options = ["--young", "tip=2", "--support", "15=clamped"]
    original = described(MESHES / f"cantilever_{name}.msh", *options)._domain
    domain, young = (
        original.mesh,
        original.model.sections.isotropic["young"][original.model.sections.rows[original.cells]],
    )
    domain.geometry.x[:, :2] += original.frame.offset
    wall = dolfinx.mesh.meshtags(domain, 1, original.facets(original.kinds == 4), 4)
    regions = dolfinx.mesh.meshtags(
        domain, 2, np.arange(len(young)), 1 + (young == 2).astype(np.int32)
    )
    regions.name = "regions"
    with dolfinx.io.XDMFFile(COMM, tmp_path / "plate.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(regions, domain.geometry)
        file.write_meshtags(wall, domain.geometry)
    check_cantilever(tmp_path / "plate.xdmf", "2", "4")


def test_xdmf_with_cubic_cells(tmp_path):
    disc = meshio.gmsh.read(MESHES / "disc.msh")
    items = [
        f'<DataItem Dimensions="{len(a)} {a.shape[1]}">{" ".join(map(str, a.flat))}</DataItem>'
        for a in (disc.points, disc.cells_dict["triangle10"])
    ]
    grid = '<Geometry>{}</Geometry><Topology TopologyType="Triangle_10">{}</Topology>'.format(
        *items
    )
    (tmp_path / "disc.xdmf").write_text(f"<Xdmf><Domain><Grid>{grid}</Grid></Domain></Xdmf>")
    plate = described(tmp_path / "disc.xdmf", "--support", "soft", "--keep-straight")
    assert plate.area == pytest.approx(np.pi, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--support", "wall=clamped"],
            r"no boundary group, line or point group 'wall'.* 15 \('côté encastré'\), 16",
        ),
        (["--support", "soft", "--load", "99=1"], r"no region '99'.*12 \('tip'\)"),
        (["--support", "16=soft"], "can move freely"),
        (["--support", "tip=symmetry"], "is a region, but symmetry needs a line"),
        (["--support", "soft", "--column", "1"], "a place such as"),
        (["--support", "soft", "--force", "1,0.5"], "a place and a value"),
        (["--support", "glued"], "clamped, soft or hard"),
        ([], "can move freely"),
        (["--support", "15=hard"], "can move freely"),
        (["--support", "symmetry"], "can move freely"),
        (["--support", "soft", "--young", "tip=-3"], "modulus must be positive"),
        (["--support", "soft", "--poisson", "0.7"], "at most 0.5"),
        (["--support", "soft", "--thickness", "0"], "thickness must be positive"),
        (["--support", "soft", "--thickness", "0,1"], "finite number"),
        (["--support", "soft", "--load", "nan"], "finite number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(PlateError, match=message):
        described(TEXT, *options)


def test_a_region_without_material():
    with pytest.raises(PlateError, match="`young` is not given for"):
        Plate(TEXT, **plate_arguments(parse([str(TEXT), "--young", "tip=1"])))


@pytest.mark.parametrize("name", ["2.2_text", "2.2_binary", "4.1_text", "4.1_binary"])
def test_a_file_cut_anywhere_is_refused(name, tmp_path):
    content = (MESHES / f"cantilever_{name}.msh").read_bytes()
    for length in np.linspace(40, len(content) - 5, 25, dtype=int):
        (tmp_path / "cut.msh").write_bytes(content[:length])
        with pytest.raises(PlateError, match="truncated"):
            described(tmp_path / "cut.msh", "--support", "clamped")


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("cantilever_*")), ids=lambda path: path.name)
def test_what_gmsh_exports(path):
    has_names = path.suffix in (".msh", ".inp", ".med")
    check_cantilever(path, *(("tip", "wall") if has_names else ("12", "15")))


@pytest.mark.parametrize(
    "name",
    [
        *(f"plain.{ending}" for ending in ("inp", "bdf", "vtu", "med")),
        *(f"{stem}.msh" for stem in ("quads", "xz", "parametric_22", "first_tag_binary", "survey")),
    ],
)
def test_the_clamped_square_from_other_programs(name):
    plate = unit_plate(SAMPLES / name, support="clamped")
    # The thin square's 1.2653e-3, and 0.2% of shear.
    assert deflection(plate) / plate.area**2 == pytest.approx(1.267e-3, rel=2e-3)


@pytest.mark.slow
def test_nine_node_triangles():
    plate = unit_plate(SAMPLES / "incomplete.msh", 1e-3, support="clamped")
    assert (plate.area, deflection(plate)) == pytest.approx((np.pi / 4, 1 / 1024), rel=1e-3)


@pytest.mark.slow
def test_xdmf_with_flat_arrays():
    solution = unit_plate(SAMPLES / "flat.xdmf", support="clamped").solve(degree=7)
    assert (solution.cells, solution.peaks["w"]["value"]) == pytest.approx((4, 1.267e-3), rel=2e-3)


@pytest.mark.slow
def test_embedded_points_and_lines():
    support = {None: "hard", "column": "soft", "wall": "soft"}
    plate = unit_plate(SAMPLES / "embedded_41.msh", support=support)
    raw = meshio.gmsh.read(SAMPLES / "embedded_41.msh")
    held = [
        raw.cells_dict[kind][raw.cell_sets_dict[name][kind]]
        for name, kind in [("column", "vertex"), ("wall", "line")]
    ]
    solution = plate.solve()
    places = raw.points[np.concatenate([nodes.ravel() for nodes in held])]
    assert [probe["w"] for probe in solution.probe(places)] == pytest.approx(
        0 * places[:, 0], abs=1e-14
    )
    assert list(solution.reactions) == ["boundary", "column", "wall"]
    assert (
        sum(solution.reactions.values()) == pytest.approx(-1) and solution.reactions["column"] < 0
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("seam.msh", {}, "a seam, 1 long"),
        ("overlap.msh", {"load": {None: 0, "patch": 1}}, "overlapping"),
        ("saveall_22.msh", {"support": {"outer edge": "hard"}}, "Mesh.SaveAll"),
        ("embedded_41.msh", {"support": {"column": "clamped"}}, "cannot fix a plate's rotation"),
    ],
)
def test_samples_that_are_refused(name, options, message):
    with pytest.raises(PlateError, match=message):
        model_of(SAMPLES / name, **options)


def test_the_seam_joined_is_the_whole_square():
    plate = unit_plate(SAMPLES / "seam.msh", support="hard", join=True)
    assert deflection(plate) == pytest.approx(4.0645e-3, rel=1e-3)


@pytest.mark.parametrize(("flag", "pieces"), [("--join", 1), ("--slit", 2)])
def test_the_seams_flags_reach_the_plate(flag, pieces):
    assert described(SAMPLES / "seam.msh", "--support", "clamped", flag).pieces == pieces


def strip_arrays():
    """The cantilever: points, triangles, those of its outer half, and the wall's nodes."""
    points, cells = rectangle_arrays(4, (2, 1))
    return points, cells, points[cells, 0].mean(axis=1) > 1, np.flatnonzero(points[:, 0] == 0)


def lines_of(rows, start=""):
    return "".join(start + ", ".join(map(str, row)) + "\n" for row in rows)


def abaqus_assembly():
    """As Abaqus/CAE writes it: a part that is moved and turned into place, and sets outside it."""
    points, cells, is_tip, wall = strip_arrays()
    unplaced = [(10 * i + 1, y - 1, -x - 2) for i, (x, y) in enumerate(points.tolist())]
    order = np.argsort(is_tip, kind="stable")
    elements = [(i + 1, *(10 * cell + 1)) for i, cell in enumerate(cells[order])]
    return f"""*Heading
** Job name: strip
*Part, name=Strip
*Node
{lines_of(unplaced[:7])}*NODE, nset=rest
{lines_of(unplaced[7:])}*Element, type=S3R,
  elset=All
{lines_of(elements)}*Elset, elset=Outer, generate
 {(~is_tip).sum() + 1}, {len(cells)}, 1
*Shell Section, elset=All, material=Steel
0.1, 5
*End Part
*Assembly, name=Assembly
*Instance, name=Strip-1, part=Strip
 1., 2., 0.
 0., 0., 0., 0., 0., 1., 90.
*End Instance
*Node
 1, 9., 9., 9.
*Nset, nset="Fixed end", instance=Strip-1
{lines_of([10 * wall + 1])}*Elset, elset=Tip
 Strip-1.Outer,
*End Assembly
*Step
*Node Print, nset=rest
U
*End Step
"""


def nastran_deck():
    """Fixed and free fields, short exponents, angles, continued lines, and sets."""
    points, cells, is_tip, wall = strip_arrays()
    text = "SOL 101\nCEND\nSPC = 7\nSET 1 = 1, 2, 3\nBEGIN BULK\n$ nodes, in any order\n"
    for i, (x, y) in reversed(list(enumerate(points, 1))):
        small = f"GRID    {i:<16}{10 * x:6.3f}-1{y:8.5f}"
        text += f"{small}\n" if i % 2 else f"grid,{i},,{x:.4f}D0,{y:.5f},0.\n"
    for i, (a, b, c) in enumerate(cells + 1):
        text += f"CTRIA3\t{i + 1}\t{3 + is_tip[i]}\t{a}\t{b}\t{c}\t30.\t0.\n+\t\t\t.1\t.1\t.1\n"
    text += f"SPC1,7,123456,{wall[0] + 1},THRU,{wall[-2] + 1}\nSPC,7,{wall[-1] + 1},123456,0.\n"
    tip = [f"{i:8}" for i in np.r_[9, np.flatnonzero(is_tip) + 1]]
    rows = ["".join(tip[k : k + 8]) for k in range(0, len(tip), 8)]
    return text + "SET1    " + "\n        ".join(rows) + "\nPSHELL,3,1,.1\n"


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\n\n").rstrip().encode(),
    ],
    ids=["plain", "windows", "blank lines"],
)
@pytest.mark.parametrize(
    ("name", "text", "tip", "wall"),
    [
        ("a.inp", abaqus_assembly(), "tip", "Fixed end"),
        ("a.bdf", nastran_deck(), "4", "SPC7"),
        ("a.dat", nastran_deck(), "set9", "spc7"),
    ],
    ids=["abaqus", "nastran", "nastran sets"],
)
def test_decks_as_other_programs_write_them(name, text, tip, wall, resave, tmp_path):
    (tmp_path / name).write_bytes(resave(text))
    check_cantilever(tmp_path / name, tip, wall)


@pytest.mark.parametrize("ending", ["nas", "fem"])
def test_a_nastran_set_is_nodes_for_a_support(ending, tmp_path):
    nodes = ",".join(map(str, strip_arrays()[3] + 1))
    (tmp_path / f"a.{ending}").write_text(f"{nastran_deck()}SET1,5,{nodes}\n")
    assert fixed_length(tmp_path / f"a.{ending}", "SET5") == pytest.approx(1)


def test_a_med_group_of_nodes(tmp_path):
    points, cells, *_ = strip_arrays()
    tags = {"point_tags": 1 * (points[:, 0] == 0)}
    mesh = meshio.Mesh(points, [("triangle", cells)], point_data=tags)
    mesh.point_tags = {1: ["wall"]}
    meshio.write(tmp_path / "a.med", mesh)
    assert fixed_length(tmp_path / "a.med", "wall") == pytest.approx(1)


def test_a_parts_set_goes_by_its_name_alone_if_that_is_free(tmp_path):
    (tmp_path / "a.inp").write_text(abaqus_assembly())
    check_cantilever(tmp_path / "a.inp", "Outer", "Fixed end")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.inp", "*NODE\n1,0,0\n*NGEN\n1,5\n", r"\*NGEN"),
        ("a.inp", "*NODE\n1,0,0\n*ELEMENT,TYPE=C3D8R\n", "type C3D8R"),
        ("a.inp", "*NODE\n1,0,0\n*ELEMENT,TYPE=S3\n1,1,2,3\n", "uses node 2"),
        ("a.inp", "*NODE\n1,0,0\n1,1,0\n", "node 1 twice"),
        ("a.inp", "*INCLUDE, INPUT=b.inp\n", "b.inp, which is missing"),
        ("a.inp", "*INCLUDE, INPUT=a.inp\n", "includes itself"),
        ("a.inp", "*NODE, SYSTEM=C\n1,1,90\n", "not in Cartesian"),
        ("a.bdf", "GRID,1,5,0.,0.,0.\n", "coordinate system"),
        ("a.bdf", "CHEXA,1,1,1,2,3,4,5,6\n", "type CHEXA"),
        ("a.vtu", "<VTKFile", "Cannot read .* as vtu"),
        ("a.msh", "$MeshFormat\n3 0 8\n$EndMeshFormat\n", "2.2 or 4.1"),
        ("a.dwg", "AC1027", "format of .* is unknown"),
        ("a.msh", "", "is empty"),
    ],
)
def test_files_that_cannot_be_used_say_why(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(PlateError, match=message):
        model_of(tmp_path / name)


@pytest.mark.parametrize(
    "ending",
    ["vtu", "vtk", "mesh", "meshb", "med", "inp", "bdf", "xdmf", "msh", "obj", "stl", "ply", "off"],
)
@pytest.mark.parametrize("axes", [np.eye(3)[:2], 1000 * rotation(3)[:2]], ids=["flat", "tilted mm"])
def test_every_format_gives_the_same_answer(ending, axes, tmp_path):
    points, cells = rectangle_arrays(4, (2, 1))
    unit, path = np.linalg.norm(axes[0]), tmp_path / f"plate.{ending}"
    meshio.write(
        path,
        meshio.Mesh(
            (points @ axes).round(7 if unit > 1 else 10), [("triangle", cells.astype(np.int32))]
        ),
        "gmsh" if ending == "msh" else None,
    )
    plate = unit_plate(path, 0.01 * unit, support="hard")
    wanted = deflection(unit_plate(with_groups(points, cells), support="hard"))
    assert deflection(plate) / unit**4 == pytest.approx(wanted, rel=1e-6)


def test_several_arrays_that_could_number_the_groups(tmp_path):
    points, cells, is_tip, _ = strip_arrays()
    data = {"zone": [1 + is_tip], "floor": [np.full(len(cells), 2)], "h": [0.5 + is_tip]}
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(points, [("triangle", cells)], cell_data=data))
    assert load_parts(model_of(tmp_path / "a.vtu", load={None: 0, "zone:2": 3}))[
        "areas"
    ] == pytest.approx(3)
    with pytest.raises(PlateError, match="Write floor:2 or zone:2"):
        model_of(tmp_path / "a.vtu", load={None: 0, 2: 3})


@pytest.mark.parametrize("rows", [1, 4])
def test_a_node_set_is_the_lines_that_it_runs_along_and_its_other_points(rows):
    mesh = with_groups(*grid_arrays(8, rows, (2, 1)))
    x, y = mesh.points.T
    is_rim, is_wall, is_column = at(0, 0, 2)(x) | at(1, 0, 1)(x, y), x == 1, (x == 1.5) & (y == 0.5)
    mesh.point_sets = {"held": np.flatnonzero(is_rim | is_wall | is_column)}
    model = model_of(mesh, support={"held": "hard"})
    assert model.mesh.lengths(model.supports.fixed_edges).sum() == pytest.approx(6 + (rows > 1))
    assert len(model.supports.points(model.mesh)[0]) == (rows > 1)


def test_a_line_that_is_not_made_of_edges_is_refused():
    points, cells = grid_arrays(2, 2)
    mesh = meshio.Mesh(points, [("quad", cells), ("line", [[0, 8]])], cell_sets={"a": [[], [0]]})
    with pytest.raises(PlateError, match="does not run along the edges"):
        model_of(mesh, support={None: "hard", "a": "hard"})


def fixed_length(path, label):
    model = model_of(path, support={label: "clamped"})
    return model.mesh.lengths(model.supports.fixed_edges).sum()


def test_a_parts_set_and_the_assemblys_of_one_name_stay_apart(tmp_path):
    text = abaqus_assembly().replace('"Fixed end"', "Set-1").replace("Outer", "Set-1")
    text = text.replace("*End Part", "*Nset, nset=Set-1, elset=Set-1\n*End Part")
    (tmp_path / "a.inp").write_text(text)
    assert fixed_length(tmp_path / "a.inp", "Set-1") == pytest.approx(1)
    check_cantilever(tmp_path / "a.inp", "Strip-1.Set-1", "Set-1")


def test_a_node_set_that_covers_cells_warns_unless_they_are_its_element_set(tmp_path):
    sets = "*Nset, nset=Outer, elset=Outer\n*Nset, nset=Loose, elset=Outer\n*End Part"
    (tmp_path / "a.inp").write_text(abaqus_assembly().replace("*End Part", sets))
    with warnings.catch_warnings():
        warnings.simplefilter("error", PlateWarning)
        unit_plate(tmp_path / "a.inp", support={"Strip-1.Outer": "hard"})
    with pytest.warns(PlateWarning, match="has all the nodes of 16 cells"):
        unit_plate(tmp_path / "a.inp", support={"Strip-1.Loose": "hard"})


def test_constraints_on_other_components_are_other_groups(tmp_path):
    more = "SPC1,7,6," + ",".join(map(str, range(1, 26))) + "\n"
    more += "DEQATN  1       F(A,B,C,D,E,F,G,H,I,J,K,L)=A\n"
    (tmp_path / "a.bdf").write_text(nastran_deck() + more)
    assert fixed_length(tmp_path / "a.bdf", "SPC7_123456") == pytest.approx(1)
    assert fixed_length(tmp_path / "a.bdf", "SPC7_6") > 6
    assert fixed_length(tmp_path / "a.bdf", "SPC7") == pytest.approx(1)


def test_curved_medit_cells(tmp_path):
    points = "0 0 0\n1 0 0\n0 1 0\n0.5 0 0\n0.6 0.6 0\n0 0.5 0\n"
    text = (
        f"MeshVersionFormatted 1\nDimension 2\nVertices 6\n{points}TrianglesP2 1\n1 2 3 4 5 6 7\n"
    )
    (tmp_path / "a.mesh").write_text(text + "Tetrahedra\n0\nEnd\n")
    # A parabola adds two thirds of its box.
    assert load_parts(model_of(tmp_path / "a.mesh", load={7: 1}))["areas"] == pytest.approx(19 / 30)


def test_a_vtk_title_in_a_code_page(tmp_path):
    text = (SAMPLES / "cantilever_groups.vtk").read_text().replace("Created", "Créé")
    (tmp_path / "a.vtk").write_bytes(text.encode("cp1252"))
    check_cantilever(tmp_path / "a.vtk", "12", "15")


@pytest.mark.parametrize(
    ("ending", "text", "main", "tip", "wall"),
    [
        ("inp", abaqus_assembly(), "** all\n*Include, input=part.inp\n", "tip", "Fixed end"),
        ("bdf", nastran_deck(), "$ all\nINCLUDE 'part.bdf'\n", "4", "SPC7"),
    ],
    ids=["abaqus", "nastran"],
)
def test_a_deck_that_includes_its_mesh(ending, text, main, tip, wall, tmp_path):
    (tmp_path / f"part.{ending}").write_text(text)
    (tmp_path / f"main.{ending}").write_text(main)
    check_cantilever(tmp_path / f"main.{ending}", tip, wall)


INP = "*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=S3,ELSET=slab\n1,1,2,3\n"
BDF = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nCTRIA3,1,1,1,2,3\n"
VTK = "# vtk DataFile Version 3.0\nplate\nASCII\nDATASET UNSTRUCTURED_GRID\n"
PERMAS = "$COOR\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$ELEMENT TYPE=SHELL3\n1 1 2 3\n"
KRATOS = """Begin Properties 1
  THICKNESS 0.1
End Properties
Begin Nodes
  40 0 1 0 // in any order
  10 0 0 0
  20 1 0 0
  30 1 1 0
  50 2 0 0
End Nodes
Begin Elements ShellThinElementCorotational3D4N// GUI group identifier: slab
  1 1 10 20 30 40
End Elements
Begin Elements ShellThinElementCorotational3D3N
  7 2 20 50 30
End Elements
Begin Elements CrLinearBeamElement3D2N
  8 3 10 20
End Elements
Begin Conditions LineLoadCondition3D2N
  1 0 10 40
End Conditions
Begin NodalData DISPLACEMENT_Z
  10 1 0.0
End NodalData
Begin SubModelPart supports
  Begin SubModelPart wall
    Begin SubModelPartConditions
      1
    End SubModelPartConditions
  End SubModelPart
End SubModelPart
"""


def written(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def ignored(summary):
    return summary.partition("\n  ignored")[2].strip()


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "a.inp",
            INP + "*ELEMENT,TYPE=B31\n2,1,2\n3,2,3\n*ELEMENT,TYPE=MASS\n4,1\n*Beam  Section\n"
            "*STEP\n*STATIC\n*DLOAD\n*DLOAD\n*NODE PRINT,NSET=a\n*END STEP\n",
            "2 beam elements (B31), MASS elements, *BEAM SECTION, *DLOAD",
        ),
        (
            "a.inp",
            INP + "*ELEMENT,TYPE=T3D2,ELSET=tie\n2,1,2\n*ELEMENT,TYPE=T3D2,ELSET=rim\n3,2,3\n"
            "*SOLID SECTION,ELSET=Tie\n",
            "1 beam element (T3D2), *SOLID SECTION",
        ),
        (
            "a.bdf",
            BDF + "CBAR,2,7,1,2\nCBAR,3,8,2,3\nCROD,4,9,1,3\nPBAR,7,1\nPARAM,POST,0\nSPC1,1,3,1\n",
            "2 beam elements (CBAR, CROD), PBAR, SPC1 cards (read only as groups)",
        ),
        (
            "a.mdpa",
            KRATOS,
            "1 beam element (CrLinearBeamElement3D2N), LineLoadCondition3D2N, Properties, "
            "NodalData DISPLACEMENT_Z",
        ),
        (
            "a.dato",
            PERMAS + "$ELEMENT TYPE=BECOS\n2 1 2\n$SUPPRESS\n$END\n",
            "1 beam element (BECOS), $SUPPRESS",
        ),
    ],
    ids=["abaqus", "trusses", "nastran", "kratos", "permas"],
)
def test_the_summary_names_what_is_ignored(name, text, expected, tmp_path):
    path = written(tmp_path, name, text)
    for kind in (Plate, Shell):
        assert ignored(str(kind(path, **material(), support="clamped"))) == expected


@pytest.mark.parametrize("name", ["groups.inp", "free.bdf", "large.bdf", "4.0.msh"])
def test_gmshs_lines_are_no_beams(name):
    assert not ignored(summary_text(load_mesh(SAMPLES / f"cantilever_{name}")[0], []))


def test_kratos_shells_and_their_groups(tmp_path):
    path = written(tmp_path, "a.mdpa", KRATOS)
    assert load_parts(model_of(path, load={1: 1, 2: 10}))["areas"] == pytest.approx(6)
    assert [fixed_length(path, name) for name in ("wall", "supports")] == pytest.approx([1, 1])


@pytest.mark.parametrize("ending", ["mdpa", "bdf"])
def test_curved_triangles_from_meshio(ending, tmp_path):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0, 0], [0.6, 0.6, 0], [0, 0.5, 0]])
    meshio.write(tmp_path / f"a.{ending}", meshio.Mesh(points, [("triangle6", [range(6)])]))
    assert load_mesh(tmp_path / f"a.{ending}")[0].areas == pytest.approx([19 / 30])


def test_ctriax6_lists_its_nodes_going_round(tmp_path):
    text = BDF.partition("CTRIA3")[0] + "GRID,4,,.5,0.\nGRID,5,,.6,.6\nGRID,6,,0.,.5\n"
    path = written(tmp_path, "a.bdf", text + "CTRIAX6,1,1,1,4,2,5,3,6\n")
    assert load_mesh(path)[0].areas == pytest.approx([19 / 30])


def constrained_square(tmp_path, axes, on_one_side, on_other_sides):
    """Sets 1 and 2 also fix all nodes in the plane of the first two axes."""
    points, cells = grid_arrays(4, 4)
    text = lines_of([(i, "", *x) for i, x in enumerate((points @ axes).round(8), 1)], "GRID,")
    text += lines_of([(i, 1, *cell) for i, cell in enumerate(cells + 1, 1)], "CQUAD4,")
    rim = np.flatnonzero((points % 1 == 0).any(axis=1))[5:] + 1
    text += f"SPC1,1,{on_one_side},1,THRU,5\n"
    text += lines_of([(node, on_other_sides) for node in rim], "SPC,1,")
    if np.count_nonzero(axes) == 2:
        in_plane = "".join(map(str, np.flatnonzero(axes.any(axis=0)) + 1))
        text += f"SPC1,1,{in_plane},1,THRU,25\nSPC1,2,{in_plane},1,THRU,25\n"
    return written(tmp_path, "a.bdf", text)


@pytest.mark.parametrize("normal", [1, 2, 3])
def test_a_constraint_set_is_where_it_fixes_the_deflection(normal, tmp_path):
    path = constrained_square(tmp_path, np.delete(np.eye(3), normal - 1, axis=0), 123, normal)
    names = ("SPC1", "SPC1_123", f"SPC1_{normal}")
    assert [fixed_length(path, name) for name in names] == pytest.approx([4, 1, 2.5])
    with pytest.raises(MeshError, match="no node set 'SPC2'"):
        load_mesh(path)[0].groups.find("SPC2", "node set")


def test_on_a_tilted_plate_only_all_translations_fix_the_deflection(tmp_path):
    axes = rotation(3)[:2]
    assert fixed_length(constrained_square(tmp_path, axes, 123456, 123), "SPC1") == pytest.approx(4)
    with pytest.raises(MeshError, match="It has: 'SPC1_123', 'SPC1_3'"):
        load_mesh(constrained_square(tmp_path, axes, 123, 3))[0].groups.find("SPC1", "node set")


HUGE = 10**12


@pytest.mark.parametrize(
    ("name", "text", "label", "nodes"),
    [
        ("a.inp", f"{INP}*NSET,NSET=odd,GENERATE\n1,{HUGE},2\n", "odd", [0, 2]),
        ("a.bdf", f"{BDF}SPC1,5,123,2,THRU,{HUGE}\n", "SPC5", [1, 2]),
        ("a.bdf", f"{BDF}SET1,5,1,3,THRU,{HUGE}\n", "SET5", [0, 2]),
    ],
    ids=["generate", "constraint", "set"],
)
def test_a_huge_range_is_the_nodes_within_it(name, text, label, nodes, tmp_path):
    found = load_mesh(written(tmp_path, name, text))[0].groups.find(label, "node set")
    assert np.unique(found["node set"]).tolist() == nodes


REFUSED = {
    "points.vtk": (f"{VTK}POINTS {HUGE} double\n0 0 0\n", f"announces {HUGE} items"),
    "grid.vtk": (
        VTK.replace("UNSTRUCTURED_GRID", "STRUCTURED_POINTS\nDIMENSIONS 9999 9999 1"),
        "grid of",
    ),
    "faces.ply": (f"ply\nformat ascii 1.0\nelement face {HUGE}\n", "announces"),
    "header.ply": ("ply\nformat ascii 1.0\n", "truncated"),
    "points.off": (f"OFF\n{HUGE} 1 0\n0 0 0\n", "announces"),
    "nodes.tec": (
        f'VARIABLES = "X", "Y"\nZONE NODES = {HUGE}, ELEMENTS = 1,\n'
        "DATAPACKING = BLOCK, ZONETYPE = FETRIANGLE\n0 1 0\n",
        "a count in it is too large",
    ),
    "entities.msh": (
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n"
        f"$Entities\n{HUGE} 0 0 0\n$EndEntities\n$Nodes\n1 1 1 1\n0 1 0 1\n1\n0 0 0\n$EndNodes\n",
        "shorter than its count",
    ),
    "cut.mdpa": (KRATOS.partition("End Nodes")[0], "ends inside its Nodes"),
    "solid.mdpa": (KRATOS.replace("ShellThinElementCorotational", "Element"), "type Element3D4N"),
    "unknown.bdf": (BDF + "CQUADX,2,1,1,2,3,4\n", "type CQUADX"),
    "strip.vtk": (
        VTK + "POINTS 3 double\n0 0 0 1 0 0 0 1 0\nCELLS 1 4\n3 0 1 2\nCELL_TYPES 1\n6\n",
        "type VTK_TRIANGLE_STRIP",
    ),
    "pieces.vtu": ('<VTKFile><Piece NumberOfCells="1"/><Piece NumberOfCells="1"/>', "2 pieces"),
    "zones.tec": ("ZONE N=3\nZONE N=3\n", "2 zones"),
    "cut.wkt": ("TIN (" + "((100 100 10, 200 100 10, 100 200 10, 100 100 10)), " * 30, "truncated"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_wrong_counts_and_cells_that_would_be_lost_are_refused(name, tmp_path):
    text, message = REFUSED[name]
    with pytest.raises(MeshError, match=message):
        load_mesh(written(tmp_path, name, text))


def test_well_known_text_that_is_whole_is_read(tmp_path):
    text = "TIN (((0 0 0, 2. 0 0, 0 .5 0, 0 0 0)),\n ( (2 0 0,2 0.5 -0,0 0.5 0,+2 0 0) ) )\n"
    (tmp_path / "a.wkt").write_text(text)
    assert model_of(tmp_path / "a.wkt").mesh.areas.sum() == pytest.approx(1)
