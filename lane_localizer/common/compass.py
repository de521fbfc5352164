"""Directions in words."""

import math

_POINTS = "east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"


def compass_point(yaw_rad: float) -> str:
    """`yaw_rad` counts counter-clockwise from true east."""
    return _POINTS[round(yaw_rad / (math.pi / 4)) % 8]
