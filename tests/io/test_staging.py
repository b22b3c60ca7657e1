import errno
import os
import tempfile
from pathlib import Path

import pytest
from helpers import JACKSBORO

import geofractal as gf
from geofractal.io.write.destination import check_output
from geofractal.io.write.staging import staged, write_text

pytestmark = pytest.mark.data_loss


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def deny_replacing(monkeypatch, name):
    """As Windows does for a file that another program has open."""
    replace = Path.replace

    def denied(self, target):
        if name in (self.name, Path(target).name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", denied)


def test_sidecars_go_only_once_the_new_file_is_in_place(tmp_path, monkeypatch):
    for name in ("d.tif", "d.tif.aux.xml", "d.tif.ovr"):
        (tmp_path / name).write_text("old")
    destination, before = check_output(tmp_path / "d.tif", [".tif"], True), snapshot(tmp_path)
    deny_replacing(monkeypatch, "d.tif")
    with pytest.raises(gf.OutputError, match="denied.*Close it") as raised:
        write_text(destination, "new")
    assert "disk" not in str(raised.value) and snapshot(tmp_path) == before
    monkeypatch.undo()
    write_text(destination, "new")
    assert snapshot(tmp_path) == {"d.tif": b"new"}


@pytest.mark.parametrize("held", ["r.shp", "r.dbf", "r.shx"])
def test_a_shapefile_is_replaced_whole_or_not_at_all(tmp_path, monkeypatch, held):
    gf.analyze_raster(JACKSBORO).write(tmp_path / "r.shp")
    before = snapshot(tmp_path)
    deny_replacing(monkeypatch, held)
    with pytest.raises(gf.OutputError, match="denied"):
        gf.extract_contours(JACKSBORO, levels=[900]).pipe(
            lambda lines: gf.analyze_lines(lines).write(tmp_path / "r.shp", overwrite=True)
        )
    assert snapshot(tmp_path) == before


def test_a_file_that_is_open_elsewhere_is_refused_before_the_work(cli, tmp_path, monkeypatch):
    (tmp_path / "r.csv").write_text("old")
    (tmp_path / ".~lock.r.csv#").touch()
    assert "open in another program" in cli("surface missing.tif -o r.csv --overwrite", code=1).stderr
    (tmp_path / ".~lock.r.csv#").unlink()

    def sharing_violation(self, target):
        raise PermissionError(errno.EACCES, "The file is being used by another process")

    monkeypatch.setattr(Path, "rename", sharing_violation)
    assert "open in another program" in cli("surface missing.tif -o r.csv --overwrite", code=1).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_links_are_followed_and_permissions_kept(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "elsewhere" / "real.csv")
    write_text(check_output(tmp_path / "link.csv", [".csv"], False), "first")
    real = tmp_path / "elsewhere" / "real.csv"
    real.chmod(0o640)
    write_text(check_output(tmp_path / "link.csv", [".csv"], True), "second")
    assert (tmp_path / "link.csv").is_symlink() and real.read_text() == "second"
    assert real.stat().st_mode & 0o777 == 0o640


def test_the_staging_folder_has_the_permissions_of_any_other(tmp_path, monkeypatch):
    for name in ("mkdtemp", "TemporaryFile", "mkstemp"):
        monkeypatch.delattr(tempfile, name)
    (tmp_path / "usual").mkdir()
    with staged(check_output(tmp_path / "r.csv", [".csv"], False)) as draft:
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_a_name_is_claimed_without_hard_links_too(tmp_path, monkeypatch):
    def unsupported(*paths):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", unsupported)
    first, second = (check_output(tmp_path / "r.csv", [".csv"], False) for _ in range(2))
    write_text(first, "first")
    with pytest.raises(gf.OutputError, match="exists"):
        write_text(second, "second")
    assert snapshot(tmp_path) == {"r.csv": b"first"}
