# The official DOLFINx build, and what basix-templates and its demos need beside it.
# `make demo` and `make test` install this list into .venv.
name: basix-templates
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12 # The tests add scifem, which was tried with this version only.
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - mpich
  - libblas=*=*openblas # With BLIS, a triangular solve by MUMPS takes twice as long.
  - cffi
  - h5py
  - matplotlib-base
  - meshio>=5.3.5
  - numpy>=2
  - scipy>=1.16
  - pip
