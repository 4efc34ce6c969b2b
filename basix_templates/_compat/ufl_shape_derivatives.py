"""The rules that UFL's shape derivative lacks for the push-forwards of template elements.

UFL differentiates the Jacobian but treats a cell's vertices as fixed, and some push-forwards use
both. It also has no rule for the gradient of the Jacobian, which a curved cell needs.
"""

import ufl
from ufl import classes
from ufl.algorithms import extract_type
from ufl.algorithms.apply_derivatives import CoordinateDerivativeRuleset


class MovingVertices(CoordinateDerivativeRuleset):
    """UFL's rules, with those for a cell's vertices and for the Jacobian's gradients."""

    def process(self, o: classes.Expr) -> classes.Expr:
        """Differentiate one node."""
        if isinstance(o, classes.CellVertices):
            return self._vertex_motion(o)
        if isinstance(o, classes.ReferenceGrad) and extract_type(o, classes.Jacobian):
            return _reference_gradient(self(o.ufl_operands[0]))
        return super().process(o)

    def _vertex_motion(self, vertices: classes.CellVertices) -> classes.Expr:
        """Relative to the first vertex, on a straight simplex."""
        # Column k of the Jacobian is the chord from vertex 0 to vertex k + 1.
        chord_motion = self(ufl.Jacobian(ufl.domain.extract_unique_domain(vertices)))
        gdim, dim = chord_motion.ufl_shape
        rows = [[chord_motion[i, k] for i in range(gdim)] for k in range(dim)]
        return ufl.as_matrix([[0] * gdim, *rows])


def _reference_gradient(motion: classes.Expr) -> classes.Expr:
    # FFCx knows only the gradients of terminals, so a complex conjugate must stay outside.
    if isinstance(motion, classes.Conj):
        return classes.Conj(classes.ReferenceGrad(motion.ufl_operands[0]))
    return classes.ReferenceGrad(motion)
