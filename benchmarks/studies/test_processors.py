import os
import subprocess
import sys
from pathlib import Path

WITH_THE_OTHER_FORM = """
import sys, pytest
from geofractal.kernels import lanes
lanes.HAS_WIDE_REGISTERS = not lanes.HAS_WIDE_REGISTERS
sys.exit(pytest.main(["-q", "tests/kernels", "tests/scaling/test_fitting.py"]))
"""


def test_the_kernels_for_other_processors_give_the_plain_sums_too(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WITH_THE_OTHER_FORM],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
