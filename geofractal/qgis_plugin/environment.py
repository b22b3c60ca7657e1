"""This module chooses the Python that runs geofractal: one that the user names, or else the plugin's own."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings
from qgis.PyQt.QtNetwork import QNetworkProxy

from .building import SET_UP, Environment
from .catalogue import HERE, without_secrets
from .process import Failure

SETTING = "GEOFRACTAL_PYTHON"
REMEDY = (
    f"Run '{SET_UP}' in the Processing Toolbox. Or, if you have geofractal in an environment of your own, run "
    "'geofractal qgis install' there, or name that environment's Python under Settings > Options > Processing > "
    "Providers > geofractal."
)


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

    def setting(name: str) -> str:
        return settings.value(f"proxy/{name}", "", type=str)

    kind = setting("proxyType")
    host = re.sub(r"^\w+://|/$", "", setting("proxyHost").strip())
    if not settings.value("proxy/proxyEnabled", False, type=bool) or kind == "DefaultProxy" or not host:
        return {}
    login = QNetworkProxy()
    login.setUser(setting("proxyUser"))
    login.setPassword(setting("proxyPassword"))
    if setting("authcfg"):
        QgsApplication.authManager().updateNetworkProxy(login, setting("authcfg"))
    user = f"{quote(login.user(), '')}:{quote(login.password(), '')}@" if login.user() else ""
    port = f":{setting('proxyPort')}" if setting("proxyPort") else ""
    address = f"{'socks5h' if kind == 'Socks5Proxy' else 'http'}://{user}{host}{port}"
    variables = {"http_proxy": address, "https_proxy": address}
    if excluded := [url for url in settings.value("proxy/noProxyUrls", [], type=list) if url]:
        variables["no_proxy"] = ",".join(urlsplit(url).hostname or url for url in excluded)
    return {spelling: value for name, value in variables.items() for spelling in (name, name.upper())}


def of_the_plugin() -> Environment:
    """Return the plugin's own environment in the QGIS profile, whether or not it has been built."""
    return Environment(
        Path(QgsApplication.qgisSettingsDirPath()) / "geofractal_environment", proxy_variables()
    )


def _named_python() -> str:
    """Return the Python named in QGIS's settings, or else by 'geofractal qgis install', or else an empty string."""
    chosen = QgsSettings().value(f"Processing/Configuration/{SETTING}", "", type=str).strip().strip('"')
    recorded = HERE / "interpreter.txt"
    return chosen or (recorded.read_text(encoding="utf-8").strip() if recorded.exists() else "")


def is_missing() -> bool:
    """Tell whether no Python is named, and the plugin's own environment is not ready either."""
    return not (_named_python() or of_the_plugin().is_ready)


def interpreter() -> tuple[str, dict[str, str]]:
    """Return the Python that runs geofractal, and the environment variables to add for it."""
    if is_missing():
        raise Failure(f"geofractal is not set up yet. {REMEDY}")
    if not (named := _named_python()):
        return of_the_plugin().python, of_the_plugin().settings
    if not shutil.which(named):
        raise Failure(f"The Python for geofractal, {named}, was not found. {REMEDY}")
    return named, proxy_variables()


def build(feedback: QgsProcessingFeedback, may_fetch_python: bool = True) -> None:
    """Build the plugin's own environment, and warn if a named Python will be used instead."""
    of_the_plugin().build(feedback, may_fetch_python)
    feedback.setProgress(100)
    feedback.pushInfo("geofractal is ready.")
    if named := _named_python():
        feedback.pushWarning(
            f"{named} is set as geofractal's Python, and is used until that setting is emptied."
        )
