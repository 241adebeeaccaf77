"""Which code this is. A version number alone misses an edit, or an install from another commit."""

import hashlib
import sys
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGES = ("tandem_env", "tandem_baselines", "tandem_agents", "tandemflex")


def version() -> str:
    from importlib import metadata

    try:
        return metadata.version("tandem-flex")
    except metadata.PackageNotFoundError:
        return "not installed"


@cache
def source_digest(package: str = _PACKAGES[-1], marks: tuple[bytes, ...] = (b"",)) -> str:
    """Of the files that hold any of the marks, in a package and those that it may import."""
    place = _PACKAGES.index(package) if package in _PACKAGES else len(_PACKAGES) - 1
    digest = hashlib.sha256(source_digest(_PACKAGES[place - 1], marks).encode() if place else b"")
    spec = getattr(sys.modules.get(_PACKAGES[place]), "__spec__", None) or PathFinder.find_spec(
        _PACKAGES[place]
    )
    for path in sorted(Path(spec.origin).parent.glob("_*/*.py")) if spec and spec.origin else ():
        text = path.read_bytes()
        if any(mark in text for mark in marks):
            digest.update(text.replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
