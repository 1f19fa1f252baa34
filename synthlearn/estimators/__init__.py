"""The estimators, a folder each, and the windows, predictions and settings that they share."""
