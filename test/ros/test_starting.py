from live import live_graph

from lane_localizer.ros.messages import SENSOR_QOS

# Stands in for a long first start that ends badly.
NUMBA = """
import os, time

while not os.path.exists(__file__ + ".go"):
    time.sleep(0.05)
raise ImportError("Numba needs NumPy 1.21 or less")
"""


def test_a_node_warns_while_it_starts_and_ends_with_one_sentence_if_it_lacks_a_package(tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text(NUMBA)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with live_graph(tmp_path) as live:
        beats = live.collect("internal/heartbeat", "std_msgs/msg/String", SENSOR_QOS)
        live.processes.start_node("coarse_ekf", {})
        live.wait_until(lambda: beats and live.says("coarse_ekf", "starting"))
        assert {status.level for status in live.statuses["coarse_ekf"]} == {b"\1"}
        (tmp_path / "numba.py.go").touch()
        assert live.processes.running["coarse_ekf"].wait(300) == 2
        _, last = live.processes.log("coarse_ekf").splitlines()
    assert "lacks a package (Numba needs NumPy 1.21 or less)" in last
