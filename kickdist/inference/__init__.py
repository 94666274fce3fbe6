"""From a stored model to finished sounds."""

NEWEST_KICK, NEWEST_KIT = "kick-3", "kit-3"
"""The bundled models that the studio's page opens with and trains from, and that messages advise."""
FIRST_MODEL = "kick"
"""Where no model is named, the commands of release 0.1 and the service use this, as scripts expect."""
SECOND_KICK, SECOND_KIT = "kick-2", "kit-2"
"""The same for `reshape` and `kit`, which came with release 0.2."""
LATEST = {"kick-latest": NEWEST_KICK, "kit-latest": NEWEST_KIT}
"""Names that move to each new bundled model. All other names keep their sounds for ever."""
