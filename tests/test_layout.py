import subprocess
import sys

from projects import ROOT


def test_planning_imports_nothing_heavy():
    code = (
        "import sys, lwlab.pipeline.startup, lwlab.cli;"
        "lwlab.cli.main(['check']);"
        "print({'numba', 'xarray', 'matplotlib', 'pandas', 'scipy', 'zarr'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).endswith("\nset()\n")
