import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from helpers import assert_same, run, seen_by_learner, wide

from synthlearn import SynthError, SynthWarning, synth_test
from synthlearn.data.formulas.expansion import count_columns
from synthlearn.data.formulas.syntax import parse

pytestmark = pytest.mark.filterwarnings("ignore:The analysis drops the first periods")

CONTROLS = [f"u{j}" for j in range(1, 6)]
PRICES = [f"price (u{j})" for j in range(6)]
WIDE = {"unit": None, "time": None, "treated": None}
engines = pytest.mark.parametrize("engine", ["formulaic", "patsy"])


@engines
@pytest.mark.parametrize(
    ("formula", "controls", "covariates"),
    [
        ("y ~ controls", CONTROLS, []),
        ("y ~ 1 + controls + price", CONTROLS, PRICES),
        ("y ~ controls | price", CONTROLS, PRICES),
        ("y ~ controls('u1', \"u3\")", ["u1", "u3"], []),
        (
            "y ~ controls(['u1', 'u3']) + price",
            ["u1", "u3"],
            ["price (u0)", "price (u1)", "price (u3)"],
        ),
        ("y ~ controls(exclude=['u5'])", CONTROLS[:4], []),
        ("y ~ controls + own(price)", CONTROLS, ["price (u0)"]),
        ("y ~ controls + own(price) + price", CONTROLS, PRICES),
        ("y ~ controls + lag(own(price))", CONTROLS, ["lag(price) (u0)"]),
        ("y ~ controls + lag(y)", CONTROLS, [f"lag(y) ({unit})" for unit in CONTROLS]),
        ("y ~ controls + covariates", CONTROLS, [*PRICES, "oil"]),
        ("y ~ . - price", CONTROLS, ["oil"]),
        ("y ~ controls + oil * time", CONTROLS, ["oil", "time", "oil:time"]),
        ("y ~ controls + season", CONTROLS, ["season=odd"]),
        ("y ~ controls + C(oil)", CONTROLS, ["C(oil)=1", "C(oil)=2"]),
    ],
)
def test_long_formulas(data, engine, formula, controls, covariates):
    data = data.assign(
        oil=data["time"] % 3,
        season=np.where(data["time"] % 2, "odd", "even"),
        treated=(data["unit"] == "u0") & (data["time"] > 30),
    )
    X = seen_by_learner(data, formula, engine=engine)[0]
    assert X.attrs["n_controls"] == len(controls)
    assert sorted(X.columns[: len(controls)]) == controls
    assert sorted(X.columns[len(controls) :]) == sorted(covariates)


@engines
@pytest.mark.parametrize(
    ("formula", "controls", "covariates"),
    [
        ("u0 ~ u1 + u2 | price", ["u1", "u2"], ["price"]),
        ("u0 ~ controls + price", CONTROLS, ["price"]),
        ("u0 ~ . | price", CONTROLS, ["price"]),
        ("u0 ~ . - price - u5", CONTROLS[:4], []),
        ("u0 ~ controls('u1') + log(price)", ["u1"], ["log(price)"]),
        ("log(u0) ~ log(u1) + u2 + lag(u0)", ["u1", "u2"], ["lag(u0) (u1)", "lag(u0) (u2)"]),
    ],
)
def test_wide_formulas(data, engine, formula, controls, covariates):
    frame = wide(data).assign(
        price=wide(data, "price")["u0"], note="text", post=lambda d: d.index > 30
    )
    X = seen_by_learner(frame, formula, engine=engine, **WIDE)[0]
    assert sorted(X.columns[: X.attrs["n_controls"]]) == controls
    assert sorted(X.columns[len(controls) :]) == covariates


@engines
def test_transforms_reach_the_controls_and_lags_stay_inside_a_unit(data, engine):
    with pytest.warns(SynthWarning, match=r"drops the first periods \(1 to 2\)"):
        _, y, X = seen_by_learner(
            data.sample(frac=1, random_state=0),
            "log(y) ~ controls + lag(sqrt(price), 2)",
            engine=engine,
        )
    np.testing.assert_allclose(y, np.log(wide(data)["u0"].loc[3:16]))
    np.testing.assert_allclose(X["u3"], np.log(wide(data)["u3"].loc[3:]))
    np.testing.assert_allclose(
        X["lag(sqrt(price), 2) (u4)"], np.sqrt(wide(data, "price")["u4"].loc[:38])
    )
    assert_same(
        run(wide(data), "log(u0) ~ .", engine=engine, **WIDE), run(data.assign(y=np.log(data["y"])))
    )


@engines
def test_stateful_terms_see_the_training_window_alone(data, engine):
    prices = wide(data, "price")
    X = seen_by_learner(
        data,
        "y ~ controls + own(center(price))",
        engine=engine,
        split={"train": (11, 30), "weight": (1, 10)},
    )[2]
    np.testing.assert_allclose(X.iloc[:, -1], prices["u0"] - prices.loc[11:30].to_numpy().mean())


@engines
@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("unit price", "`unit price`"),
        ("unit price", "Q('unit price')"),
        ("ret.price", "ret.price"),
        ("prix_été", "prix_e\u0301te\u0301"),
        ("a+b|c~d", "`a+b|c~d`"),
        ("class", "class"),
        ("log", "log"),
        ("covariates", "covariates"),
    ],
)
def test_awkward_column_names(data, engine, name, written):
    renamed = data.rename(columns={"price": name}).assign(other=1.0 * data.index)
    assert_same(
        run(renamed, f"y ~ controls + {written} + log({written})", engine=engine),
        run(data, "y ~ controls + price + log(price)"),
    )


def test_names_and_labels_from_the_data_are_never_run(data, capsys):
    code = "print('ran')"
    frame = data.rename(columns={"price": code}).replace({"u1": code})
    assert_same(run(frame, "y ~ controls + covariates"), run(data, "y ~ controls + price"))
    assert_same(run(wide(frame), "log(u0) ~ .", **WIDE), run(data, "log(y) ~ controls"))
    assert not capsys.readouterr().out


@engines
def test_a_formula_sees_the_callers_variables(data, engine):
    pool, power, scale = ["u1", "u2"], 2, 5  # noqa: F841
    res = synth_test(
        "y ~ controls(pool) + I(price ** power) + center(price)",
        data,
        unit="unit",
        time="time",
        treated="u0",
        treat_time=31,
        learners=["did", "ols"],
        n_boot=199,
        engine=engine,
    )
    assert_same(res, run(data, "y ~ controls('u1', 'u2') + I(price * price) + center(price)"))


@engines
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ controls + prise", "Did you mean 'price'"),
        ("y ~ controls + log(prise)", "Did you mean 'price'"),
        ("y ~ controls + I(y / prise)", "Did you mean 'price'"),
        ("yy ~ controls", "no column 'yy'"),
        ("y ~ controls('u11')", "Did you mean 'u1'"),
        ("y ~ controls('u0')", "u0 is treated"),
        ("y ~ controls - prise", "Did you mean 'price'"),
        ("y ~ price", "needs controls"),
        ("y controls", "needs one ~"),
        ("y ~ controls + log(price", "missing a closing"),
        ("y ~ controls +", "no term"),
        ("y ~ log(controls)", "must stand alone"),
        ("y ~ controls + y", "carries the effect"),
        ("y ~ controls + own(lag(y))", "carries the effect"),
        ("y ~ controls + lag(price, -1)", "at least 1"),
        ("y ~ controls + lag(price, 35)", "leaves none"),
        ("y ~ controls + policy", "treatment='policy'"),
        ("y ~ policy", "treatment='policy'"),
        ("y ~ controls + unit", "unit column"),
        ("I(y / y.mean()) ~ controls", "reads other periods"),
        ("np.cumsum(y) ~ controls", "reads other periods"),
        ("y ~ controls + price.shift(1)", "reads other periods"),
        ("y ~ controls + nonesuch(price)", "Cannot evaluate nonesuch"),
        ("plain(y + price) ~ controls", "one numeric series"),
    ],
)
def test_bad_formulas(data, engine, formula, message):
    with pytest.raises(SynthError, match=message):
        run(
            data.assign(policy=1 * ((data["unit"] == "u0") & (data["time"] > 30))),
            formula,
            engine=engine,
        )


@engines
def test_arithmetic_on_the_outcome_and_in_lags(data, engine):
    net = data.assign(y=data["y"] - data["price"], margin=data["price"] - data["time"])
    assert_same(run(data, "y - price ~ controls", engine=engine), run(net))
    assert_same(
        run(data, "(y - 0) ~ controls + lag(price - time)", engine=engine),
        run(net.assign(y=data["y"]), "y ~ controls + lag(margin)"),
    )
    assert_same(
        run(data, "y - lag(y) ~ controls", engine=engine),
        run(wide(data).diff().iloc[1:], "u0 ~ .", **WIDE),
    )


def test_columns_named_by_numbers(data):
    frame = wide(data).set_axis([7, 1, 2, 3, 4, 5], axis=1)
    assert_same(run(frame, "7 ~ . - 5", **WIDE), run(data, "y ~ controls(exclude='u5')"))
    with pytest.raises(SynthError, match="intercept or the column"):
        run(frame, "7 ~ 1 + 2", **WIDE)


def test_columns_that_look_like_something_else_warn(data):
    frame = wide(data)
    for call, formula, options, message in [
        (data.assign(logged=np.log(data["y"])), "y ~ .", {}, "covariate logged is the outcome"),
        (frame.assign(again=frame["u0"]), "u0 ~ .", WIDE, "control again is the outcome"),
        (frame.reset_index(), "u0 ~ .", WIDE, "pass time='time'"),
        (frame, "I(u0 + u1) ~ u2", WIDE, "combined with u1"),
    ]:
        with pytest.warns(SynthWarning, match=message):
            run(call, formula, **options)


def test_removing_the_intercept_warns(data):
    with pytest.warns(SynthWarning, match="cannot remove the intercept"):
        assert_same(run(data, "y ~ controls - 1"), run(data))


def test_a_wide_placebo_does_not_read_its_own_past(data):
    frame = wide(data)
    res = run(frame, "u0 ~ u1 + u2 + u3 | lag(u1)", placebo=True, **WIDE)
    direct = run(frame.iloc[1:], "u1 ~ u2 + u3", **WIDE)
    pd.testing.assert_series_equal(res.placebo.gaps["u1"], direct.effects, check_names=False)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize("log", ["log", "np.log", "log1p", "log10"])
def test_a_plain_log_is_what_the_engine_gives(data, engine, log):
    plain, long_way = (
        seen_by_learner(data, f"y ~ controls + {log}({term})", engine=engine)[0]
        for term in ("price", "1 * price")
    )
    np.testing.assert_array_equal(plain, long_way)
    assert f"{log}(price) (u0)" in plain


def test_the_callers_own_log_is_used(data):
    def log(x):
        return x**2

    call = {"unit": "unit", "time": "time", "treated": "u0", "treat_time": 31, "method": "auto"}
    own = synth_test("y ~ controls + log(price)", data, **call)
    assert own.att == pytest.approx(synth_test("y ~ controls + I(price**2)", data, **call).att)


@pytest.mark.parametrize("term", ["a*b*c", "(a + b + c)**2", "(a + b + c)^3", "a*g", "(a + b):c"])
def test_a_terms_columns_are_counted_as_formulaic_makes_them(term):
    frame = pd.DataFrame(np.eye(8, 3), columns=list("abc")).assign(g=list("wxyz") * 2)
    tokens = parse(f"a ~ {term}", frame.columns)[1][0].tokens
    assert count_columns(tokens, {"g": 4}) == model_matrix(term, frame).shape[1] - 1


@pytest.mark.parametrize("joined", ["*".join, lambda names: f"({'+'.join(names)})**9"])
def test_a_term_that_expands_to_thousands_is_refused(data, joined):
    names = [f"x{k}" for k in range(16)]
    data = data.assign(**dict.fromkeys(names, data["price"]))
    with pytest.raises(SynthError, match="columns, above the limit of 1,000"):
        run(data, f"y ~ controls + {joined(names)}")


@pytest.mark.parametrize("term", ["note", "C(number)", "price:note"])
def test_a_column_that_names_the_rows_is_no_covariate(data, term):
    data = data.assign(note=[f"id{k}" for k in data.index], number=data.index)
    with pytest.raises(SynthError, match=r"(note|number\))' has 240 different labels"):
        run(data, f"y ~ controls + {term}")
