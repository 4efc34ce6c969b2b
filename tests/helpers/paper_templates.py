"""The vector templates that Sky, Neunteufel, Hale and Zilian print, by polytope.

The paper numbers its vertices as Basix does, but lists the axes in reverse.
"""

import numpy as np

from basix_templates import Polytope

x, y = np.eye(2)[::-1]
TANGENTIAL_2D = {
    "0": [y, x], "1": [x + y, x], "2": [x + y, -y],
    "01": [y, -x], "02": [x, y], "12": [(x - y) / 2, x + y], "012": [y, x],
}  # fmt: skip
NORMAL_2D = {
    "0": [x, -y], "1": [x - y, -y], "2": [x - y, -x],
    "01": [x, y], "02": [-y, x], "12": [-(x + y) / 2, x - y], "012": [y, x],
}  # fmt: skip
a, b, c = np.eye(3)[::-1]
i = a + b + c
TANGENTIAL_3D = {
    "0": [c, b, a], "1": [i, b, a], "2": [i, -c, a], "3": [i, -c, -b],
    "01": [c, -b, -a], "02": [b, c, -a], "03": [a, c, b],
    "12": [b, i, -a], "13": [a, i, b], "23": [a, i, -c],
    "012": [c, b, -a], "013": [c, a, b], "023": [b, a, -c], "123": [b, a, i], "0123": [c, b, a],
}  # fmt: skip
NORMAL_3D = {
    "0": [-a, b, -c], "1": [c - a, b - c, -c], "2": [b - a, b - c, -b], "3": [b - a, a - c, -a],
    "01": [-a, b, c], "02": [-a, -c, b], "03": [b, -c, a],
    "12": [c - a, -c, b - c], "13": [b - c, -c, a - c], "23": [b - c, -b, a - b],
    "012": [-a, c, b], "013": [b, c, a], "023": [-c, b, a], "123": [-c, b - c, a - c],
    "0123": [c, b, a],
}  # fmt: skip


def polytope(name, dim):
    return Polytope(tuple(map(int, name)), dim)


def label(entity):
    return "".join(map(str, entity.vertices))
