"""From a mesh file to a flat, checked mesh of triangles. All of it runs on one rank."""
