"""Runs the stages with a journal, and then gives each estimate again as the whole drive shows it."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lane_localizer.coarse import hindsight as coarse
from lane_localizer.fine import integrity
from lane_localizer.fine.estimate import Estimator
from lane_localizer.fine.hindsight.journal import Entry
from lane_localizer.fine.hindsight.smoother import Smoother
from lane_localizer.graph import StageSpec
from lane_localizer.lanemap.projection import MapFrame, Projection
from lane_localizer.replay.session import stages_without
from lane_localizer.stage import World
from lane_localizer.types.gnss import Origin
from lane_localizer.types.lanes import Estimate
from lane_localizer.types.motion import Motion
from lane_localizer.types.wiring import WIRING_UNDECIDED


@dataclass(slots=True)
class Moment:
    live: Estimate
    smoothed: Estimate  # the live one, where there is no hindsight
    motion: Motion | None  # None while the estimate is stale
    projection: Projection | None


class Hindsight:
    def __init__(self, world: World) -> None:
        self._world, self._frame = world, MapFrame(world.lane_map)
        self._moments: list[Moment] = []
        self._journal: list[Any] = []
        self._motion: Motion | None = None

    def stages(self, specs: Sequence[StageSpec]) -> list[StageSpec]:
        """The same, but that the last filter keeps a journal."""
        name, part = (
            ("lane_filter", "fine.hindsight.journal") if self._world.lane_map else ("coarse_ekf", "coarse.hindsight")
        )
        return [replace(spec, implementation=f"{part}.Journal") if spec.name == name else spec for spec in specs]

    def watch(self, messages: Iterable[Any]) -> Iterator[Any]:
        """Takes all that those stages write, and passes it on."""
        for message in messages:
            kind = type(message)
            if kind is Estimate:
                moved = self._motion and self._motion.stamp == message.stamp and not _has(message, integrity.STALE)
                self._moments.append(Moment(message, message, self._motion if moved else None, self._frame.projection))
            elif kind is Motion:
                self._motion = message
            elif kind is Origin:
                self._frame.adopt(message)
            elif kind is Entry or kind is coarse.Interval:
                self._journal.append(message)
            yield message

    def smooth(self) -> list[Moment]:
        journal, self._journal = self._journal, []
        moments = {id(moment.motion): moment for moment in self._moments}
        config, lane_map, frame = self._world.config, self._world.lane_map, MapFrame(None)
        estimator = Estimator(config.integrity, frame)
        for motion, result in Smoother(config, lane_map).smooth(journal) if lane_map else coarse.smooth(journal):
            if moment := moments.get(id(motion)):
                frame.projection = moment.projection
                moment.smoothed = (
                    estimator.of_coarse_pose(result, integrity.NO_MAP) if isinstance(result, Motion) else result
                )
                if not moment.smoothed.lanes.lanes:
                    moment.smoothed.location.z_m = moment.live.location.z_m
                if _has(moment.live, WIRING_UNDECIDED):
                    integrity.overrule(moment.smoothed.integrity, WIRING_UNDECIDED)
        return self._moments


def in_hindsight(run: Callable[[World, list[StageSpec]], Iterable[Any]], world: World) -> list[Moment]:
    """`run` plays a drive to some stages, as `run_bag` does."""
    hindsight = Hindsight(world)
    deque(hindsight.watch(run(world, hindsight.stages(stages_without("guidance", "visualizer")))), maxlen=0)
    return hindsight.smooth()


def _has(estimate: Estimate, reason: str) -> bool:
    return reason in estimate.integrity.reasons
