"""Chernozhukov, Wüthrich and Zhu's estimator: hold out each of the last K blocks in turn."""

from dataclasses import replace

import numpy as np

from synthlearn.data.panel import Panel
from synthlearn.errors import SynthError
from synthlearn.estimators.paper.estimate import PaperEstimator, PaperFit, weighted
from synthlearn.estimators.predict import Predictions
from synthlearn.estimators.settings import Settings


class CrossFitted(PaperEstimator):
    def can_fit(self, panel: Panel, settings: Settings) -> bool:
        return panel.start >= settings.folds and super().can_fit(panel, settings)

    def estimate(self, panel: Panel, settings: Settings) -> PaperFit:
        fit, regression = weighted(panel, settings)
        pre, evaluated, K = fit.windows.pre, fit.windows.evaluate, settings.folds
        r = min(len(pre) // K, len(evaluated))
        if r == 0:
            raise SynthError(
                f"folds={K} is more than the {len(pre)} pre-treatment periods. Lower it."
            )
        held_out = pre[len(pre) - K * r :]
        blocks = np.reshape(held_out, (K, r))
        folds = [
            regression.predict(settings.ensemble, np.setdiff1d(pre, b), settings.seed)
            for b in blocks
        ]
        gaps = np.array([fit.y - fold.values @ fit.weights for fold in folds])
        biases = np.take_along_axis(gaps, blocks, axis=1).mean(axis=1)
        linear = [label for label in folds[0].slopes if all(label in fold.slopes for fold in folds)]
        average = Predictions(
            np.mean([fold.values for fold in folds], axis=0),
            {label: np.mean([fold.slopes[label] for fold in folds], axis=0) for label in linear},
        )
        effects = gaps[:, evaluated].mean(axis=1) - biases
        return replace(
            fit, final=average, bias=float(biases.mean()), bias_rows=held_out, fold_effects=effects
        )
