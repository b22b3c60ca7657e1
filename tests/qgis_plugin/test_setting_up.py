"""Each cause of a failed set-up on Windows and macOS, without QGIS, Wine or a network."""

import ast
import importlib
import os
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise
from unittest.mock import Mock

import pytest
from helpers import ROOT

from geofractal.qgis_plugin import process, progress, pythons

pytestmark = pytest.mark.skipif(os.name == "nt", reason="its broken Pythons are shell scripts")


@pytest.fixture
def feedback():
    return Mock(isCanceled=lambda: False)


@pytest.fixture(scope="module")
def building(tmp_path_factory):
    """The module `building` of an installed plugin, whose package is emptied so that it needs no library."""
    profile = tmp_path_factory.mktemp("profile")
    subprocess.run(
        [sys.executable, "-m", "geofractal", "qgis", "install", "--profile-dir", profile], check=True
    )
    plugin = profile / "python/plugins/geofractal_qgis"
    (plugin / "requirements.txt").write_text("")
    (plugin / "package/geofractal/__init__.py").write_text("")
    (plugin / "package/geofractal/workflows/warm_up.py").write_text("print('Compiling nothing')")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(plugin.parent)
        yield importlib.import_module("geofractal_qgis.building")


def program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


def test_nothing_of_qgis_reaches_the_child(monkeypatch, tmp_path, feedback):
    of_qgis = "PYTHONEXECUTABLE PYTHONHOME PYTHONUSERBASE __PYVENV_LAUNCHER__ GDAL_DATA PROJ_DATA QT_PLUGIN_PATH PIP_TARGET"
    for name in (*of_qgis.split(), "OSGEO4W_ROOT", "GDAL_HTTP_USERPWD"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:/usr/bin")
    code = "import os, sys; print([sys.prefix, dict(os.environ)])"
    prefix, variables = ast.literal_eval(process.run([sys.executable, "-c", code], feedback).lines[0])
    assert prefix == sys.prefix and variables["PATH"] == "/usr/bin"
    assert [name for name, value in variables.items() if value == str(tmp_path)] == ["GDAL_HTTP_USERPWD"]


def test_pythons_are_found_off_the_path(monkeypatch, tmp_path, feedback):
    (tmp_path / "3.13/bin").mkdir(parents=True)
    monkeypatch.setattr(pythons, "_UNIX_FOLDERS", [str(tmp_path / "{}/bin")])
    assert program(tmp_path / "3.13/bin/python3.13", "") in pythons.candidates(feedback)
    listed = [
        r" -V:3.13 *        C:\Program Files\Python313\python.exe",
        "Installed Pythons",
        r" -3.9-64  D:\p\python.exe *",
    ]
    assert pythons.listed_by_launcher(listed) == [
        r"C:\Program Files\Python313\python.exe",
        r"D:\p\python.exe",
    ]


def test_osgeo4w_lends_its_sqlite_and_not_its_gdal(monkeypatch, tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("sqlite3.dll", "python312.dll", "gdal311.dll", "proj_9.dll"):
        (tmp_path / "bin" / name).touch()
    monkeypatch.setenv("OSGEO4W_ROOT", str(tmp_path))
    lent = pythons.libraries_lent_to(str(tmp_path / "apps/Python312/python.exe"))
    assert {file.name for file in lent} == {"sqlite3.dll", "python312.dll"}
    assert not pythons.libraries_lent_to(sys.executable)


@pytest.mark.data_loss
def test_each_unfit_python_is_passed_over_and_a_failed_repair_loses_nothing(
    building, tmp_path, monkeypatch, feedback
):
    python, environment = sys.executable, building.Environment(tmp_path / "environment", {})
    spoil = f'{python} "$@" && if [ "$2" = venv ]; then cd "$4"; %s; fi'
    unfit = {
        "No module named 'encodings'": f'PYTHONHOME=/nowhere {python} "$@"',
        "It is Python": f'{python} -c "import sys; sys.version_info = (3, 9); $2"',
        "import of sqlite3": spoil
        % """cd lib/*/site-packages; echo 'import sys; sys.modules["sqlite3"] = None' >a.pth""",
        "point at": spoil % "rm pyvenv.cfg",
    }
    bases = [program(tmp_path / f"python{number}", text) for number, text in enumerate(unfit.values())]
    monkeypatch.setattr(building.pythons, "candidates", lambda _: bases)
    with pytest.raises(building.Failure, match="3.11 or later.*download one"):
        environment.build(feedback, may_fetch_python=False)
    said = [call.args[0] for call in feedback.pushInfo.call_args_list]
    assert [cause in line for cause, line in zip(unfit, said, strict=True)] == [True] * 4, said
    assert not list(tmp_path.glob("environment*"))

    bases[1:] = [python]
    environment.build(feedback, may_fetch_python=False)
    assert environment.is_ready
    (kept := environment.folder / "kept").touch()
    monkeypatch.setattr(building, "_REQUIREMENTS", tmp_path / "requirements.txt")
    (tmp_path / "requirements.txt").write_text("--no-index\nnumpy==0.0.0")
    with pytest.raises(building.Failure, match="network"):
        environment.build(feedback, may_fetch_python=False)
    assert kept.exists() and list(tmp_path.glob("environment*")) == [environment.folder]


class Log:
    """A feedback that tells when its run has begun to wait."""

    def __init__(self):
        self.lines, self.progress, self.waits, self.cancelled = [], [], threading.Event(), False
        self.setProgress = self.progress.append

    def isCanceled(self):
        return self.cancelled

    def pushInfo(self, line):
        self.lines.append(line)
        if "waits" in line:
            self.waits.set()


@pytest.fixture
def builds(building, monkeypatch):
    """Replaces the slow part of a build. Each build is listed, and runs the next of `meanwhile` when it is half done."""
    builds = Mock(done=[], meanwhile=[])

    def fill(new, base, feedback):
        (new.folder / "bin").mkdir(parents=True)
        (new.folder / "bin/python").touch()
        if builds.meanwhile:
            builds.meanwhile.pop(0)()
        (new.folder / "pyvenv.cfg").touch()
        (new.folder / "requirements.txt").touch()
        builds.done.append(base)

    monkeypatch.setattr(building.Environment, "_fill", fill)
    monkeypatch.setattr(building.pythons, "candidates", lambda _: ["python"])
    return builds


@pytest.mark.data_loss
@pytest.mark.parametrize("is_repair", [False, True])
@pytest.mark.parametrize("first_fails", [False, True])
def test_a_second_set_up_waits_and_builds_only_if_the_first_fails(
    building, builds, tmp_path, is_repair, first_fails
):
    environment, second, started = building.Environment(tmp_path / "environment", {}), Log(), []
    if is_repair:
        environment.build(Log(), False)
        os.utime(environment.folder / "requirements.txt", (0, 0))

    def meanwhile():
        started.append(pool.submit(environment.build, second, False))
        assert second.waits.wait(60) and environment.is_being_changed
        with pytest.raises(building.Failure, match="Nothing was removed"):
            environment.remove(Log())
        assert (tmp_path / "environment.new/bin/python").exists()
        if first_fails:
            raise building.Failure("offline")

    builds.meanwhile.append(meanwhile)
    with ThreadPoolExecutor() as pool:
        assert bool(pool.submit(environment.build, Log(), False).exception()) == first_fails
        started[0].result()
    assert environment.is_ready and not environment.is_being_changed and len(builds.done) == 1 + is_repair
    assert ("other run has built" in second.lines[-1]) != first_fails


@pytest.mark.data_loss
def test_analyses_share_the_environment_and_keep_it_from_repair_and_removal(building, builds, tmp_path):
    environment, repair = building.Environment(tmp_path / "environment", {}), Log()
    environment.build(Log(), False)
    with ThreadPoolExecutor() as pool:
        with environment.in_use(Log()), environment.in_use(Mock(isCanceled=lambda: True)):
            assert not environment.is_being_changed
            with pytest.raises(building.Failure, match="Nothing was removed"):
                environment.remove(Log())
            repairing = pool.submit(environment.build, repair, False)
            assert repair.waits.wait(60) and len(builds.done) == 1
        repairing.result()
    assert len(builds.done) == 2
    (environment.folder / "bin/library").write_bytes(bytes(3_000_000))
    assert f"3 MB, in {environment.folder}." in environment.describe()
    environment.remove(Log())
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [(".environment.lock", 0)]


def test_a_set_up_in_another_process_is_waited_for_until_it_crashes(building, builds, tmp_path):
    environment, analysis = building.Environment(tmp_path / "environment", {}), Log()
    script = (
        "import sys, pathlib; sys.path.insert(0, sys.argv[1]); from geofractal_qgis.building import Environment\n"
        "Environment._build = lambda *_: input('building\\n')\n"
        "Environment(pathlib.Path(sys.argv[2]), {}).build(None, False)"
    )
    command = [sys.executable, "-c", script, building.HERE.parent, environment.folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other:
        assert other.stdout.readline() == "building\n" and environment.is_being_changed
        analysis.cancelled = True
        with pytest.raises(building.process.Cancelled, match="waiting"):
            environment.in_use(analysis)
        assert analysis.waits.is_set()
        other.kill()
    environment.build(Log(), False)
    assert environment.is_ready


def test_a_damaged_lock_is_named(building, tmp_path):
    (tmp_path / ".environment.lock").write_text("This is no database. " * 99)
    with pytest.raises(building.Failure, match="environment.lock.*delete the file"):
        building.Environment(tmp_path / "environment", {}).build(Log(), False)


@pytest.mark.parametrize(
    ("script", "is_used"),
    [
        ("echo uv 0.7.13", False),
        ("echo uv 0.10.2", True),
        ('echo uv 0.9.0; [ "$1" = --version ]', False),
        ("exit 127", False),
        ("", False),
    ],
)
def test_an_old_or_broken_uv_on_the_path_is_passed_over(
    building, tmp_path, monkeypatch, feedback, script, is_used
):
    program(tmp_path / "uv", script)
    download = Mock(return_value=program(tmp_path / "downloaded", ""))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(building.standalone, "_download_uv", download)
    building.standalone.fetch(tmp_path / "pythons", {}, feedback)
    assert download.called != is_used


def test_the_bar_moves_while_a_program_is_silent_and_never_goes_back(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", count().__next__)
    log = Log()
    stages = progress.Stages(progress.PartOfBar(log, end=90))
    for share in (0.3, 0.98, 0.04, 0.3):
        stages.begin(share, half_time=30)
        shown = len(log.progress)
        process.run(["sleep", "0.3"], stages)
        assert len(log.progress) > shown + 1
    assert all(earlier < later < 90 for earlier, later in pairwise(log.progress))


def test_the_plugin_keeps_the_rules_for_qt6():
    """Those of QGIS's pyqt5_to_pyqt6.py: Qt through qgis.PyQt, enums by their scope, and none of the removed names."""
    removed = {"exec_", "QRegExp", "qApp", "QVariant", "QDesktopWidget", "resources_rc"}
    for path in [*ROOT.glob("geofractal/qgis_plugin/**/*.py"), *ROOT.glob("geofractal/display/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))))
        scopes = {node.value for node in nodes if isinstance(node, ast.Attribute)}
        scopes |= {node.body for node in nodes if isinstance(node, ast.Lambda)}
        scopes |= {node.func for node in nodes if isinstance(node, ast.Call)}
        for node in nodes:
            words = (
                re.sub(r"^(core|gui|Qt[A-Z]\w+)\.", "", ast.unparse(node)).split(".")
                if isinstance(node, ast.Attribute | ast.Name)
                else [""]
            )
            assert removed.isdisjoint(words) and not str(getattr(node, "module", "")).startswith("PyQt"), path
            is_member = (
                len(words) == 2 and words[0].isidentifier() and words[0][0] == "Q" and words[1][0].isupper()
            )
            # This member is a text, and not an enum, so it has no scope.
            is_text = words == ["QgsFeatureRequest", "ALL_ATTRIBUTES"]
            assert not is_member or is_text or node in scopes, (path.name, words)
