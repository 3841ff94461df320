"""The damage map as KMZ, for Google Earth and for the map apps on phones."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from chdet.core.batches import in_batches
from chdet.core.crs import DEGREES, reproject
from chdet.core.layer import Layer
from chdet.core.states import DESTROYED, STANDING, STATE_COLOURS, UNKNOWN
from chdet.core.table import Table

SIGNATURE = b"chdet damage map"
FILLS = {DESTROYED: 0xB0, STANDING: 0x20, UNKNOWN: 0x60}  # opacity, of 255
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_kmz(path: Path, damage: Layer, about: str = "") -> None:
    """Write a folder for each state. The first line of `about` names the map."""
    states, (title, *notes) = damage.table.texts("state"), about.split("\n")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = SIGNATURE
        with io.TextIOWrapper(archive.open("doc.kml", "w"), "utf-8") as file:
            file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
            file.write('<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n')
            file.write(f"<name>{_escape(title)}</name>\n")
            description = "".join(f"<p>{_escape(note)}</p>" for note in notes)
            file.write(f"<description>{_escape(description)}</description>\n")
            file.writelines(map(_style, FILLS))
            for state in (DESTROYED, UNKNOWN, STANDING):
                rows = np.flatnonzero(states == state)
                file.write(f"<Folder><name>{state}</name>\n")
                for some in in_batches(rows):
                    shapes = reproject(damage.shapes_of(some), damage.crs, DEGREES)
                    file.writelines(_placemarks(damage.table.take(some), shapes, state))
                file.write("</Folder>\n")
            file.write("</Document></kml>\n")


def _escape(text: str) -> str:
    return html.escape(_NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text), quote=True)


def _style(state: str) -> str:
    colour = "".join(f"{value:02x}" for value in STATE_COLOURS[state][::-1])
    return (
        f'<Style id="{state}"><IconStyle><color>ff{colour}</color></IconStyle>'
        f"<LineStyle><color>ff{colour}</color><width>2</width></LineStyle>"
        f"<PolyStyle><color>{FILLS[state]:02x}{colour}</color></PolyStyle></Style>\n"
    )


def _placemarks(table: Table, shapes: np.ndarray, state: str) -> Iterator[str]:
    columns = {_escape(name): table.texts(name) for name in table.columns}
    for row, shape in enumerate(shapes):
        values = "".join(
            f'<Data name="{name}"><value>{_value(texts[row])}</value></Data>'
            for name, texts in columns.items()
            if texts[row]
        )
        yield (
            f"<Placemark><name>{table.cats[row]}</name><styleUrl>#{state}</styleUrl>"
            f"<ExtendedData>{values}</ExtendedData>{_geometry(shape)}</Placemark>\n"
        )


def _value(text: str) -> str:
    """Viewers show values as HTML, so what could open a tag is escaped for them too."""
    return _escape(html.escape(text, quote=False) if "<" in text else text)


def _geometry(shape: shapely.Geometry | None) -> str:
    if shape is None or shape.is_empty or not np.isfinite(shape.bounds).all():
        return ""
    if shape.geom_type in ("Point", "LineString"):
        return f"<{shape.geom_type}>{_coordinates(shape)}</{shape.geom_type}>"
    if shape.geom_type != "Polygon":
        return f"<MultiGeometry>{''.join(map(_geometry, shape.geoms))}</MultiGeometry>"
    sides = [("outer", shape.exterior), *(("inner", ring) for ring in shape.interiors)]
    rings = (
        f"<{side}BoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></{side}BoundaryIs>"
        for side, ring in sides
    )
    return f"<Polygon>{''.join(rings)}</Polygon>"


def _coordinates(shape: shapely.Geometry) -> str:
    points = " ".join(f"{x:.7f},{y:.7f}" for x, y in shapely.get_coordinates(shape).tolist())
    return f"<coordinates>{points}</coordinates>"
