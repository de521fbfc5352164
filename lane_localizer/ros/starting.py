"""Says that a node is starting, while it imports, loads its map and compiles."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from threading import Event, Thread

from rclpy.node import Node

from lane_localizer.ros.conditions import STARTING
from lane_localizer.ros.heartbeat import Pulse
from lane_localizer.ros.outputs import Diagnostics
from lane_localizer.types.health import Finding, Health

_PERIOD_S = 0.5


@contextmanager
def announcing(node: Node, stages: Sequence[str]) -> Iterator[None]:
    """From a thread, since no executor runs yet."""
    diagnostics, pulse, done, began = Diagnostics(node), Pulse(node, stages), Event(), time.monotonic()

    def announce() -> None:
        while True:
            finding = Finding(STARTING, "", f"for {time.monotonic() - began:.0f} s")
            diagnostics.publish([Health(time.time(), stage, [finding], {}, {}) for stage in stages])
            pulse.send()
            if done.wait(_PERIOD_S):
                return

    node.get_logger().info("Starting.")
    thread = Thread(target=announce, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        node.destroy_publisher(diagnostics.publisher)
        node.destroy_publisher(pulse.publisher)
    node.get_logger().info(f"Ready after {time.monotonic() - began:.1f} s.")
