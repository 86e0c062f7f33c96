"""The `geotraffic` command. Private."""

from geotraffic.cli.commands import app


def main() -> None:
    """Run the command line."""
    app(prog_name="geotraffic")
