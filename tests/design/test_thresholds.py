"""Thresholds and bins get contrasts, and a slope is the mean derivative."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import waldnet as wn
from waldnet._design.changes import altered
from waldnet._design.contrasts import contrasts
from waldnet._design.design import build_design


@pytest.fixture
def data():
    rng, n = np.random.default_rng(3), 400
    data = pd.DataFrame({"age": rng.integers(40, 90, n), "z": rng.normal(size=n)})
    data = data.assign(
        size=rng.lognormal(3, 3, n), k=rng.integers(0, 9, n), d=np.arange(n) % 9 == 0
    )
    return data.assign(y=5 * (data.age >= 65) + np.log(data["size"]) + rng.normal(size=n))


def linear_effects(right, data, name):
    """A variable's effects in a linear model whose coefficients are 1, 2, 3 and so on."""
    design = build_design(f"y ~ {right}", data, standardize=False)
    beta = np.arange(1, len(design.columns) + 1)
    rows = contrasts(design, name)
    return {label: np.mean((a - b) @ beta) / width for label, a, b, width in rows}


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("I(age >= 65)", {"65 to 89 vs 40 to 64": 1}),
        ("I(age < 65)", {"40 to 64 vs 65 to 89": 1}),
        ("C(age > 64)", {"65 to 89 vs 40 to 64": 1}),
        ("C(age > 64, Treatment(True))", {"40 to 64 vs 65 to 89": 1}),
        ("I(~(age < 65))", {"65 to 89 vs 40 to 64": 1}),
        ("I((age >= 65) * 7)", {"65 to 89 vs 40 to 64": 7}),
        ("np.where(age >= 65, 2.5, 0)", {"65 to 89 vs 40 to 64": 2.5}),
        ("np.floor(age / 65)", {"65 to 89 vs 40 to 64": 1}),
        ("I((age == 65) * 1)", {"65 vs 40 to 64, 66 to 89": 1}),
        ("I(age > 50) + I(age > 70)", {"51 to 70 vs 40 to 50": 1, "71 to 89 vs 40 to 50": 3}),
        ("pd.cut(age, [0, 50, 70, 99])", {"(50, 70] vs (0, 50]": 1, "(70, 99] vs (0, 50]": 2}),
        ("np.where(age < 65, 'working', 'retired')", {"working vs retired": 1}),
        ("I((age >= 65) & d)", {"65 to 89 vs 40 to 64": 45 / 400}),
        ("age + I(age >= 65)", {"per unit, between jumps": 1, "jump at 65": 2}),
        ("I(age * (age > 64.5))", {"per unit, between jumps": None, "jump at 64.5": 64.5}),
        ("age + I((age > 64.5) * d)", {"per unit, between jumps": 1}),
        (
            "age + I(age == 65)",
            {"per unit, between jumps": 1, "jump up to 65": 2, "jump on from 65": -2},
        ),
        ("np.maximum(age - 64.5, 0)", {"per unit": None}),
        ("I(1 / (age - 64.3))", {"per unit": None}),
    ],
)
def test_the_effects_of_a_linear_model_are_its_coefficients(data, right, expected):
    found = linear_effects(right, data, "age")
    assert list(found) == list(expected)
    for label, value in expected.items():
        assert value is None or found[label] == pytest.approx(value)


@pytest.mark.parametrize(
    ("right", "derivative"),
    [
        ("size", lambda x: np.ones(len(x))),
        ("log(size)", lambda x: 1 / x),
        ("sqrt(size)", lambda x: 0.5 / np.sqrt(x)),
        ("I(size ** 2)", lambda x: 2 * x),
        ("np.minimum(size, 50)", lambda x: x < 50),
        ("I(size * (size > 50))", lambda x: x > 50),
    ],
)
def test_a_slope_is_the_mean_derivative(data, right, derivative):
    slope, *_ = linear_effects(right, data, "size").values()
    assert slope == pytest.approx(derivative(data["size"]).mean(), rel=2e-3)


def test_without_a_slope_or_common_bins_the_quartiles_are_compared(data):
    assert linear_effects("sqrt(k)", data, "k") == {"6 vs 2": pytest.approx(6**0.5 - 2**0.5)}
    share = np.mean(10 * data.z < 6) - np.mean(10 * data.z < 2)
    assert linear_effects("I(k > 10 * z)", data, "k") == {"6 vs 2": pytest.approx(share)}


def test_a_bin_is_set_by_one_of_its_values(data):
    design = build_design("y ~ pd.cut(size, [0, 5, 50, np.inf]):z + I(size > 20)", data)
    size = design.covariates["size"]
    assert_array_equal(altered(design, {"size": np.array(size.levels)[size.groups]}), design.X)
    assert len(size.levels) == 4


def test_the_tables_of_a_fit(data):
    fit = wn.fit("y ~ I(age >= 65) + log(size)", data, 1, starts=3)
    jump = (fit.predict(data.assign(age=65)) - fit.predict(data.assign(age=64))).mean()
    nudged = fit.predict(data.assign(size=data["size"] * (1 + 1e-6))) - fit.predict(data)
    slope = (nudged / (1e-6 * data["size"])).mean()
    assert jump == pytest.approx(5, abs=0.4)
    assert_allclose(fit.summary().effects.estimate, [jump, slope], rtol=2e-3)
    for table in (fit.pce("age"), fit.pce("age", "65 to 89")):
        assert table.value.tolist() == ["65 to 89"]
        assert_allclose(table.estimate, jump)
    assert_allclose(fit.pce("age", [50, 62], step=5).estimate, [0, jump])
    assert_allclose(np.diff(fit.partial_dependence("age", [50, 60, 70]).estimate), [0, jump])
    assert fit.pce("size", [9], by="age").by.tolist() == ["40 to 64", "65 to 89"]
    ticks = fit.plot_pce("age", ax=Figure().subplots()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["65 to 89"]
    assert "rises by 5" in fit.plot_pce("age", step=5, ax=Figure().subplots()).get_ylabel()


@pytest.mark.parametrize(
    "right",
    [
        "I(z > z.quantile(0.9))",
        "I(age > age.median())",
        "I(k == k.max())",
        "I(z / z.std())",
        "z.clip(upper=z.quantile(0.99))",
        "z.rank()",
        "z.cumsum()",
        "z.cummax()",
        "I(z.shift(1).fillna(0))",
        "I(z.groupby(k).transform('mean'))",
        "k.map(k.value_counts())",
        "pd.qcut(z, 4, labels=False)",
        "pd.cut(z, 4)",
        "I(k.duplicated())",
    ],
)
def test_a_transform_of_the_whole_column_is_refused(data, right):
    with pytest.raises(wn.InputError, match="depends on the other rows"):
        build_design(f"y ~ {right}", data)


@pytest.mark.parametrize("constant", [1, 5.0, pd.Timedelta(0)])
@pytest.mark.parametrize("method", [wn.fit, wn.analyse])
@pytest.mark.filterwarnings("ignore::waldnet.InferenceWarning")
def test_a_constant_inside_a_transform_has_no_effect_of_its_own(data, method, constant):
    data = data.assign(b=constant, y=2 * data.z + data.y / 100)
    model = method("y ~ I(z + b) + age", data)
    assert model.pce("z", at=0, step=1)["estimate"].item() == pytest.approx(2, abs=0.05)
    assert "I(z + b)" in str(model.summary())
    assert "'b'" not in str(model.check())
    with pytest.raises(wn.InputError, match="'b' is constant in the rows used"):
        model.pce("b")
