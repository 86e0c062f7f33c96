"""Street names as a map writes them."""

_COMPASS = {"north": "N", "south": "S", "east": "E", "west": "W"}
_COMPASS |= {a + b: (a[0] + b[0]).upper() for a in ("north", "south") for b in ("east", "west")}
_SUFFIXES = {"Street": "St", "Avenue": "Ave", "Boulevard": "Blvd", "Road": "Rd", "Drive": "Dr"}
_SUFFIXES |= {"Highway": "Hwy", "Freeway": "Fwy", "Parkway": "Pkwy", "Expressway": "Expy"}
_SUFFIXES |= {"Lane": "Ln", "Place": "Pl", "Court": "Ct", "Terrace": "Ter", "Crescent": "Cres"}
_PREFIXES = {"Avenida": "Av.", "Rua": "R.", "Travessa": "Tv.", "Estrada": "Estr.", "Calle": "C."}
_LONGEST = 34


def name_forms(name: str) -> list[str]:
    """Ever shorter forms of a name, for wherever the one before does not fit.

    >>> name_forms("Southwest 5th Avenue")
    ['SW 5th Ave', '5th Ave', '5th']
    >>> name_forms("West Street"), name_forms("Mannerheimintie")
    (['West St'], ['Mannerheimintie'])
    """
    words = name.split()
    if len(words) < 2:
        return words
    words[0], words[-1] = _PREFIXES.get(words[0], words[0]), _SUFFIXES.get(words[-1], words[-1])
    has_suffix = words[-1] in _SUFFIXES.values()
    forms = [words]
    if (
        words[0].lower() in _COMPASS
        and (len(words) > 2 or len(words[0]) > 5)
        and not (has_suffix and len(words) == 2)
    ):
        words[0] = _COMPASS[words[0].lower()]
        forms += [words[1:], *[words[1:-1]] * has_suffix]
    texts = (" ".join(own) for own in forms)
    return [text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…" for text in texts]
