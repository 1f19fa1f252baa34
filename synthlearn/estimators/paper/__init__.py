"""Viviano and Bradic's estimator: learners weighted by their losses on the treated unit's past."""
