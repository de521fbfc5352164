"""What one pass says for and against each thing that the map draws beside it."""

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lane_localizer.lanemap import model
from lane_localizer.lanemap.model import Arrays
from lane_localizer.lanemap.query import Section, cast_ray, nearest_stations, section
from lane_localizer.map_check.displacement import NOTABLE_M, displacements_m
from lane_localizer.map_check.passes import ECHO, LINE, POST, STEP_M, TRAFFIC, Pass, Step
from lane_localizer.types.sensors import LineType

LanesAt = Callable[[Step], Arrays]

_MAPPED = {model.SOLID: "solid", model.DASHED: "dashed", model.EDGE: "a road's edge"}
_SEEN = {LineType.SOLID: "solid"} | dict.fromkeys((LineType.DASHED, LineType.SHORT_DASHED, LineType.BLOCK), "dashed")
_ON_LINE_M = 0.7
_BESIDE_M = 1.0, 8.0  # how far beyond the outer line the middle of a vehicle in another lane is
_GHOST_S = 3.0  # Most ghosts are gone sooner.
_RAIL_REACH_M, _ON_RAIL_M = 14.0, 1.0
_LEAST_HEARD = 0.1  # of the steps. A side that hears less may have no sensor.
_MISSED_ECHOES = 9.0  # that a gap should have had


class Vote(NamedTuple):
    place_m: complex  # of the thing, among the drawn lanes
    heading_rad: float
    odometer_m: float
    duration_s: float
    lanelet_id: int
    complaint: str  # empty if the map is right
    size_m: float = 0.0


def on_lines(drive: Pass, lanes_at: LanesAt) -> Iterator[Vote]:
    lines = drive.seen(LINE)
    _, one_a_step_and_side = np.unique(2 * lines["step"] + _is_left(drive, lines), return_index=True)
    for _, _, place_m, reported, k in lines[one_a_step_and_side].tolist():
        step = drive.steps[k]
        lanes = lanes_at(step)
        lanelet = lanes.lanelets[step.estimate.in_lane.lanelet]
        cut = _cut(lanes, _station_of(lanes, step), place_m)
        is_left = cut.offset_m > 0
        line = lanelet["left_line" if is_left else "right_line"]
        beyond_m = cut.offset_m - (cut.left_m if is_left else -cut.right_m)
        mapped, seen = _MAPPED.get(line), _SEEN.get(reported)
        if mapped and seen and abs(beyond_m) < _ON_LINE_M and 0 <= cut.along_m <= lanelet["length_m"]:
            fits = seen == mapped or (seen, line) == ("solid", model.EDGE)
            complaint = "" if fits else f"The line is mapped as {mapped}, and was seen {seen}"
            yield _vote(step, place_m - _to_left(beyond_m, cut.heading_rad), complaint)


def on_places(drive: Pass, _: LanesAt) -> Iterator[Vote]:
    for step, left_m in zip(drive.steps, displacements_m(drive).tolist(), strict=True):
        complaint = f"The road is drawn too far {'left' if left_m > 0 else 'right'}"
        if not math.isnan(left_m):
            yield _vote(step, step.place_m, complaint * (abs(left_m) > NOTABLE_M), abs(left_m))


def on_lanes(drive: Pass, lanes_at: LanesAt) -> Iterator[Vote]:
    """An empty lane looks like none, so no pass ever votes for the map here."""
    traffic, outside_s, votes = drive.seen(TRAFFIC), Counter[int](), []
    for _, _, place_m, witness, k in traffic[np.unique(traffic[["detail", "step"]], return_index=True)[1]].tolist():
        step = drive.steps[k]
        if not step.estimate.integrity.available:
            continue
        beyond_m, lanelet_id, heading_rad = _beyond_lanes(lanes_at(step), place_m)
        if _BESIDE_M[0] < beyond_m < _BESIDE_M[1] and math.cos(heading_rad - step.estimate.location.yaw_rad) > 0.9:
            outside_s[witness] += step.duration_s
            vote = _vote(step, place_m, "Traffic drives beside the mapped lanes", beyond_m)
            votes.append((witness, vote._replace(lanelet_id=lanelet_id, heading_rad=heading_rad)))
    return (vote for witness, vote in votes if outside_s[witness] > _GHOST_S)


def on_rails(drive: Pass, lanes_at: LanesAt) -> Iterator[Vote]:
    """A radar sees a rail only here and there, so a gap counts if it is too long for how often this one does."""
    echoes = drive.seen(POST, ECHO)
    tree = KDTree(np.column_stack([echoes["place_m"].real, echoes["place_m"].imag]))
    for side_rad in (math.pi / 2, -math.pi / 2):
        votes, heard = [], []
        for step in drive.steps:
            ray_rad = step.estimate.in_lane.road_heading_rad + side_rad
            range_m, _ = cast_ray(lanes_at(step), step.place_m.real, step.place_m.imag, ray_rad, _RAIL_REACH_M)
            if range_m == math.inf:
                continue
            rail_m = step.place_m + cmath.rect(range_m, ray_rad)
            near = echoes[tree.query_ball_point((rail_m.real, rail_m.imag), range_m + STEP_M)]
            away_m = (near["place_m"] - rail_m) / cmath.rect(1.0, ray_rad)  # beyond the rail + i along it
            abreast = (abs(away_m.imag) < 0.7 * STEP_M) & (-range_m < away_m.real) & (away_m.real < _ON_RAIL_M)
            is_heard = np.any(abreast & (away_m.real > -_ON_RAIL_M))
            if is_heard or not np.any(abreast & (near["kind"] == ECHO)):  # A vehicle in between hides it.
                votes.append(_vote(step, rail_m, ""))
                heard.append(is_heard)
        if votes and (share := np.mean(heard)) > _LEAST_HEARD:
            gaps = np.cumsum(heard)
            too_long = (np.bincount(gaps)[gaps] * share > _MISSED_ECHOES) & ~np.array(heard)
            complaint = "The mapped rail or wall gives no echo"
            yield from (
                vote._replace(complaint=complaint * gone) for vote, gone in zip(votes, too_long.tolist(), strict=True)
            )


def _vote(step: Step, place_m: complex, complaint: str, size_m: float = 0.0) -> Vote:
    lanes, heading_rad = step.estimate.lanes, step.estimate.in_lane.road_heading_rad
    odometer_m = step.odometer_m + ((place_m - step.place_m) / cmath.rect(1.0, heading_rad)).real
    return Vote(
        place_m, heading_rad, odometer_m, step.duration_s, lanes.lanes[lanes.best].lanelet_id, complaint, size_m
    )


def _is_left(drive: Pass, sights: model.Records) -> model.Records:
    origins_m = np.array([step.place_m for step in drive.steps])[sights["step"]]
    yaws_rad = np.array([step.estimate.location.yaw_rad for step in drive.steps])[sights["step"]]
    return np.asarray(((sights["place_m"] - origins_m) * np.exp(-1j * yaws_rad)).imag > 0)


def _to_left(distance_m: float, heading_rad: float) -> complex:
    return cmath.rect(distance_m, heading_rad + math.pi / 2)


def _station_of(lanes: Arrays, step: Step) -> int:
    lanelet = lanes.lanelets[step.estimate.in_lane.lanelet]
    share = min(max(step.estimate.in_lane.along_m / lanelet["length_m"], 0.0), 1.0)
    return int(lanelet["first_station"] + share * (lanelet["last_station"] - lanelet["first_station"]))


def _cut(lanes: Arrays, station: int, place_m: complex) -> Section:
    return section(lanes.lanelets, lanes.stations, station, place_m.real, place_m.imag)


def _beyond_lanes(lanes: Arrays, place_m: complex) -> tuple[float, int, float]:
    """How far a place lies outside the nearest lanelet abreast of it, and that one's id and heading."""
    found, nearest = np.empty(64, np.int64), (math.inf, 0, 0.0)
    for station in found[: nearest_stations(lanes, place_m.real, place_m.imag, _BESIDE_M[1] + 2, found)].tolist():
        cut, lanelet = _cut(lanes, station, place_m), lanes.lanelets[lanes.stations[station]["lanelet"]]
        if -1 < cut.along_m < lanelet["length_m"] + 1:
            beyond_m = max(cut.offset_m - cut.left_m, -cut.offset_m - cut.right_m)
            nearest = min(nearest, (beyond_m, int(lanelet["id"]), cut.heading_rad))
    return nearest
