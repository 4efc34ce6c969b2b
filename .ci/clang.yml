# A second C compiler, for the slow tests.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - clang
