"""Draws the manual's pictures, except those of `make demo` and `make bench`.

Run: python docs/make_images.py [NAME ...]
"""

import argparse
import contextlib
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from basix_templates import definition
from basix_templates.plotting import plot_basis_function, plot_field, plot_templates

ROOT = Path(__file__).resolve().parents[1]
IMAGES = ROOT / "docs" / "images"


def draw_templates() -> None:
    for family, cell, degree in [
        ("N2curl", "triangle", 3),
        ("HHJ", "triangle", 3),
        ("HZ", "triangle", 3),
        ("HMS", "tetrahedron", 4),
    ]:
        figure = plot_templates(definition(family, cell, degree))
        figure.savefig(IMAGES / f"templates_{family.lower()}.png", dpi=80)
    figure = plot_templates(definition("HHJ", "quadrilateral", 1))
    figure.savefig(IMAGES / "templates_hhj_quadrilateral.png", dpi=80)
    figure = plot_basis_function(definition("HHJ", "triangle", 3), 3)
    figure.savefig(IMAGES / "basis_function.png", dpi=80)


def draw_readme_example() -> None:
    example: dict = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        readme = (ROOT / "README.md").read_text("utf-8")
        exec(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0], example)
    figure = plot_field(example["stress"][0, 0], title="Bending stress")
    figure.savefig(IMAGES / "beam.png", dpi=110)


def draw_demo(name: str) -> None:
    # A demo may write more than its picture.
    with tempfile.TemporaryDirectory() as folder:
        script = ROOT / "demos" / f"{name}.py"
        subprocess.run([sys.executable, script, "--output", folder], check=True)
        for picture in Path(folder).glob("*.png"):
            (IMAGES / picture.name).write_bytes(picture.read_bytes())


def draw_plate_tutorial() -> None:
    for method in ("primal", "tdnns", "ffsrm"):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            variables = runpy.run_path(str(ROOT / "demos" / "reissner_mindlin" / f"{method}.py"))
        figure = plot_field(variables["M_h"][1, 1], title="Bending moment M_yy")
        figure.savefig(IMAGES / f"plate_{method}.png", dpi=110)


def draw_first_command(page: str, picture: str) -> None:
    manual = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    words = shlex.split(re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)[0].replace("\\\n", " "))
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", f"basix_templates.{page}", *words[4:], "--output", folder]
        subprocess.run(command, check=True, cwd=ROOT)
        (IMAGES / f"{picture}.png").write_bytes(next(Path(folder).glob("*.png")).read_bytes())


demos = re.findall(r"\*\*`(\S+)\.py`\*\*:", (ROOT / "docs" / "gallery.md").read_text("utf-8"))
jobs = {
    "templates": draw_templates,
    "beam": draw_readme_example,
    **{name: partial(draw_demo, name) for name in demos if "reissner_mindlin" not in name},
    "plate_tutorial": draw_plate_tutorial,
    "floor_slab": partial(draw_first_command, "plates", "floor_slab"),
    "tank": partial(draw_first_command, "shells", "tank"),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(jobs)}")
names = parser.parse_args().names or list(jobs)
if unknown := [name for name in names if name not in jobs]:
    parser.error(f"unknown names: {', '.join(unknown)}")
for name in names:
    jobs[name]()
