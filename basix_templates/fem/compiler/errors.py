"""The two reasons for which a form leaves the tuned path."""


class UnsupportedError(Exception):
    """The form has something that only FFCx can compile, or only FFCx can explain."""


class CompilerError(RuntimeError, OSError):
    """The C compiler is missing, or cannot build the package's C code. A fault of the system."""
