"""What the commands that write a map share."""

import argparse
from pathlib import Path

from lane_localizer.common.errors import InputError
from lane_localizer.common.text import table


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="MAP.osm", help="the Lanelet2 file to write")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")


def check_output(args: argparse.Namespace, inputs: list[Path], suffix: str = ".osm") -> None:
    """A file may have been edited since it was written, so none is replaced unasked."""
    if args.out.suffix != suffix or args.out.is_dir():
        raise InputError(
            f"--out {args.out} must be a file whose name ends in {suffix}, or other tools will not open it."
        )
    if args.out.exists():
        if any(path.exists() and path.samefile(args.out) for path in inputs):
            raise InputError(f"--out {args.out} is the input itself; choose another name.")
        if not args.force:
            raise InputError(f"{args.out} exists already; choose another --out, or add --force to replace it.")


def print_written(path: Path, more: list[tuple[str, str]]) -> None:
    """Describes the file as it loads."""
    from lane_localizer.config.map import MapConfig
    from lane_localizer.lanemap.describe import describe_map
    from lane_localizer.lanemap.load import load_map

    rows = [("Wrote", str(path)), *describe_map(load_map(MapConfig(str(path)))), *more]
    print(table(rows))
