"""`python -m geotraffic`."""

from geotraffic.cli import main

main()
