"""The estimator: windows, learners' predictions, weights and the ATT."""
