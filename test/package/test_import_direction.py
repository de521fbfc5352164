import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[2] / "lane_localizer"

# A part may import only from the rows above its own.
LAYERS = [
    {"common"},
    {"types"},
    {"config"},
    {"lanemap"},
    {"ranging", "terrain"},
    {"stage"},
    {"mending", "mounts", "trail"},
    {"coarse", "cooperative", "cross_check", "fine", "guidance", "lane_change", "preprocess", "view"},
    {"graph"},
    {"pipeline"},
    {"wire", "world"},
    {"bags"},
    {"evaluate", "map_check"},
    {"replay"},
    {"ros", "sim"},
    {"api"},
    {"cli"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
ONLY_IN = {
    **dict.fromkeys(("rclpy", "rcl_interfaces", "launch", "launch_ros", "ament_index_python"), "ros"),
    "rosbags": "bags",
}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def wrong_imports(part, source):
    wrong = []
    for name in imported(source):
        top, other, *_ = [*name.split("."), ""]
        is_upward = top == PACKAGE.name and other != part and RANK.get(other, len(LAYERS)) >= RANK[part]
        if is_upward or not top or ONLY_IN.get(top, part) != part:
            wrong.append(name)
    return wrong


def test_imports_point_one_way():
    wrong = {}
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert part in RANK, f"give {part} its row in LAYERS"
        if names := wrong_imports(part, path.read_text("utf-8")):
            wrong[str(path.relative_to(PACKAGE))] = names
    assert not wrong


@pytest.mark.parametrize(
    "source",
    [
        "from lane_localizer.bags.bag import Bag",
        "from lane_localizer import coarse",
        "def late():\n    import lane_localizer.sim.drive",
        "from ..wire import intake",
        "import rclpy",
        "from lane_localizer.msg import Lanes",
    ],
)
def test_a_wrong_import_is_found(source):
    assert wrong_imports("fine", source)


def test_no_stage_imports_a_heavy_library_to_start():
    script = (
        "import sys\n"
        "from lane_localizer.config.root import Config\n"
        "from lane_localizer.pipeline import Pipeline\n"
        "from lane_localizer.stage import World\n"
        "Pipeline(World(Config()))\n"
        "print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], cwd=PACKAGE.parent, check=True, capture_output=True).stdout
    assert b"lane_localizer.fine.stage" in modules.split()
    assert not {b"matplotlib", b"rosbags", b"lanelet2", b"jinja2", b"scipy.spatial"} & set(modules.split())
