"""Runs a layout's commands with the package, and compares every table and raster with those that the layout wrote.

Arguments: the name of the layout, and the folder with its outputs.
"""

import io
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import rasterio
from layout_commands import COMMANDS

from geofractal.cli import main


def numbers_in(path):
    """Returns each band or numeric column of a file, by name."""
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            return {f"band {band}": raster.read(band) for band in raster.indexes}
    if path.suffix == ".csv":
        tables = {"table": pd.read_csv(path)}
    else:
        layers = [name for name, _ in pyogrio.list_layers(path)]
        tables = {name: pyogrio.read_dataframe(path, layer=name, read_geometry=False) for name in layers}
    return {
        f"{name}.{column}": values.to_numpy(float)
        for name, table in tables.items()
        for column, values in table.select_dtypes(["number", "bool"]).items()
    }


def compare(layout, folder):
    count = 0
    for command in COMMANDS[layout]:
        if "-o" not in command:
            continue
        with redirect_stdout(io.StringIO()):
            main([*map(str, command), "--quiet"], standalone_mode=False)
        name = command[command.index("-o") + 1]
        found, expected = numbers_in(folder / name), numbers_in(Path(name))
        assert expected and found.keys() == expected.keys(), (name, found.keys() ^ expected.keys())
        for key, values in expected.items():
            tolerance = 1e-4 if values.dtype == np.float32 else 1e-9
            np.testing.assert_allclose(found[key], values, tolerance, tolerance, err_msg=f"{name}: {key}")
            count += np.isfinite(values).sum()
    print(f"{count:,} numbers agree with those of the package on Linux.")


if __name__ == "__main__":
    outputs = Path(sys.argv[2]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        compare(sys.argv[1], outputs)
