"""What terrain adds: the lane filter with and without it, beside the terrain paper's discrete Bayes filter."""

import argparse
from dataclasses import replace
from functools import partial

import numpy as np

from lane_localizer.cli.numbers import bounded
from lane_localizer.common.geometry import Floats
from lane_localizer.lanemap.model import Arrays
from lane_localizer.replay.hindsight import in_hindsight
from lane_localizer.replay.session import run_messages
from lane_localizer.sim.drive import Drive, simulate
from lane_localizer.sim.scenarios import SCENARIOS
from lane_localizer.sim.trial import ESTIMATOR, Trial, run_trial
from lane_localizer.terrain.profiles import PITCH_RAD, ROLL_RAD, Terrain
from lane_localizer.terrain.stretches import sample_of, stretches_of
from lane_localizer.terrain.survey import Survey
from lane_localizer.types.motion import Motion

SETTLE_S = 5.0
BAYES_STEP_M = 5.0  # These three are the paper's.
BAYES_STAY = 0.9
BAYES_VARIANCE_RAD2 = np.radians(1.0) ** 2 * 0.1


def survey(seed: int) -> Terrain:
    drives = [simulate(SCENARIOS[f"survey_{lane}"], 1000 + 2 * seed + lane) for lane in (0, 1)]
    lanes, world = drives[0].lane_map.arrays, drives[0].world()
    merged = Survey(lanes)
    for drive in drives:
        moments = in_hindsight(partial(run_messages, drive.samples), world)
        merged.add_drive(
            list(stretches_of([(each.smoothed, each.motion) for each in moments], lanes, world.config.terrain))
        )
    return merged.terrain()


def stations_across(lanes: Arrays, row: int, x_m: float, y_m: float) -> list[int]:
    """The nearest station of each of the two lanes, from the left."""
    lanelet = lanes.lanelets[row]
    rows = (row, lanelet["right"]) if lanelet["lane_index"] == 0 else (lanelet["left"], row)
    nearest = []
    for first, last in lanes.lanelets[["first_station", "last_station"]][list(rows)].tolist():
        run = lanes.stations[first : last + 1]
        nearest.append(first + int(np.argmin(np.hypot(run["x_m"] - x_m, run["y_m"] - y_m))))
    return nearest


def bayes_right(drive: Drive, terrain: Terrain, channel: int) -> float:
    """As in the paper, it is told the true place along the road. It is also told this drive's tilt, as a mean."""
    motions = [m for m in run_messages(drive.samples, drive.world(), ESTIMATOR) if type(m) is Motion]
    stamps, angles_rad = [m.stamp for m in motions], [sample_of(m)[channel] for m in motions]
    travelled_m = np.interp(
        [row.stamp - drive.truth[0].stamp for row in drive.truth], drive.track.time_s, drive.track.travelled_m
    )
    rows = [drive.truth[k] for k in np.flatnonzero(np.diff(travelled_m // BAYES_STEP_M))]
    stations = [stations_across(drive.lane_map.arrays, row.lanelet, row.x_m, row.y_m) for row in rows]
    misses_rad = (
        np.interp([row.stamp for row in rows], stamps, angles_rad)[:, None] - terrain.profiles[stations, channel]
    )
    misses_rad = np.nan_to_num(misses_rad - np.nanmean(misses_rad))

    belief, right = np.full(2, 0.5), []
    for row, miss_rad in zip(rows, misses_rad, strict=True):
        belief = (BAYES_STAY * belief + (1 - BAYES_STAY) * belief[::-1]) * np.exp(
            -(miss_rad**2) / 2 / BAYES_VARIANCE_RAD2
        )
        belief /= belief.sum()
        if row.stamp - drive.truth[0].stamp >= SETTLE_S:
            right.append((int(belief.argmax()), 2) in row.accepted_lanes)
    return float(np.mean(right))


def figures(trial: Trial) -> Floats:
    late = trial.during(SETTLE_S)
    flags = (trial.right, trial.available, trial.available & ~trial.right, trial.error_m > trial.protection_m)
    return np.array([*(100 * flag[late].mean() for flag in flags), np.nanmean(trial.error_m[late] ** 2)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=bounded(1, 1000, int), default=10)
    seeds = parser.parse_args().seeds
    filters: dict[str, list[Floats]] = {}
    baselines: dict[str, list[float]] = {}
    scenario = SCENARIOS["terrain"]
    assert scenario.sensors.imu
    raw_imu = replace(scenario.sensors, imu=replace(scenario.sensors.imu, orientation=False))
    for seed in range(seeds):
        terrain, drive = survey(seed), simulate(scenario, seed)
        for name, one, profiles in (
            ("Without terrain", drive, None),
            ("With terrain, attitude from the IMU", drive, terrain),
            ("With terrain, attitude from the coarse EKF", simulate(replace(scenario, sensors=raw_imu), seed), terrain),
        ):
            filters.setdefault(name, []).append(figures(run_trial(one, replace(one.world(), terrain=profiles))))
        for name, channel in (("pitch", PITCH_RAD), ("roll", ROLL_RAD)):
            baselines.setdefault(name, []).append(bayes_right(drive, terrain, channel))

    print(f"Simulation, {seeds} seeds. Shares are percent.\n")
    print("| Estimator | Right lane | Available | Available and wrong | Above the level | RMSE, m |\n|" + "---|" * 6)
    for name, runs in filters.items():
        *shares, squared_m2 = np.mean(runs, axis=0)
        print(f"| {name} | {' | '.join(f'{share:.1f}' for share in shares)} | {np.sqrt(squared_m2):.2f} |")
    for name, rights in baselines.items():
        print(f"| Bayes filter on {name} | {100 * np.mean(rights):.1f} | 100 | {100 - 100 * np.mean(rights):.1f} | | |")


if __name__ == "__main__":
    main()
