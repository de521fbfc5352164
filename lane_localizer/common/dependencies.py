"""What to tell a user whose installation is not complete."""

import sys


def describe_missing(error: ImportError) -> str:
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{sys.executable} lacks a package ({reason}): install it as docs/vehicle.md shows."
