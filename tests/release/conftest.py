import zipfile
from pathlib import Path

import pytest


@pytest.fixture
def release(tmp_path):
    """What release d37f591 wrote, unpacked.

    `project` is a folder from its `lwlab init`, with a study of each kind in `kinds.yaml` and their results.
    `starter` has the tables of that project's own config.
    """
    with zipfile.ZipFile(Path(__file__).with_name("d37f591.zip")) as archive:
        archive.extractall(tmp_path / "release")
    return tmp_path / "release"
