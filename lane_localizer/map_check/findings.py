"""Counts the votes of all passes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import mode
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lane_localizer.lanemap.model import LaneMap
from lane_localizer.lanemap.region import lanes_in
from lane_localizer.map_check import votes as voting
from lane_localizer.map_check.offset import Offset, whole_offset
from lane_localizer.map_check.passes import Pass
from lane_localizer.map_check.votes import LanesAt, Vote

_ABREAST_M, _JOINED_M, _MISLED_M = 8.0, 80.0, 100.0
_ANOTHER_PASS_M = 150.0  # on the odometer
_ANOTHER_BAG_M = 1e8


class Check(NamedTuple):
    vote: Callable[[Pass, LanesAt], Iterator[Vote]]
    across_m: float  # Votes further apart than this are on different things.
    alone_s: float  # for how long one pass must complain, to outlast its sensors' own mistakes


CHECKS = {
    "displaced": Check(voting.on_places, 12.0, 4.0),
    "line_type": Check(voting.on_lines, 1.2, 10.0),
    "missing_lane": Check(voting.on_lanes, 2.5, 4.0),
    "rail_gone": Check(voting.on_rails, 1.5, 5.0),
}


@dataclass(frozen=True)
class Finding:
    kind: str
    description: str
    path_m: list[complex]  # among the drawn lanes
    lanelet_ids: list[int]
    length_m: float
    offset_m: float | None
    passes_agreeing: int
    passes: int  # that could tell


def find(drives: Sequence[Pass], lane_map: LaneMap) -> list[Finding]:
    drives = [drive for drive in drives if drive.steps]
    lanes_of = lru_cache(1)(lambda window: lanes_in(lane_map, window))
    findings = [_all_along(drives, offset)] if (offset := whole_offset(drives)) else []
    for kind, check in CHECKS.items():
        votes = [
            vote._replace(odometer_m=vote.odometer_m + number * _ANOTHER_BAG_M)
            for number, drive in enumerate(drives)
            for vote in check.vote(drive, lambda step: lanes_of(step.estimate.window))
        ]
        # Around a stretch that is drawn aside, the lane may be the wrong one, and all else would seem wrong too.
        misplaced_m = np.array([at_m for each in findings if each.kind == "displaced" for at_m in each.path_m])
        votes = [vote for vote in votes if not np.any(abs(misplaced_m - vote.place_m) < _MISLED_M)]
        findings += count_votes(kind, check, sorted(votes, key=lambda vote: vote.odometer_m))
    return findings


def count_votes(kind: str, check: Check, votes: list[Vote]) -> Iterator[Finding]:
    """A complaint stands where most passes make it, and the more they are, the shorter it may be."""
    beside: dict[int, list[int]] = defaultdict(list)
    for one, other in _pairs(votes, _ABREAST_M, check.across_m).tolist():
        beside[one].append(other)
        beside[other].append(one)
    standing = []
    for k, vote in enumerate(votes):
        if vote.complaint:
            here = [votes[each] for each in sorted([k, *beside[k]])]
            alike = [each for each in here if each.complaint == vote.complaint]
            agreeing, passes = len(_by_pass(alike)), len(_by_pass(here))
            standing += [(vote, agreeing, passes)] * (2 * agreeing > passes)
    links = _pairs([vote for vote, _, _ in standing], _JOINED_M, check.across_m)
    graph = coo_array((np.ones(len(links)), links.T), (len(standing),) * 2)
    groups = defaultdict(list)
    for label, entry in zip(connected_components(graph)[1].tolist(), standing, strict=True):
        groups[label, entry[0].complaint].append(entry)
    for (_, complaint), entries in groups.items():
        members = [vote for vote, _, _ in entries]
        if sum(vote.duration_s * agreeing**0.5 for vote, agreeing, _ in entries) >= check.alone_s:
            longest = max(_by_pass(members), key=lambda run: run[-1].odometer_m - run[0].odometer_m)
            yield Finding(
                kind,
                complaint,
                [vote.place_m for vote in longest],
                list(dict.fromkeys(vote.lanelet_id for vote in members)),
                longest[-1].odometer_m - longest[0].odometer_m,
                float(np.percentile([vote.size_m for vote in members], 75)) or None,
                *mode((agreeing, passes) for _, agreeing, passes in entries),
            )


def _all_along(drives: Sequence[Pass], offset: Offset) -> Finding:
    longest = max((drive.steps for drive in drives), key=len)
    lanes = (lane for drive in drives for step in drive.steps for lane in step.estimate.lanes.lanes)
    return Finding(
        "offset",
        offset.in_words(longest[0].estimate.location),
        [step.place_m for step in longest],
        list(dict.fromkeys(lane.lanelet_id for lane in lanes)),
        longest[-1].odometer_m,
        abs(offset.shift_m),
        offset.agreeing,
        offset.passes,
    )


def _pairs(votes: Sequence[Vote], along_m: float, across_m: float) -> NDArray[np.intp]:
    """Those that are on one thing, driven the same way."""
    places_m = np.array([vote.place_m for vote in votes], complex)
    ways = np.exp(1j * np.array([vote.heading_rad for vote in votes]))
    tree = KDTree(np.column_stack([places_m.real, places_m.imag]))
    pairs: NDArray[np.intp] = tree.query_pairs(np.hypot(along_m, across_m), output_type="ndarray")
    both = ways[pairs].sum(axis=1)  # Along a bend, a chord runs midway between the headings at its ends.
    apart_m = np.diff(places_m[pairs]).ravel() * np.exp(-1j * np.angle(both))
    return pairs[(abs(both) > 1.8) & (abs(apart_m.real) < along_m) & (abs(apart_m.imag) < across_m)]


def _by_pass(votes: Sequence[Vote]) -> list[list[Vote]]:
    """Takes them in the order of the odometer. Each lap of one bag is a pass."""
    runs: list[list[Vote]] = []
    for vote in votes:
        if not runs or vote.odometer_m - runs[-1][-1].odometer_m > _ANOTHER_PASS_M:
            runs.append([])
        runs[-1].append(vote)
    return runs
