"""Tests and intervals, one file per method."""
