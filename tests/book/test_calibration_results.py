"""How the chapters read and name the calibration study's results."""

import pandas as pd
import pytest
from waldnet_book import calibration, results

RATES = pd.DataFrame({"rate": [0.8587, 0.047], "rate_mc": [0.0111, 0.0067]}, ["noise", "5-1-q2"])


def test_every_stored_design_has_a_name_of_its_own():
    assert set(calibration.NAMES) == set(calibration.designs().index)
    assert len(set(calibration.NAMES.values())) == len(calibration.NAMES)


def test_designs_are_named_and_put_in_the_books_order():
    rows = calibration.grouped(RATES)
    assert list(rows["rate"].items()) == [
        (("The paper's networks", "5-1, 2 nodes"), 0.047),
        (("Linear or no signal", "pure noise"), 0.8587),
    ]


def test_a_design_without_a_name_is_not_dropped_silently():
    with pytest.raises(KeyError, match="novel"):
        calibration.grouped(RATES.rename({"noise": "novel"}))


def test_the_null_hypothesis_is_not_read_as_a_missing_value():
    stored = results("calibration_tests").query("test == 'score' and level == 0.01")
    expected = stored[stored["hypothesis"] != "effect"].set_index("design")["rate"]
    assert len(expected) > 0
    assert calibration.rates("score", "null", 0.01)["rate"].to_dict() == expected.to_dict()


def test_rates_are_shown_in_per_cent_with_their_errors():
    assert list(calibration.with_error(RATES)) == ["85.9\xa0(1.1)", "4.7\xa0(0.7)"]
    assert calibration.quoted(RATES.loc["noise"]) == "85.9\xa0% (SE\xa01.1)"
