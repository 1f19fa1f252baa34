"""What the report calls each check, as the claim that it tests."""

CLAIMS = {
    "drift": "Before treatment, the treated moved with the controls",
    "early start": "The effect did not begin early",
    "wild period": "No odd {period} before treatment drives the result",
    "breakaway": "No control that broke away during treatment drives the result",
    "proportions": "Differences in size do not distort the result",
    "moved covariate": "The covariates did not move at treatment",
    "lingering": "The effect did not linger between spells",
    "copies": "The controls are distinct, and vary",
    "no error": "The trials' errors can be measured",
    "overfitting": "The weights on the learners do not overfit",
    "placebos": "The test rarely finds an effect in untreated controls",
    "range": "The controls stayed within their earlier range",
    "steady gaps": "The forecast's errors neither trend nor wander",
}
