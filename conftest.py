"""Set-up for all tests, and for the examples in docstrings."""

import gc
import os
import shutil
from pathlib import Path

import pytest

pytest_plugins = ["pytester", "suite_rules"]

os.environ["MPLBACKEND"] = "Agg"
# The libraries and the compiler make millions of lasting objects, which the collector would search again and again.
gc.set_threshold(200_000, 50, 1000)


@pytest.fixture(autouse=True)
def _beside_the_samples(request):
    """Each example runs in an empty folder that has the samples, as the root of a clone does."""
    if isinstance(request.node, pytest.DoctestItem):
        folder = request.getfixturevalue("tmp_path")
        shutil.copytree(Path(__file__).with_name("sample_rasters"), folder / "sample_rasters")
        request.getfixturevalue("monkeypatch").chdir(folder)
