"""The layer that a map shows under the traffic."""

from geotraffic.model.columns import Column, Layer

KINDS = ("other", "park", "water", "stream", "path", "building", "railway", "tram")
"""The kinds of context, in drawing order. Any kind that is not listed is drawn as `other`."""

CONTEXT = Layer(
    (),
    "Unknown",
    (
        Column(
            "kind",
            "text",
            f"How maps draw it: {', '.join(f'`{kind}`' for kind in KINDS[1:])} or `other`",
            default="other",
        ),
        Column("name", "text", "Its label. Areas without one are merged by the km²", default=""),
    ),
)
