"""Writes findings as GeoJSON (RFC 7946). The properties are flat, since JOSM makes a tag of each."""

import json
from collections.abc import Sequence

import numpy as np

from lane_localizer.lanemap.projection import Projection
from lane_localizer.map_check.findings import Finding

FORMAT_VERSION = 1


def as_geojson(findings: Sequence[Finding], projection: Projection) -> str:
    features = [_feature(finding, projection) for finding in findings]
    head = json.dumps({"type": "FeatureCollection", "generator": "lane_localizer", "format_version": FORMAT_VERSION})
    return head[:-1] + ', "features": [\n' + ",\n".join(map(json.dumps, features)) + "\n]}\n"


def _feature(finding: Finding, projection: Projection) -> dict[str, object]:
    path_m = np.resize(finding.path_m, max(len(finding.path_m), 2))
    latitudes_deg, longitudes_deg = projection.to_earth(path_m.real.copy(), path_m.imag.copy())
    properties = {
        "kind": finding.kind,
        "description": finding.description,
        "lanelets": ";".join(map(str, finding.lanelet_ids)),
        "length_m": round(finding.length_m),
        **({} if finding.offset_m is None else {"offset_m": round(finding.offset_m, 2)}),
        "passes_agreeing": finding.passes_agreeing,
        "passes": finding.passes,
    }
    line = {"type": "LineString", "coordinates": np.column_stack([longitudes_deg, latitudes_deg]).round(8).tolist()}
    return {"type": "Feature", "properties": properties, "geometry": line}
