"""From a stored model to finished sounds."""

NEWEST_KICK, NEWEST_KIT = "kick-2", "kit-2"
"""The bundled models of the studio and of commands added since 0.1. Those of 0.1 keep `kick`."""
LATEST = {"kick-latest": NEWEST_KICK, "kit-latest": NEWEST_KIT}
"""Names that move to each new bundled model. All other names keep their sounds for ever."""
