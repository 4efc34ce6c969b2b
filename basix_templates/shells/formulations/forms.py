"""Koiter's and Naghdi's shells from Regge and HHJ elements.

The method is that of Neunteufel and Schöberl, "The Hellan-Herrmann-Johnson and TDNNS methods for
linear and nonlinear shells". With the unknowns z, the Lagrangian is

    energy(z, z) / 2 + constraints(z, z, strains(z)) - work(z).

The moment is broken, and a rotation on each edge balances it there, also at kinks and junctions.
The membrane strain enters through its Regge interpolant, which cures locking.

The shear strain is broken too. At each edge, the sum of its components along the cells' tangents
is zero. Between two cells that is H(curl) continuity, but it needs no orientation, and it also
holds for any number of sheets.
"""

from typing import NamedTuple

import numpy as np
import ufl
from ufl import cross, dot, grad, inner

from ..._typing import Expr
from ...structures.footprints import FootprintTerms
from ...structures.ranks import on_root
from .domain import Domain
from .loads import DomainLoads
from .spaces import Spaces, Unknowns


class Strains(NamedTuple):
    """What a displacement does to the surface.

    Attributes:
        membrane: Half the change of the metric.
        curvature: The change of the second fundamental form.
        turn: The angle by which each cell rotates about its sides.
    """

    membrane: Expr
    curvature: Expr
    turn: Expr


class Forms:
    """The terms of a shell's equations. Collective.

    Attributes:
        domain: The shell.
        spaces: Its unknowns.
        dx: The measure on the cells.
        dK: The measure on their sides.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain, self.spaces = domain, Spaces(domain)
        self._surface, self._rule = self.spaces.surface, 2 * domain.degree
        self.dx, self.dK = (
            ufl.dx(domain.mesh, degree=self._rule),
            self._surface.dK(degree=self._rule),
        )
        self._law = domain.symmetric(domain.laws)
        normal, direction = self._surface.normal, domain.in_cells(domain.directions)
        along = direction - dot(direction, normal) * normal
        self._x = along / ufl.sqrt(dot(along, along))
        self._y = cross(normal, self._x)

    def small_strains(self, displacement: Expr) -> Strains:
        """The linear strains."""
        normal, gradient = self._surface.normal, grad(displacement)
        membrane = ufl.sym((ufl.Identity(3) - ufl.outer(normal, normal)) * gradient)
        turn = -dot(normal, gradient * self._surface.conormal)
        return Strains(membrane, dot(normal, grad(gradient)), turn)

    def large_strains(self, displacement: Expr) -> Strains:
        """The strains of a displacement of any size, written so that nothing cancels."""
        gradient, at_first = grad(displacement), self._surface.normal
        membrane = self.small_strains(displacement).membrane + gradient.T * gradient / 2
        normal = self._surface.deformed_normal(displacement)
        one_less_cosine = dot(normal - at_first, normal - at_first) / 2
        curvature = dot(normal, grad(gradient)) + one_less_cosine * grad(at_first)
        return Strains(membrane, curvature, self._surface.turn(displacement))

    def energy(self, first: Unknowns, second: Unknowns) -> ufl.Form:
        """The symmetric product that the sections and the springs give."""
        density = dot(self._law * self._state(first), self._state(second))
        if self.domain.has_shear:
            stiffness = self.domain.symmetric(self.domain.sections.shear)
            shears = [
                ufl.as_vector([dot(z.shear, self._x), dot(z.shear, self._y)])
                for z in (first, second)
            ]
            density += dot(stiffness * shears[0], shears[1])
        return density * self.dx + self._springs(first, second)

    def constraints(self, multipliers: Unknowns, motion: Unknowns, strains: Strains) -> ufl.Form:
        """The work of one set's moments and multipliers on another's motion and its strains."""
        surface, moment = self._surface, multipliers.moment
        curvature, angle = strains.curvature, strains.turn + surface.edge_sign * motion.rotation
        misfit = motion.strain - strains.membrane
        form = self.spaces.regge.moments(misfit, multipliers.strain_multipliers, self._rule)
        if self.domain.has_shear:
            curvature -= grad(motion.shear)
            angle += dot(motion.shear, surface.conormal)
            form += multipliers.twisting_moment * dot(motion.shear, surface.tangent) * self.dK
        form += inner(moment, curvature) * self.dx + self.bending_moment(moment) * angle * self.dK
        return form + self._support_work(multipliers, motion.displacement)

    def work(self, loads: DomainLoads, z: Unknowns) -> ufl.Form:
        """That of the loads, the temperature and the prescribed displacements."""
        domain, surface = self.domain, self._surface
        form = dot(loads.per_area, z.displacement) * self.dx
        if domain.anywhere(loads.line_moments):
            form -= self.line_moment(loads) * surface.edge_sign * z.rotation * self.dK
        if domain.anywhere(loads.free_strains):
            free = domain.in_cells(loads.free_strains)
            strain, curvature = (
                self._tensor(free[i], free[i + 1], free[i + 2] / 2) for i in (0, 3)
            )
            # A free expansion also changes the second fundamental form, but bends nothing.
            form -= inner(z.moment, curvature + grad(surface.normal) * strain) * self.dx
            form -= self.spaces.regge.moments(strain, z.strain_multipliers, self._rule)
        if domain.has_constraints:
            form += self._support_work(z, domain.on_nodes(loads.prescribed))
        return form

    def pressure_change(self, loads: DomainLoads, displacement: Expr, test: Expr) -> ufl.Form:
        """What a displacement adds to the pressure's work on a test displacement."""
        J = ufl.Jacobian(self.domain.mesh)
        change = grad(displacement) * J
        areas = cross(change[:, 0], J[:, 1] + change[:, 1]) + cross(J[:, 0], change[:, 1])
        return self._pressure_work(loads, areas, test)

    def pressure_stiffness(
        self, loads: DomainLoads, trial: Expr, test: Expr, displacement: Expr | None = None
    ) -> ufl.Form:
        """The symmetric part of the derivative of `pressure_change`, at a displacement or at zero.

        That is all of it if the pressure is uniform, and no edge under it is free to move.
        """
        J = ufl.Jacobian(self.domain.mesh)
        deformed = J if displacement is None else J + grad(displacement) * J

        def half(moved: Expr, tested: Expr) -> ufl.Form:
            change = grad(moved) * J / 2
            areas = cross(change[:, 0], deformed[:, 1]) + cross(deformed[:, 0], change[:, 1])
            return self._pressure_work(loads, areas, tested)

        return half(trial, test) + half(test, trial)

    def mass(self, first: Unknowns, second: Unknowns, inertia: Expr) -> ufl.Form:
        """Naghdi's shell also has rotary inertia."""
        density = inertia[0] * dot(first.displacement, second.displacement)
        if self.domain.has_shear:
            tilt, other = -self._slope(first), -self._slope(second)
            density += inertia[1] * (
                dot(tilt, second.displacement) + dot(first.displacement, other)
            )
            density += inertia[2] * dot(tilt, other)
        return density * self.dx

    def membrane_force(self, z: Unknowns) -> Expr:
        """As a tensor in space."""
        forces = self._law * self._state(z)
        return self._tensor(forces[0], forces[1], forces[2])

    def bending_moment(self, moment: Expr) -> Expr:
        """The moment about a cell's sides."""
        return dot(self._surface.conormal, moment * self._surface.conormal)

    def line_moment(self, loads: DomainLoads) -> Expr:
        """Each side's share of the moment that is applied about its tangent."""
        return dot(self.domain.on_edges(self._surface, loads.line_moments), self._surface.tangent)

    def _state(self, z: Unknowns) -> Expr:
        """The strain (xx, yy, 2 xy) and the moment (xx, yy, xy) in the local axes."""
        pairs = [(self._x, self._x), (self._y, self._y), (self._x, self._y)]
        strain, moment = ([dot(a, tensor * b) for a, b in pairs] for tensor in (z.strain, z.moment))
        return ufl.as_vector([strain[0], strain[1], 2 * strain[2], *moment])

    def _tensor(self, xx: Expr, yy: Expr, xy: Expr) -> Expr:
        x, y = self._x, self._y
        return xx * ufl.outer(x, x) + yy * ufl.outer(y, y) + 2 * xy * ufl.sym(ufl.outer(x, y))

    def _pressure_work(self, loads: DomainLoads, areas: Expr, test: Expr) -> ufl.Form:
        pressure = self.domain.on_nodes(loads.pressures)
        return (
            pressure * dot(areas, test) / abs(ufl.JacobianDeterminant(self.domain.mesh)) * self.dx
        )

    def _springs(self, first: Unknowns, second: Unknowns) -> ufl.Form | int:
        domain, products = self.domain, ufl.elem_mult(first.displacement, second.displacement)
        along, about = domain.line_springs[..., :3], domain.line_springs[..., 3]
        form: ufl.Form | int = 0
        if domain.anywhere(along):
            form += dot(domain.on_edges(self._surface, along), products) * self.dK
        if domain.anywhere(about):
            form += (
                domain.on_edges(self._surface, about) * first.rotation * second.rotation * self.dK
            )
        if domain.anywhere(domain.corner_springs):
            at_nodes = np.zeros(domain.is_fixed.shape)
            at_nodes[:, : domain.shape.count] = domain.corner_springs
            per_area = domain.on_nodes(at_nodes) / abs(ufl.JacobianDeterminant(domain.mesh))
            form += dot(per_area, products) * self._at_nodes()
        if domain.has_footprints:
            footprints = on_root(domain.comm, lambda: domain.model.springs.footprints)
            pairs = [(z.mean_rotation, self._slope(z)) for z in (first, second)]
            form += FootprintTerms(domain, footprints, domain.degree).product(*pairs)
        return form

    def _slope(self, z: Unknowns) -> Expr:
        """The rotation of the section, as a plate has it."""
        slope = dot(self._surface.normal, grad(z.displacement))
        return slope if z.shear is None else slope - z.shear

    def _support_work(self, z: Unknowns, displacement: Expr) -> ufl.Form | int:
        """Each node has constraints of its own."""
        domain = self.domain
        if not domain.has_constraints:
            return 0
        constrained = domain.on_nodes(domain.constraint_rows) * displacement
        return dot(z.support_force, constrained) * self._at_nodes()

    def _at_nodes(self) -> ufl.Measure:
        """The rule whose points are the displacement's nodes, each with a weight of one."""
        nodes = self.domain.shape.lagrange(self.domain.degree).points
        rule = {
            "quadrature_rule": "custom",
            "quadrature_points": nodes,
            "quadrature_weights": np.ones(len(nodes)),
        }
        return ufl.dx(self.domain.mesh, metadata=rule)
