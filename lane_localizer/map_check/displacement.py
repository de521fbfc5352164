"""How far to the left of the real road the map draws it, at each step of a pass."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d
from scipy.signal import find_peaks

from lane_localizer.common.geometry import Floats
from lane_localizer.map_check.offset import fixes_across, shift_of
from lane_localizer.map_check.passes import ANTENNA, STEP_M, Pass

NOTABLE_M = 0.6
_PRECISE_M = 0.2
_DRIFT_STEPS = round(500 / STEP_M)  # Over this many, dead reckoning's heading drifts only one way.
_JOG_M, _LONGEST_M = 150.0, 1000.0


def displacements_m(drive: Pass) -> Floats:
    """NaN where the pass cannot tell. A shift of the whole map is left out."""
    found_m = _by_dead_reckoning(drive)
    if len(drive.seen(ANTENNA)):
        steps, left_m, normals, variances_m2 = fixes_across(drive)
        precise = variances_m2 < _PRECISE_M**2
        if precise.mean() > 0.5:
            local_m = (left_m - normals @ shift_of(drive))[precise]
            between = np.arange(len(found_m))
            near = np.interp(between, steps, precise, 0.0, 0.0) == 1
            found_m[near] = np.interp(between, steps[precise], local_m)[near]
    return found_m


def _by_dead_reckoning(drive: Pass) -> Floats:
    """Ordinary fixes drift by more than a map is wrong. But a gyro shows where the map jogs aside, and back."""
    motions, at_m = [step.motion for step in drive.steps], np.array([step.odometer_m for step in drive.steps])
    drawn_m = np.diff([step.place_m for step in drive.steps])
    driven_m = np.diff([complex(motion.odom_x_m, motion.odom_y_m) for motion in motions])
    askew_rad = np.unwrap(np.angle(drawn_m * driven_m.conj()))
    yaw_rad = np.array([motion.odom_yaw_rad for motion in motions[1:]])
    turns_rad = np.diff(yaw_rad)
    askew_rad -= yaw_rad * (np.diff(askew_rad) @ turns_rad) / (turns_rad @ turns_rad + 0.1)  # the gyro's scale
    drift_rad = median_filter(askew_rad, _DRIFT_STEPS, mode="nearest")
    askew_rad -= drift_rad
    around = round(2 * _JOG_M / STEP_M)  # Where the drift is quick, as in tight turns, less of it has been taken off.
    doubt_m = _JOG_M / 4 * (maximum_filter1d(drift_rad, around) - minimum_filter1d(drift_rad, around))
    least_m = NOTABLE_M + np.append(doubt_m, doubt_m[-1])
    known = np.array([motion.has_yaw_rate for motion in motions])
    known &= np.diff([motion.odom_start for motion in motions], prepend=motions[0].odom_start) == 0
    aside_m = np.cumsum(np.append(0.0, abs(drawn_m) * np.sin(askew_rad)) * known)
    jogs_m = np.interp(at_m + _JOG_M / 2, at_m, aside_m) - np.interp(at_m - _JOG_M / 2, at_m, aside_m)
    peaks = [
        find_peaks(side * jogs_m, least_m, prominence=NOTABLE_M / 2, distance=_JOG_M / STEP_M)[0] for side in (1, -1)
    ]
    found_m, jogs = np.where(known, 0.0, np.nan), sorted(np.concatenate(peaks).tolist())
    while jogs:
        out = jogs.pop(0)
        if jogs and jogs_m[out] * jogs_m[jogs[0]] < 0 and at_m[jogs[0]] - at_m[out] < _LONGEST_M:
            back = jogs.pop(0)
            found_m[out:back] = (jogs_m[out] - jogs_m[back]) / 2
        else:  # The way back was too gentle to notice, or lies beyond the pass.
            found_m[abs(at_m - at_m[out]) < _JOG_M / 4] = jogs_m[out]
    return found_m
