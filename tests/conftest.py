import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from geofractal.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1"


@pytest.fixture
def cli():
    """Run the command line. Strings are split into words; paths and lists are not."""

    def run(*parts, code=0):
        words = []
        for part in parts:
            words += (
                shlex.split(part)
                if isinstance(part, str)
                else part
                if isinstance(part, list)
                else [str(part)]
            )
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def server(tmp_path):
    """Serves the test's folder on loopback, with ranges. It is a process, since GDAL may hold the GIL."""
    script = Path(__file__).with_name("range_server.py")
    with subprocess.Popen([sys.executable, script, tmp_path], stdout=subprocess.PIPE, text=True) as child:
        yield f"http://127.0.0.1:{int(child.stdout.readline())}"
        child.kill()
