"""Model files, in Python and in both commands."""

import json
import shutil

import numpy as np
import pytest

from basix_templates.plates import Plate, PlateError
from basix_templates.plates.cli.options import parse, plate_arguments
from basix_templates.shells import Shell

from helpers.slabs import MESHES, WALL
from helpers.support import COMM, run
from helpers.surfaces import mapped, save

# A beam of length 2 with D = 1.
BEAM = f"""
mesh = "beam.msh"
young = 1.2e4
poisson = 0
thickness = {{ "*" = 0.1 }}
support = {{ "{WALL}" = "clamped" }}
"""
CASES = """
probe = [2, 0.5]
cut = { middle = [[1, 0], [1, 1]] }

[cases.even]
load = -1

[cases."tip 1.5"]
patch = { "1.5,0,2,1" = -2 }

[combinations]
both = { even = 2, "tip 1.5" = 1 }
lift = { even = -1 }
"""


@pytest.fixture
def model_file(tmp_path):
    folder = COMM.bcast(tmp_path / "é")

    def write(text, **options):
        COMM.barrier()
        if COMM.rank == 0:
            folder.mkdir(exist_ok=True)
            shutil.copy(MESHES / "cantilever_4.1_text.msh", folder / "beam.msh")
            (folder / "model.toml").write_text(text, **{"encoding": "utf-8", **options})
        return folder / "model.toml"

    return write


@pytest.mark.parallel
def test_a_file_from_windows_with_hyphens_gives_its_plate(model_file):
    text = BEAM + 'line-load = -1\nforce = { "2, 0.5" = -3 }\nkeep-straight = true\ntolerance = 0.1'
    plate = Plate.from_file(model_file(text, encoding="utf-8-sig", newline="\r\n"))
    assert plate.total_load == pytest.approx(-9)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BEAM + "laod = 1", "model.toml: the key 'laod' is unknown. Did you mean 'load'"),
        (
            BEAM + "[cases.a]\nload = 1\nfoundation = 1",
            "In the load case 'a', the key 'foundation'",
        ),
        (BEAM + "load = 1,5", "not valid TOML: .*line 7"),
        (BEAM + 'join = "false"', "needs true or false"),
        (BEAM + "load = true", "true or false where it needs a value"),
        (BEAM + "line_load = 1\nline-load = 2", "given twice"),
        (BEAM + 'force = { "1,1" = 1, "1.0,1" = 2 }', "same point twice"),
        (BEAM + 'plies = "none.toml"', "file of plies .*none.toml cannot be read"),
        ("load = 1", "give the mesh"),
        (BEAM + "boundary = { left = 'hard' }", "needs the name of one file"),
        (BEAM + "[case.a]\nload = 1", r"Define each one as \[cases.NAME\]"),
        (BEAM + CASES + "tolerance = 0.1", "Move it above the first table"),
        (BEAM + CASES + "6.10a = { even = 1 }", "put that name in quotes"),
        (BEAM + "json = true", "on the command line"),
    ],
)
def test_a_wrong_file_is_refused(model_file, text, message):
    with pytest.raises(PlateError, match=message):
        Plate.from_file(model_file(text))


def test_the_command_line_adds_to_the_file_and_overrides_it(model_file):
    path = model_file(BEAM + "column = [1, 1]\ndegree = 5\nmethod = 'primal'\nprobe = [[1, 0]]")
    words = "--thickness tip=0.2 --poisson 0.1 --column 2,0 --degree 4 --probe 2,1"
    options = parse([str(path), *words.split()])
    arguments = plate_arguments(options)
    assert (options.degree, options.method, options.probe) == (4, "primal", ["1,0", "2,1"])
    assert arguments["thickness"] == {None: 0.1, "tip": "0.2"}
    assert arguments["poisson"] == {None: "0.1"} and arguments["column"] == [[1, 1], (2, 0)]


def leaves(entry):
    if isinstance(entry, dict):
        return leaves([value for key, value in entry.items() if key != "seconds"])
    return [leaf for part in entry for leaf in leaves(part)] if isinstance(entry, list) else [entry]


@pytest.mark.slow
@pytest.mark.mpirun
def test_the_plate_command_gives_the_same_cases_on_one_and_three_ranks(model_file):
    path = model_file(BEAM + CASES)
    one, three = (
        json.loads(run("-m", "basix_templates.plates", path, "--json", ranks=ranks).stdout)
        for ranks in (None, 3)
    )
    bending = one["envelope"]["cuts"]["middle"]["bending_moment"]
    assert bending["min"] == {"value": pytest.approx(-1.75), "case": "both"}
    assert bending["max"] == {"value": pytest.approx(0.5), "case": "lift"}
    assert one["cases"]["even"]["probes"][0]["w"] == pytest.approx(-2 - 2 / 500, rel=1e-4)
    for name, case in one["cases"].items():
        for key in ("reactions", "probes", "cuts", "total_load"):
            assert leaves(three["cases"][name][key]) == pytest.approx(leaves(case[key]), abs=1e-8)
    output = path.parent / "out"
    result = run(
        "-m", "basix_templates.plates", path, "--case", "lift", "--csv", "--output", output
    )
    assert {"model_lift_tdnns.png", "model_lift_tdnns_cuts.csv"} <= {
        file.name for file in output.iterdir()
    }
    assert "middle 1 1 0.5" in " ".join(result.stdout.split())


@pytest.mark.slow
@pytest.mark.mpirun
def test_the_shell_command_prints_and_writes_an_envelope_on_three_ranks(tmp_path):
    save(mapped(lambda s, t: [2 * s, t, 0], 4, 2), tmp_path / "strip.inp")
    path = tmp_path / "strip.toml"
    path.write_text("""
        mesh = "strip.inp"
        young = 1.2e7
        poisson = 0
        thickness = 0.01
        support = { s0 = "clamped" }
        probe = [[2, 0.5, 0]]
        cut = { middle = [[1, -1, -1], [1, 2, -1], [1, 2, 1]] }
        cases.down.load = [0, 0, -1]
        cases.water.pressure = "0@0,0,0:2@2,0,0"
    """)
    assert Shell.from_file(path).total_load == pytest.approx([0, 0, 0], abs=1e-9)
    result = run("-m", "basix_templates.shells", path, "--csv", "--output", tmp_path, ranks=3)
    assert "force z -1 in down 1.5 in water" in " ".join(result.stdout.split())
    assert (tmp_path / "strip_naghdi_envelope.png").exists()
    table = np.genfromtxt(tmp_path / "strip_naghdi_probes.csv", delimiter=",", skip_header=1)
    assert table[0, 6] == pytest.approx(-2, rel=1e-3)
    refusal = run("-m", "basix_templates.shells", path, "--buckling", check=False)
    assert "Choose one of 'down', 'water' with --case" in refusal.stderr
