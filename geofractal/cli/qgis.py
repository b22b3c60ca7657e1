"""The commands ``geofractal qgis install`` and ``geofractal qgis zip``."""

import json
import os
import re
import shutil
import sys
import tomllib
import zipfile
from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path

import click

from geofractal._version import __version__
from geofractal.base.secrets import SECRETS
from geofractal.cli.console import Command, note
from geofractal.cli.dialogs import algorithms, flag_meanings, help_pages
from geofractal.errors import OutputError
from geofractal.scaling.flags import UNFIT_TO_RANK

PLUGIN = "geofractal_qgis"
"""The plugin's folder name. The name "geofractal" would hide the package from QGIS's Python console."""
_PACKAGE = Path(__file__).parent.parent
_PLUGIN_SOURCE = _PACKAGE / "qgis_plugin"


def _files_in(folder: Path) -> dict[str, bytes]:
    """Read the files in a folder and its subfolders, except hidden files and Python's caches."""
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return {
        path.as_posix(): (folder / path).read_bytes()
        for path in paths
        if not any(part.startswith(".") or part == "__pycache__" for part in path.parts)
    }


def _sample_from_checkout() -> dict[str, bytes]:
    """Read the sample files that a wheel has in the plugin's folder, but a checkout keeps elsewhere."""
    checkout = _PACKAGE.parent
    project = tomllib.loads((checkout / "pyproject.toml").read_text(encoding="utf-8"))
    included = project["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    return {
        (checkout / target).relative_to(_PLUGIN_SOURCE).as_posix(): (checkout / source).read_bytes()
        for source, target in included.items()
    }


def _plugin_files(metadata: Mapping[str, str | None]) -> dict[str, bytes]:
    """Return the content of each file of the plugin, keyed by its path in the plugin's folder.

    The files include the package itself, its licence, its requirements and the sample data. ``metadata`` sets fields
    of metadata.txt.
    """
    if not _PLUGIN_SOURCE.is_dir():
        raise OutputError(
            "This copy of geofractal is part of the QGIS plugin, and cannot build another plugin. "
            "Install geofractal with pip, and run the command from there."
        )
    files = _files_in(_PLUGIN_SOURCE)
    if not (_PLUGIN_SOURCE / "sample").is_dir():
        files |= _sample_from_checkout()
    for name, content in _files_in(_PACKAGE).items():
        if not name.startswith(f"{_PLUGIN_SOURCE.name}/"):
            files[f"package/geofractal/{name}"] = content

    fields = (_PLUGIN_SOURCE / "metadata.txt").read_text(encoding="utf-8").replace("VERSION", __version__)
    for name, value in metadata.items():
        if value:
            # QGIS and its repository read the file with configparser, for which a single % is an error.
            line = f"{name}={' '.join(value.split())}\n".replace("%", "%%")
            fields = re.sub(f"(?m)^{name}=.*\n", "", fields) + line
    installed = distribution("geofractal")
    catalogue = {
        "algorithms": algorithms(),
        "flags": flag_meanings(),
        "doubtful_flags": UNFIT_TO_RANK,
        "secrets": SECRETS,
    }
    texts = {
        **help_pages(),
        "metadata.txt": fields,
        "catalogue.json": json.dumps(catalogue, indent=1),
        "requirements.txt": "".join(
            f"{line}\n" for line in installed.requires or () if "extra ==" not in line
        ),
        "LICENSE": installed.read_text("licenses/LICENSE") or "",
    }
    return files | {name: text.encode() for name, text in texts.items()}


def profile_folders(profile: str, platform: str = sys.platform) -> list[Path]:
    """Return the profile's folder in each major version of QGIS that has been run, or else the folder for QGIS 3."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom) / "profiles" / profile]
    if platform == "win32":
        base = Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    elif platform == "darwin":
        base = Path.home() / "Library" / "Application Support"
    else:
        base = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    folders = [base / "QGIS" / version / "profiles" / profile for version in ("QGIS3", "QGIS4")]
    return [folder for folder in folders if folder.is_dir()] or folders[:1]


@click.group("qgis", epilog="Example: geofractal qgis install")
def command() -> None:
    """Install or pack the QGIS plugin."""


@command.command(cls=Command, example="qgis install --profile default")
@click.option("--profile", default="default", show_default=True, help="Name of the QGIS user profile.")
@click.option(
    "--profile-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="The profile's folder, if it is not in the usual place.",
)
def install(profile: str, profile_dir: Path | None = None) -> None:
    """Copy the plugin into a QGIS profile, set to use this Python."""
    files = _plugin_files({}) | {"interpreter.txt": sys.executable.encode()}
    for folder in [profile_dir] if profile_dir else profile_folders(profile):
        target = folder / "python" / "plugins" / PLUGIN
        fresh = target.with_name(f".{PLUGIN}.new")
        try:
            fresh.mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (fresh / name).parent.mkdir(parents=True, exist_ok=True)
                (fresh / name).write_bytes(content)
            if target.exists():
                shutil.rmtree(target)
            fresh.rename(target)
        except OSError as error:
            shutil.rmtree(fresh, ignore_errors=True)
            raise OutputError(
                f"The plugin cannot be installed in {target}: {error.strerror or error}."
            ) from None
        click.echo(f"Installed {target}")
    note("Restart QGIS, and tick geofractal under Plugins > Manage and Install Plugins > Installed.")


@command.command("zip", cls=Command, example="qgis zip -o geofractal_qgis.zip")
@click.option(
    "-o", "--output", default=f"{PLUGIN}.zip", show_default=True, metavar="FILE", help="The archive."
)
@click.option("--author", help="The publisher's name.")
@click.option("--email", help="The publisher's email address.")
@click.option("--homepage", metavar="URL", help="Where the manual is.")
@click.option("--repository", metavar="URL", help="Where the code is.")
@click.option("--tracker", metavar="URL", help="Where to report bugs.")
def pack(output: str, overwrite: bool = False, **metadata: str | None) -> None:
    """Build the archive for QGIS's "Install from ZIP".

    QGIS's plugin repository needs the email address and the three URLs. Installing from the file needs none of them.
    """
    from geofractal.io.write.destination import check_output
    from geofractal.io.write.staging import staged

    with (
        staged(check_output(output, [".zip"], overwrite)) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for name, content in _plugin_files(metadata).items():
            archive.writestr(f"{PLUGIN}/{name}", content)
    note(f"Wrote {output}. In QGIS, open it under Plugins > Manage and Install Plugins > Install from ZIP.")
