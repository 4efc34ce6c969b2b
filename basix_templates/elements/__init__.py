"""From a family's templates to Basix definitions and UFL elements."""
