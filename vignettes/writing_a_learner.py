# # Writing a learner
#
# A learner is anything with `fit(X, y)` and `predict(X)`. `X` is a DataFrame indexed by period,
# with the controls first; `X.attrs["n_controls"]` counts them. This one follows the three controls
# that moved most like the treated unit in training.

from sklearn.linear_model import HuberRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from synthlearn import register_learner, synth_test
from synthlearn.studies import simulate


class NearestControls:
    def __init__(self, count=3):
        self.count = count

    def fit(self, X, y):
        controls = X.iloc[:, : X.attrs["n_controls"]]
        self.chosen = controls.sub(y, axis=0).std().nsmallest(self.count).index
        self.shift = (y - X[self.chosen].mean(axis=1)).mean()
        return self

    def predict(self, X):
        return X[self.chosen].mean(axis=1) + self.shift


# Pass it beside built-in names and scikit-learn pipelines. Each is copied before it is fitted.

data = simulate("DGP1", periods=120, treated_periods=20, effect=2)
learners = {
    "did": "did",
    "nearest": NearestControls(),
    "huber": make_pipeline(StandardScaler(), HuberRegressor()),
}
res = synth_test("y ~ controls", data, method="auto", learners=learners)
print(res.weights.to_frame().join(res.rmse))
res.plot("learners")

# A poor learner costs little, since its weight falls with its error. Register a learner to use it
# by name; [the reference](../docs/reference/results.md#your-own-learner) shows how a package can
# offer one.

register_learner("nearest", NearestControls)
print(synth_test("y ~ controls", data, method="auto", learners=["nearest", "ridge"]))
