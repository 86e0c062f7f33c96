"""What a command shows while kernels compile."""

from contextlib import contextmanager

import numba

from geotraffic.cli.terminal import watched
from geotraffic.model import progress


def test_one_notice_and_a_bar_that_rises_only_while_kernels_compile(capsys):
    shown = []

    @contextmanager
    def display(description):
        shown.append(description)
        yield lambda done, state: shown.append((done, state))
        shown.append("closed")

    @numba.njit
    def callee():
        return 1

    @numba.njit
    def caller():
        return callee()

    @numba.njit
    def later():
        return 2

    token = progress.display.set(display)
    try:
        with watched():
            assert (caller(), later()) == (1, 2)
        assert capsys.readouterr().err.count("Compiling the solver") == 1
        with watched():
            assert (caller(), later()) == (1, 2)
        assert capsys.readouterr().err == ""
    finally:
        progress.display.reset(token)
    states = [own if isinstance(own, str) else own[1] for own in shown]
    assert states == [
        *("Compiling", "1: caller", "2: callee", "closed"),
        *("Compiling", "3: later", "closed"),
    ]
    first, second, third = (own[0] for own in shown if not isinstance(own, str))
    assert 0 < first < second < third < 1
