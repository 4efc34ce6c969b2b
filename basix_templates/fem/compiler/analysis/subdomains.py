"""The entities over which a form's numbered integrals run."""

from collections.abc import Iterable
from typing import TypeAlias

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ...._typing import Array

# Far from the numbers that meshers give to boundary groups.
ALL_CELL_BOUNDARIES = 2**30

# Mesh tags, or each subdomain's number with its flat entities.
SubdomainData: TypeAlias = dolfinx.mesh.MeshTags | list[tuple[int, Array]]


class CellBoundaryData(list[tuple[int, Array]]):
    """The subdomain data of `element_boundary`: numbers with their (cell, local facet) pairs."""

    has_tags = False


def has_cell_boundaries(form: ufl.Form) -> bool:
    """Whether one of a form's measures comes from `element_boundary`."""
    return any(isinstance(i.subdomain_data(), CellBoundaryData) for i in form.integrals())


def merged_subdomain_data(form: ufl.Form) -> dict[str, list[list[tuple[int, Array]]]]:
    """For each type of integral, the entities of all its subdomains, once for each integral."""
    merged = {}
    for kind in dolfinx.fem.IntegralType:
        integrals = form.integrals_by_type(kind.name)
        if integrals:
            numbers = {n for integral in integrals for n in subdomain_numbers(integral)}
            merged[kind.name] = [numbered_entities(form, kind, numbers)] * len(integrals)
    return merged


def numbered_entities(
    form: ufl.Form, kind: dolfinx.fem.IntegralType, numbers: Iterable[int]
) -> list[tuple[int, Array]]:
    """The entities of each subdomain, taken from the measures that name it. Collective."""
    integrals = form.integrals_by_type(kind.name)
    comm = form.ufl_domain().ufl_cargo().comm
    found = []
    for number in sorted(numbers):
        naming = [integral for integral in integrals if number in subdomain_numbers(integral)]
        # As in DOLFINx, a measure without data borrows from the others.
        sources = _distinct_data(naming) or _distinct_data(integrals)
        if not sources:
            raise ValueError(
                f"The {kind.name} integrals over subdomain {number} have no subdomain data. "
                "Pass mesh tags as subdomain_data to their measure."
            )
        first, *others = (_entities(kind, source, number) for source in sources)
        agree = all(np.array_equal(first, other) for other in others)
        if others and not comm.allreduce(agree, MPI.LAND):
            raise ValueError(
                f"The {kind.name} integrals over subdomain {number} need one set of subdomain "
                f"data, but have {len(sources)} that differ. Give their measures the same tags, or "
                "give the subdomains different numbers."
            )
        found.append((number, first))
    return found


def subdomain_numbers(integral: ufl.Integral) -> list[int]:
    """The numbers of an integral's subdomains; none if it runs everywhere."""
    given = integral.subdomain_id()
    given = given if isinstance(given, tuple) else (given,)
    return [int(number) for number in given if not isinstance(number, str) and number != -1]


def _distinct_data(integrals: Iterable[ufl.Integral]) -> list[SubdomainData]:
    given = (integral.subdomain_data() for integral in integrals)
    return list({id(data): data for data in given if data is not None}.values())


def _check_dimension(kind: dolfinx.fem.IntegralType, tags: dolfinx.mesh.MeshTags) -> None:
    dim = tags.topology.dim
    needed = {"cell": dim, "ridge": dim - 2, "vertex": 0}.get(kind.name, dim - 1)
    if tags.dim != needed:
        raise ValueError(
            f"The {kind.name} integrals need tags of entities of dimension {needed}, but their "
            f"subdomain_data has dimension {tags.dim}."
        )


def _entities(kind: dolfinx.fem.IntegralType, data: SubdomainData, number: int) -> Array:
    if isinstance(data, CellBoundaryData) and not data.has_tags and number != ALL_CELL_BOUNDARIES:
        raise ValueError(
            f"The integral over facet subdomain {number} has no tags. Pass them to "
            "element_boundary as facet_tags, or to ds as subdomain_data."
        )
    if isinstance(data, dolfinx.mesh.MeshTags):
        _check_dimension(kind, data)
    by_number = dict(dolfinx.fem.forms.get_integration_domains(kind, data, [number]))
    return by_number.get(number, np.empty(0, np.int32))
