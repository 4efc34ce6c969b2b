"""From a mesh file to a flat, checked mesh of triangles. All of it runs on one rank.

Each part imports only from those before it: `readers`, `geometry`, `repair`, `loading`.
"""
