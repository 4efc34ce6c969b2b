"""`plate.py`: meshes as people save them, and mistakes as people make them."""

import codecs
import json
import unicodedata

from runtime import InputError

import dolfinx
import meshio
import numpy as np
import plate
import pytest
import ufl
from methods import solve
from plate_data import distribute
from support import COMM, ROOT, box_arrays, integral, run

MESHES = ROOT / "meshes"
TEXT = MESHES / "cantilever_2.2_text.msh"
SCRIPT = ROOT / "demos" / "reissner_mindlin" / "plate.py"
WALL = "côté encastré"
# A beam of length 2 with D = 1 near the wall and D = 1/2 beyond its middle, under a load of -1.
MATERIAL = ["--young", "1.2e4", "--poisson", "0", "--thickness", "0.1", "--load", "-1e0"]
TIP = -(15 / 8 + 2 / 8 + (1.5 + 2 * 0.5) / 500)


def described(path, *options):
    return plate.describe(plate.parse([str(path), *MATERIAL, *map(str, options)]))


def check_cantilever(path, tip="tip", wall=WALL, *options):
    data = described(path, "--young", f"{tip}=6e3", "--support", f"{wall}=clamped", *options)
    solution = solve(distribute(data), "tdnns", 3)
    value, (x, _) = solution.peak(solution.sample(solution.deflection))
    assert (value, x) == pytest.approx((TIP, 2), rel=2e-4)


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
    assert len(described(path, "--support", "clamped").mesh.boundary) == 12
    with pytest.raises(InputError, match="has none"):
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
    original = distribute(
        described(MESHES / f"cantilever_{name}.msh", "--young", "tip=2", "--support", "15=clamped")
    )
    domain, young = original.mesh, original.young.x.array
    regions = dolfinx.mesh.meshtags(
        domain, 2, np.arange(len(young)), 1 + (young == 2).astype(np.int32)
    )
    regions.name = "regions"
    with dolfinx.io.XDMFFile(COMM, tmp_path / "plate.xdmf", "w") as file:
        file.write_mesh(domain)
        file.write_meshtags(regions, domain.geometry)
        file.write_meshtags(original.supports, domain.geometry)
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
    domain = distribute(described(tmp_path / "disc.xdmf", "--support", "soft")).mesh
    assert integral(1 * ufl.dx(domain)) == pytest.approx(np.pi, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--support", "wall=clamped"],
            r"no boundary group 'wall'.*14 \('all'\), 15 \('côté encastré'\), 16",
        ),
        (["--support", "soft", "--load", "99=1"], r"no region '99'.*12 \('tip'\)"),
        (["--support", "16=soft"], "not on the plate's boundary"),
        (["--support", "glued"], "clamped, soft or hard"),
        ([], "can move freely"),
        (["--support", "15=hard"], "can move freely"),
        (["--support", "symmetry"], "can move freely"),
        (["--support", "soft", "--young", "tip=-3"], "modulus must be positive"),
        (["--support", "soft", "--poisson", "0.7"], "at most 0.5"),
        (["--support", "soft", "--thickness", "0"], "thickness must be positive"),
        (["--support", "soft", "--thickness", "0,1"], "finite number"),
        (["--support", "soft", "--thickness", "1e-8"], "round-off"),
        (["--support", "soft", "--load", "nan"], "finite number"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        described(TEXT, *options)


def test_a_region_without_material():
    with pytest.raises(InputError, match="--young is not given for"):
        plate.describe(plate.parse([str(TEXT), "--young", "tip=1"]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([("quad", [[0, 1, 2, 3]])], "quadrilaterals"),
        ([("triangle", [[0, 1, 2], [0, 1, 4]])], "degenerate"),
        ([("triangle", [[0, 1, 2], [0, 1, 3]])], "overlapping"),
        ([("triangle", [[0, 1, 5]])], "not flat"),
        ([("line", [[0, 1]])], "no triangles"),
    ],
)
def test_bad_meshes(cells, message, tmp_path):
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0, 0], [0, 1, 1.0]]
    meshio.gmsh.write(tmp_path / "bad.msh", meshio.Mesh(points, cells), "2.2")
    with pytest.raises(InputError, match=message):
        described(tmp_path / "bad.msh", "--support", "clamped")


@pytest.mark.parametrize("name", ["2.2_text", "2.2_binary", "4.1_text", "4.1_binary"])
def test_a_file_cut_anywhere_is_refused(name, tmp_path):
    content = (MESHES / f"cantilever_{name}.msh").read_bytes()
    for length in np.linspace(40, len(content) - 5, 25, dtype=int):
        (tmp_path / "cut.msh").write_bytes(content[:length])
        with pytest.raises(InputError, match="truncated"):
            described(tmp_path / "cut.msh", "--support", "clamped")


@pytest.mark.mpirun
def test_under_mpirun(tmp_path):
    options = [*MATERIAL, "--young", "tip=6e3", "--support", f"{WALL}=clamped"]
    result = run(SCRIPT, TEXT, *options, "--output", tmp_path / "sortie é", ranks=2)
    assert result.stdout.count("peak w") == 1 and "m / t^3" in result.stdout
    assert "solving tdnns" in result.stderr
    assert (tmp_path / "sortie é" / "cantilever_2.2_text_tdnns.png").stat().st_size > 10_000
    fields = meshio.read(tmp_path / "sortie é" / "cantilever_2.2_text_tdnns.vtu").point_data
    assert fields["w"].min() == pytest.approx(TIP, rel=2e-4)

    lines = run(SCRIPT, TEXT, *options, "--method", "all", "--json", ranks=2).stdout.splitlines()
    assert len(lines) == 4
    for peaks in (json.loads(line)["peaks"] for line in lines):
        assert (peaks["w"]["value"], peaks["w"]["at"][0]) == pytest.approx((TIP, 2), rel=2e-3)
        assert (peaks["m_xx"]["value"], peaks["m_xx"]["at"][0]) == pytest.approx((-2, 0), abs=0.02)


@pytest.mark.mpirun
@pytest.mark.parametrize(
    "options", [["--support", "wall=clamped"], ["--degree", "1"], ["--method", "best"]]
)
def test_a_mistake_under_mpirun_is_one_message_and_no_hang(options):
    result = run(SCRIPT, TEXT, *MATERIAL, *options, ranks=3, check=False)
    assert result.returncode != 0
    assert result.stderr.count("error:") == 1 and "Traceback" not in result.stderr
