# The packages that tests/neighbours needs, on top of environment.yml.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - dolfinx_mpc=0.11
  - io4dolfinx=1.4
  - scifem=0.21
  - sqlite>=3.40 # io4dolfinx needs sqlite through VTK. An old one breaks Python's sqlite3.
