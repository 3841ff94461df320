"""The three states of a building, and their colours."""

DESTROYED, STANDING, UNKNOWN = "destroyed", "standing", "unknown"

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
STATE_COLOURS = {DESTROYED: (213, 94, 0), STANDING: (0, 114, 178), UNKNOWN: (153, 153, 153)}
