"""A flat mesh of triangles: its cells, edges, plane and groups, and the location of points."""
