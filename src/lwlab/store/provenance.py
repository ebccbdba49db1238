"""Which code made a result. Snakemake does not follow imports, so the sources are hashed here."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
SOURCES = {
    "numerics": """
        numerics/**/*.py user_code/**/*.py stability/**/*.py measures/**/*.py certificates/*.py kinds/*.py
        limits/samples.py limits/searching.py plan/points.py plan/solutions.py
        plan/forms/code.py plan/forms/refined.py plan/forms/weights.py
        compute/forced.py compute/marching.py compute/predictions.py compute/results.py compute/states.py
        config/keys/initial_data.py
    """.split(),
    "tables": ["config/keys/axes.py", "limits/lines.py", "compute/*.py", "store/*.py", "tables/*.py"],
    "figures": ["figures/**/*.py", "limits/explaining.py", "limits/wording.py"],
}
"""The code on which the stored runs, the cube with its tables, and the figures depend."""


def digest(*parts: bytes | str) -> str:
    data = b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def code_digest(stage: str) -> str:
    paths = [path for pattern in SOURCES[stage] for path in sorted(_PACKAGE.glob(pattern))]
    return digest(*map(Path.read_bytes, paths))


@cache
def versions() -> dict[str, str]:
    libraries = ("lwlab", "numpy", "numba", "llvmlite", "scipy", "zarr")
    return {"python": platform.python_version(), **{name: version(name) for name in libraries}}


def vector_width(engine: str) -> dict[str, list[int]]:
    """Return the attribute that says how many doubles this machine's vectors hold. That changes rounding."""
    from lwlab.numerics.compiled.processor import lanes  # It imports numba.

    return {"vector_width": [lanes() if engine == "numba" else 1]}
