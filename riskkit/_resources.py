"""Where the files that ship with the package are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """Return `data`, `docs` or `notebooks`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder
