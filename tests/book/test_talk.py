"""The comparison with the values that the paper's first author plotted for a talk."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from waldnet_book import insurance, insurance_claims

import waldnet as wn

DATA = wn.load_insurance()


@pytest.fixture(scope="module")
def paper(insurance_fit):
    start = insurance.nearest_to_table_2(insurance_fit)
    return wn.fit(insurance.FORMULA, DATA, hidden=2, initial=start)


def against_the_talk(checks):
    return [bool(check.passed) for check in checks if "talk" in check.wording]


@pytest.mark.parametrize("claims", [insurance_claims.figure_2, insurance_claims.figure_8_others])
@pytest.mark.parametrize(
    ("options", "curve_and_band"),
    [
        ({}, [True, True]),
        ({"covariance": "robust"}, [True, False]),
        ({"penalty": "likelihood"}, [False, False]),
    ],
)
def test_the_effects_single_out_a_penalty_and_a_covariance(paper, claims, options, curve_and_band):
    fit = wn.fit(insurance.FORMULA, DATA, hidden=2, initial=paper.weights, **options)
    assert against_the_talk(claims(DATA, fit)) == curve_and_band


@pytest.mark.parametrize(("shift", "passes"), [(0.9, True), (1.1, False), (-1.1, False)])
def test_each_cross_validated_error_must_be_within_a_standard_error(shift, passes, monkeypatch):
    talk = insurance.talk_errors()
    sizes = talk.drop(["linear", "GAM"]).set_axis(range(1, 7))
    sizes.loc[6, "cv_error"] += shift * sizes.loc[6, "std_error"]
    monkeypatch.setattr(wn, "select_hidden", lambda *_, **__: sizes)
    monkeypatch.setattr(insurance, "rival_errors", lambda *_: talk.loc[["linear", "GAM"]])
    assert against_the_talk(insurance_claims.figure_6(DATA)) == [passes]


def test_the_overlay_is_in_the_units_of_the_plot(paper):
    figure, ax = plt.subplots()
    insurance.overlay_talk(ax, DATA, "age")
    plt.close(figure)
    estimates, limits = ax.lines
    ours = paper.pce("age", at=estimates.get_xdata())
    assert np.allclose(estimates.get_ydata(), ours["estimate"], atol=0.01)
    band = pd.concat([ours["conf_low"], ours["conf_high"]])
    assert np.allclose(limits.get_ydata(), band, atol=0.01)
