"""Starts nodes as child processes without `ros2 launch`, for the demo, the tests and the benchmarks."""

import ctypes
import json
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_PATIENCE_S = 20.0


def keep_on_this_machine() -> None:
    """Gives this process and its children a DDS domain of their own, on the loopback interface."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # It knows only this name, of which later releases warn.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 90)
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def node_command(name: str, parameters: Mapping[str, object]) -> list[str]:
    command = [sys.executable, "-m", "lane_localizer.ros.main", name, "--ros-args"]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, default=str, ensure_ascii=False)}"]  # JSON is quoted YAML.
    return command


class Processes:
    """On leaving the `with` block, or on the death of this process, every child ends."""

    def __init__(self, log_folder: Path) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._log_folder = log_folder

    def __enter__(self) -> "Processes":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start_node(self, name: str, parameters: Mapping[str, object]) -> None:
        self.start(name, node_command(name, parameters))

    def start(self, name: str, command: Sequence[str]) -> None:
        prctl = ctypes.CDLL(None).prctl
        with self._log_path(name).open("ab") as log:
            self.running[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, "ROS_LOG_DIR": str(self._log_folder)},
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    def log(self, name: str) -> str:
        return self._log_path(name).read_text("utf-8", "replace")

    def failures(self) -> dict[str, str]:
        """The log of each process that has ended with an error."""
        return {name: self.log(name) for name, process in self.running.items() if process.poll()}

    def stop(self) -> None:
        """Ends the children as Ctrl-C would, and kills any that does not end."""
        for process in self.running.values():
            process.send_signal(signal.SIGINT)
        for process in self.running.values():
            try:
                process.wait(_PATIENCE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _log_path(self, name: str) -> Path:
        return self._log_folder / f"{name}.txt"
