"""Levers: each proposes changes to one kind of control. Private."""

from geotraffic.levers.lever import Lever
from geotraffic.levers.signals.lever import retime_signals

LEVERS: dict[str, Lever] = {"signals": retime_signals}
