"""From a formula and the user's frame to a validated Panel."""
