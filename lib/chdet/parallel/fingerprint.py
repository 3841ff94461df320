"""Tell this chdet from any other, since measurements of two versions must not be mixed."""

import functools
import hashlib
from pathlib import Path

import chdet


@functools.cache
def build_id() -> str:
    """Return the version, and a digest of the whole package: no list of folders can go stale."""
    digest, root = hashlib.sha256(), Path(chdet.__file__).parent
    for path in sorted([*root.rglob("*.py"), *root.glob("weights/*")], key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{chdet.__version__}+{digest.hexdigest()[:8]}"
