"""This module chooses the Python that runs geofractal: one that the user names, or else the plugin's own."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from .building import SET_UP, Environment
from .catalogue import HERE, without_secrets
from .process import Failure, Feedback
from .progress import PartOfBar

SETTING = "GEOFRACTAL_PYTHON"
REMEDY = (
    f"Run '{SET_UP}' in the Processing Toolbox. Or, if you have geofractal in an environment of your own, run "
    "'geofractal qgis install' there, or name that environment's Python under Settings > Options > Processing > "
    "Providers > geofractal."
)
_SET_UP_PERCENT = 90
"""The part of the progress bar that the set-up takes when it comes before an analysis."""


@contextmanager
def failures_shown() -> Iterator[None]:
    """Turn a ``Failure`` into the exception that QGIS shows to the user, with any secrets removed."""
    try:
        yield
    except Failure as failure:
        raise QgsProcessingException(without_secrets(str(failure))) from None


def proxy_variables() -> dict[str, str]:
    """Return the environment variables for the proxy that is set under Settings > Options > Network.

    The system's own proxy needs no variables.
    """
    settings = QgsSettings()

    def setting(key_in_qgis_4: str, key_in_qgis_3: str, kind: type = str) -> Any:
        key = key_in_qgis_4 if settings.contains(f"proxy/{key_in_qgis_4}") else key_in_qgis_3
        return settings.value(f"proxy/{key}", kind(), type=kind)

    kind = setting("proxy-type", "proxyType")
    host = re.sub(r"^\w+://|/$", "", setting("proxy-host", "proxyHost").strip())
    if not setting("proxy-enabled", "proxyEnabled", bool) or kind == "DefaultProxy" or not host:
        return {}
    login = QNetworkProxy()
    login.setUser(setting("proxy-user", "proxyUser"))
    login.setPassword(setting("proxy-password", "proxyPassword"))
    if stored_login := setting("auth-cfg", "authcfg"):
        QgsApplication.authManager().updateNetworkProxy(login, stored_login)
    user = f"{quote(login.user(), '')}:{quote(login.password(), '')}@" if login.user() else ""
    if port := setting("proxy-port", "proxyPort"):
        host = f"{host}:{port}"
    address = f"{'socks5h' if kind == 'Socks5Proxy' else 'http'}://{user}{host}"
    variables = {"http_proxy": address, "https_proxy": address}
    if excluded := [url for url in setting("no-proxy-urls", "noProxyUrls", list) if url]:
        variables["no_proxy"] = ",".join(urlsplit(url).hostname or url for url in excluded)
    return {spelling: value for name, value in variables.items() for spelling in (name, name.upper())}


def on_disk() -> Environment:
    """Return the plugin's own environment without the proxy, whose login may make QGIS ask for its master password."""
    return Environment(Path(QgsApplication.qgisSettingsDirPath()) / "geofractal_environment", {})


def of_the_plugin() -> Environment:
    """Return the plugin's own environment in the QGIS profile, whether or not it has been built."""
    return Environment(on_disk().folder, proxy_variables())


def _named_python() -> str:
    """Return the Python named in QGIS's settings, or else by 'geofractal qgis install', or else an empty string."""
    chosen = QgsSettings().value(f"Processing/Configuration/{SETTING}", "", type=str).strip().strip('"')
    recorded = HERE / "interpreter.txt"
    return chosen or (recorded.read_text(encoding="utf-8").strip() if recorded.exists() else "")


def is_missing() -> bool:
    """Tell whether no Python is named, and the plugin's own environment is not ready either."""
    return not (_named_python() or on_disk().is_ready)


def needs_set_up() -> bool:
    """Tell whether the environment is missing, and no other run is setting it up."""
    with failures_shown():
        # In this order, a set-up that ends between the two questions is not taken for a missing one.
        return not _named_python() and not on_disk().is_being_changed and is_missing()


@contextmanager
def in_use(feedback: Feedback, may_build: bool) -> Iterator[Feedback]:
    """Keep the environment for one analysis, and yield the feedback for that analysis.

    This waits for any set-up that is under way. With ``may_build``, it first builds an environment that is missing.
    """
    if may_build and is_missing():
        build(PartOfBar(feedback, end=_SET_UP_PERCENT))
        feedback = PartOfBar(feedback, start=_SET_UP_PERCENT)
    with nullcontext() if _named_python() else on_disk().in_use(feedback):
        yield feedback


def interpreter() -> tuple[str, dict[str, str]]:
    """Return the Python that runs geofractal, and the environment variables to add for it."""
    if is_missing():
        raise Failure(f"geofractal is not set up yet. {REMEDY}")
    if not (named := _named_python()):
        return of_the_plugin().python, of_the_plugin().settings
    if not shutil.which(named):
        raise Failure(f"The Python for geofractal, {named}, was not found. {REMEDY}")
    return named, proxy_variables()


def build(feedback: Feedback, may_fetch_python: bool = True) -> None:
    """Build the plugin's own environment, and warn if a named Python will be used instead."""
    of_the_plugin().build(feedback, may_fetch_python)
    feedback.setProgress(100)
    feedback.pushInfo(f"geofractal is ready. {on_disk().describe()} '{SET_UP}' can remove it.")
    if named := _named_python():
        feedback.pushWarning(
            f"{named} is set as geofractal's Python, and is used until that setting is emptied."
        )
