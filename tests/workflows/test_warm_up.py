import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
def test_after_the_warm_up_the_usual_commands_compile_nothing(tmp_path):
    def output_of(*arguments):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        return done.stdout

    output_of("-m", "geofractal.workflows.warm_up")
    assert output_of(Path(__file__).with_name("usual_commands.py"), tmp_path) == ""
