"""What the plugin's archive holds. These tests need no QGIS."""

import configparser
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import LAND_TYPES, OLINDA

import geofractal as gf


@pytest.fixture
def unpacked(cli, tmp_path):
    """Build the archive, unpack it, and return the plugin's folder."""
    cli("qgis zip")
    shutil.unpack_archive("geofractal_qgis.zip", tmp_path / "plugins")
    return tmp_path / "plugins/geofractal_qgis"


def run_copy(folder, *arguments):
    """Run the command line of the copy of the package that is in a folder."""
    return subprocess.run(
        [sys.executable, "-m", "geofractal", *arguments],
        env={**os.environ, "PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )


def test_the_archive_has_what_the_plugin_repository_asks_for(cli):
    given = {
        "email": "a@example.org",
        **dict.fromkeys(("homepage", "repository", "tracker"), "https://example.org/our%20plugin"),
    }
    cli(["qgis", "zip", *(f"--{name}={value}" for name, value in given.items())])
    cli("qgis zip -o bare.zip")
    with zipfile.ZipFile("geofractal_qgis.zip") as archive, zipfile.ZipFile("bare.zip") as bare:
        names, fields = archive.namelist(), configparser.ConfigParser()
        fields.read_string(archive.read("geofractal_qgis/metadata.txt").decode())
        assert b"MIT" in archive.read("geofractal_qgis/LICENSE") and b"http" not in bare.read(
            "geofractal_qgis/metadata.txt"
        )
    assert all(
        name.startswith("geofractal_qgis/") and "/." not in name and "pycache" not in name for name in names
    )
    assert {"geofractal_qgis/__init__.py", "geofractal_qgis/package/geofractal/cli/surface.py"} <= set(names)
    required = ("name", "description", "version", "qgisMinimumVersion", "author", "about", *given)
    assert all(fields["general"][name] for name in required) and Path("bare.zip").stat().st_size < 25e6
    assert all(fields["general"][name] == value for name, value in given.items())
    assert "supportsQt6" not in fields["general"] and fields["general"]["qgisMaximumVersion"] == "4.99"


def test_the_archive_has_no_file_that_the_plugin_repository_suspects(cli):
    cli("qgis zip")
    with zipfile.ZipFile("geofractal_qgis.zip") as archive:
        members = archive.infolist()
    suspect = (".pyc", ".exe", ".dll", ".so", ".dylib", ".bat", ".sh", ".ps1", ".cmd")
    assert [member.filename for member in members if member.filename.lower().endswith(suspect)] == []
    assert [member.filename for member in members if member.external_attr >> 16 & 0o111] == []


def test_the_code_of_the_plugin_is_packed_once(unpacked):
    assert list(unpacked.rglob("raster_layers.py")) == [unpacked / "raster_layers.py"]
    assert not (unpacked / "package/geofractal/qgis_plugin").exists()


def test_the_sample_is_packed_once_with_its_credits(unpacked):
    for source in map(Path, (OLINDA, f"{OLINDA}.aux.xml", LAND_TYPES)):
        assert list(unpacked.rglob(source.name)) == [unpacked / "sample" / source.name]
        assert (unpacked / "sample" / source.name).read_bytes() == source.read_bytes()
    credits = (unpacked / "sample/CREDITS.txt").read_text()
    assert "USGS" in credits and "derived from the same image" in credits


def test_an_installed_package_packs_subfolders_and_binary_files_but_no_hidden_ones(cli, tmp_path):
    # A wheel has the sample in the plugin's folder, and no checkout around it.
    source = shutil.copytree(
        Path(gf.__file__).parent, tmp_path / "site/geofractal", ignore=shutil.ignore_patterns("__pycache__")
    )
    binary = bytes(range(256))
    for name in ("sample/image.tif", "sample/.DS_Store", "sample/__pycache__/old.pyc"):
        (source / "qgis_plugin" / name).parent.mkdir(exist_ok=True)
        (source / "qgis_plugin" / name).write_bytes(binary)
    done = run_copy(source.parent, "qgis", "install", "--profile-dir", "profile")
    assert done.returncode == 0, done.stderr
    plugin = tmp_path / "profile/python/plugins/geofractal_qgis"
    assert list((plugin / "sample").iterdir()) == list(plugin.rglob("image.tif")) != []
    assert (plugin / "sample/image.tif").read_bytes() == binary


@pytest.mark.parametrize("arguments", [("zip", "-o", "again.zip"), ("install", "--profile-dir", "again")])
def test_the_packed_package_says_that_it_cannot_build_a_plugin(unpacked, tmp_path, arguments):
    done = run_copy(unpacked / "package", "qgis", *arguments)
    assert done.returncode != 0 and "Traceback" not in done.stderr
    assert "is part of the QGIS plugin" in " ".join(done.stderr.split())
    assert not list(tmp_path.glob("*again*"))
