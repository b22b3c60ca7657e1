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
def _in_an_empty_folder(request, tmp_path, monkeypatch):
    """Run each test in a folder of its own. An example also gets the samples, as the root of a clone has them."""
    monkeypatch.chdir(tmp_path)
    if isinstance(request.node, pytest.DoctestItem):
        shutil.copytree(Path(__file__).with_name("sample_rasters"), tmp_path / "sample_rasters")
