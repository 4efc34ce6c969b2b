"""From a form to compiled kernels: the tuned path, and the guards on FFCx's."""
