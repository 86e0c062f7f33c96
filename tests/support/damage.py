"""Seeded damage to text, and the test that only a result or a clear error comes of it."""

import os
import re
import warnings

import geotraffic as gt

ROUNDS = int(os.environ.get("GEOTRAFFIC_FUZZ", "1"))  # more for a longer hunt
ODD = """0 -1 -0 1e308 1e-320 1e999 nan inf -inf 99999999999999999999999 0.0001 1,5 1.2.3
² ½ ٣ ① 0x10 1_0 2;3 | || ; : :: @ ( ) (( - -- ~ < > = # " ' \\ {{1}} % , .
true none null NA é 😀 25:61 07:00 24:00 mph""".split()
ODD += ["", " ", "\t", "\n", "\x00", "\ufeff", "9" * 5000, "x" * 300]


def pick(random, choices):
    return choices[random.integers(len(choices))]


def damaged(random, text):
    parts = re.split(r"([^\w.]+)", text)
    for _ in range(random.integers(1, 3)):
        at, how = random.integers(len(parts)), random.random()
        if how < 0.6:
            parts[at] = pick(random, ODD)
        elif how < 0.75:
            parts[at] += pick(random, ODD)
        elif how < 0.95:
            parts[at] = pick(random, parts)
        else:
            parts = parts[: at + 1]
    return "".join(parts)


def survives(work, given):
    try:
        with warnings.catch_warnings(action="ignore"):
            work()
    except gt.InputError:
        pass
    except Exception as error:
        raise AssertionError(f"{error!r:.300} for {given!r:.600}") from error
