"""An extract that is too large to build whole. Its lanes are built in windows, around points of a grid.

A window depends on nothing but the file and its point, so every process that is told the point has the same rows.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lane_localizer.common.errors import InputError
from lane_localizer.common.geometry import Floats
from lane_localizer.config.map import MapConfig
from lane_localizer.lanemap import store
from lane_localizer.lanemap.drawing import Drawing
from lane_localizer.lanemap.limits import check_span
from lane_localizer.lanemap.model import Arrays, LaneMap

if TYPE_CHECKING:
    from lane_localizer.lanemap.roads.extract import Extract
    from lane_localizer.lanemap.source import Placed

WHOLE_KM = 150.0  # of roads, up to which an extract is built whole
RADIUS_M = 750.0
GRID_M = 250.0
_LANDMARK_M = 100.0

Window = tuple[int, int]  # its centre, in steps of the grid


@dataclass(frozen=True, kw_only=True)
class Region(LaneMap):
    """Its own arrays hold only a sample of lanes, which stands in where no window has any."""

    config: MapConfig
    key: str  # in the store
    road_km: float
    landmarks_m: Floats = field(repr=False)  # rough places of all its roads

    def lanes(self, window: Window) -> LaneMap:
        """Takes some seconds, unless the store has them."""
        key = f"{self.key}_{window[0]}_{window[1]}"
        stored = store.prepared(key, lambda: store.packed(self.lanes_near(centre_m(window), RADIUS_M)))
        return store.unpacked(stored, self.path)

    def lanes_near(self, place_m: Floats, radius_m: float) -> LaneMap:
        from lane_localizer.lanemap.flatten import flatten
        from lane_localizer.lanemap.source import Source

        drawing = self.drawing(place_m, radius_m)
        return flatten(Source(drawing, self.projection, [], True), self.path, self.digest) if drawing.lanelets else self

    def drawing(self, place_m: Floats, radius_m: float) -> Drawing:
        from lane_localizer.lanemap.roads.importer import draw_near

        return draw_near(self.extract(), place_m, radius_m)

    def extract(self) -> "Extract":
        """Read from the store each time, so that no process holds a whole region's roads."""
        from lane_localizer.lanemap.roads.extract import Extract

        def read_again() -> dict[str, Any]:
            from lane_localizer.lanemap.source import read_placed

            unchanged = store.file_digest(self.path) == self.digest
            if not (unchanged and (extract := _large_extract(read_placed(self.config), defaultdict(list)))):
                raise InputError(f"The map {self.path} has changed since it was loaded.")
            return extract.packed()

        return Extract.unpacked(store.prepared(f"roads_{self.key}", read_again))


def lanes_in(lane_map: LaneMap, window: Window) -> Arrays:
    """Of any map: one that is built whole has the same lanes in every window."""
    return (lane_map.lanes(window) if isinstance(lane_map, Region) else lane_map).arrays


def centre_m(window: Window) -> Floats:
    return GRID_M * np.array(window, float)


def window_at(x_m: float, y_m: float) -> Window:
    return round(x_m / GRID_M), round(y_m / GRID_M)


def prepare_region(placed: "Placed", key: str, digest: str) -> dict[str, Any] | None:
    """What the store keeps of a region, or None for a map that is built whole."""
    faults: dict[str, list[int]] = defaultdict(list)
    if placed.has_lanelets or not (extract := _large_extract(placed, faults)):
        return None
    from lane_localizer.lanemap.flatten import flatten
    from lane_localizer.lanemap.roads.importer import draw_near
    from lane_localizer.lanemap.source import Source, warnings_of

    store.prepared(f"roads_{key}", extract.packed)
    points_m, lengths_m = extract.segments.points_m, extract.lengths_m
    drawing = draw_near(extract, points_m[extract.segments.starts[lengths_m.argmax()]], _LANDMARK_M)
    sample = flatten(Source(drawing, placed.projection, warnings_of(faults), True), Path(placed.config.path), digest)
    cells = np.unique(np.round(points_m / _LANDMARK_M) @ [1, 1j])
    landmarks_m = (_LANDMARK_M * np.column_stack([cells.real, cells.imag])).astype(np.float32)
    return store.packed(sample) | {"landmarks_m": landmarks_m, "road_km": lengths_m.sum() / 1000}


def _large_extract(placed: "Placed", faults: dict[str, list[int]]) -> "Extract | None":
    from lane_localizer.lanemap.roads.extract import read_extract, with_short_segments
    from lane_localizer.lanemap.roads.importer import keeps_right

    extract = read_extract(placed.osm, placed.points_m, faults)
    if extract.lengths_m.sum() <= 1000 * WHOLE_KM:
        return None
    check_span(Path(placed.config.path), extract.segments.points_m)
    extract.segments = with_short_segments(extract.segments)
    extract.keeps_right = keeps_right(extract.telling_roads(), placed.config, faults)
    return extract
