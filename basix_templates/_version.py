"""The package's version, and the FEniCSx releases whose internals it relies on."""

__version__ = "0.1.0"

_SUPPORTED = {"Basix": "0.11", "UFL": "2026.1", "FFCx": "0.11", "DOLFINx": "0.11"}


def require_supported(component: str, version: str) -> None:
    """Raise `ImportError` unless this release of a FEniCSx component is supported."""
    wanted = _SUPPORTED[component]
    if version.split(".")[:2] != wanted.split("."):
        supported = ", ".join(f"{name} {release}" for name, release in _SUPPORTED.items())
        raise ImportError(
            f"basix-templates {__version__} does not support {component} {version}. "
            f"Install {component} {wanted}; the supported set is {supported}."
        )
