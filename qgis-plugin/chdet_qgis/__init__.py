"""chdet in QGIS's Processing Toolbox. The work is done by the chdet command."""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
