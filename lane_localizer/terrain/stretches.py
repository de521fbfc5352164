"""Cuts a drive into the stretches on which the lane was certain, with the attitude at each station passed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lane_localizer.common.geometry import Floats, variance_along
from lane_localizer.config.terrain import TerrainConfig
from lane_localizer.lanemap.model import Arrays
from lane_localizer.types.lanes import ONCOMING_LANE, Estimate
from lane_localizer.types.motion import Motion

_OFF_CENTRE_M = 0.9
_LONGEST_GAP_M = 8.0
_SHORTEST_M = 20.0
_LONGEST_M = 500.0  # over which the error along the lane stays about the same


@dataclass
class Stretch:
    stations: NDArray[np.int64]  # in the order driven
    values: Floats  # the channels of a profile


def sample_of(motion: Motion) -> tuple[float, float, float, float]:
    return motion.pitch_rad, motion.roll_rad, motion.forward_acceleration_mps2, motion.speed_mps * motion.yaw_rate_radps


def stretches_of(
    drive: Iterable[tuple[Estimate, Motion | None]], lanes: Arrays, config: TerrainConfig
) -> Iterator[Stretch]:
    run = _Run(lanes)
    for estimate, motion in drive:
        sample, place = _certain_sample(estimate, motion, config), estimate.in_lane
        if sample is None or not run.extend(place.lanelet, place.along_m, sample):
            yield from run.finish()
            run = _Run(lanes)
        elif run.length_m > _LONGEST_M:
            yield from run.finish()
            run = _Run(lanes)
            run.extend(place.lanelet, place.along_m, sample)
    yield from run.finish()


def _certain_sample(estimate: Estimate, motion: Motion | None, config: TerrainConfig) -> tuple[float, ...] | None:
    if motion is None or estimate.integrity.alarm or motion.speed_mps < 0:
        return None
    stddev_m = math.sqrt(variance_along(estimate.location.covariance_m2, estimate.location.yaw_rad))
    sample = (*sample_of(motion), stddev_m)
    certain = estimate.integrity.lane_probability >= config.survey_probability and stddev_m <= config.survey_stddev_m
    centred = abs(estimate.in_lane.left_of_centre_m) < _OFF_CENTRE_M and ONCOMING_LANE not in estimate.integrity.reasons
    return sample if certain and centred and math.isfinite(sum(sample)) else None


class _Run:
    """Samples along a chain of lanelets, by the distance from the start of the first."""

    def __init__(self, lanes: Arrays) -> None:
        self._lanes = lanes
        self._chain: list[tuple[int, float]] = []  # each lanelet's row and where it starts
        self._places_m: list[float] = []
        self._samples: list[tuple[float, ...]] = []

    @property
    def length_m(self) -> float:
        return self._places_m[-1] - self._places_m[0] if self._places_m else 0.0

    def extend(self, row: int, along_m: float, sample: tuple[float, ...]) -> bool:
        """False if the sample does not carry on from the last."""
        if row not in dict(self._chain[-2:]):
            start_m = 0.0
            if self._chain:
                last = self._lanes.lanelets[self._chain[-1][0]]
                if row not in self._lanes.links[last["first_successor"] : last["end_successor"]]:
                    return False
                start_m = self._chain[-1][1] + last["length_m"]
            self._chain.append((row, start_m))
        place_m = dict(self._chain[-2:])[row] + along_m
        step_m = place_m - self._places_m[-1] if self._places_m else 1.0
        if abs(step_m) > _LONGEST_GAP_M:
            return False
        if step_m > 0.2:
            self._places_m.append(place_m)
            self._samples.append(sample)
        return True

    def finish(self) -> Iterator[Stretch]:
        if self.length_m < _SHORTEST_M:
            return
        rows, spots_m = [], []
        for row, start_m in self._chain:
            lanelet = self._lanes.lanelets[row]
            rows.append(np.arange(lanelet["first_station"], lanelet["last_station"] + 1))
            spots_m.append(start_m + np.linspace(0, lanelet["length_m"], len(rows[-1])))
        stations, places_m = np.concatenate(rows), np.concatenate(spots_m)
        passed = (places_m >= self._places_m[0]) & (places_m <= self._places_m[-1])
        values = [np.interp(places_m[passed], self._places_m, channel) for channel in np.transpose(self._samples)]
        yield Stretch(stations[passed], np.transpose(values))
