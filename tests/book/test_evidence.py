"""How the chapter on the evidence pools the stored results and compares methods."""

import numpy as np
import pandas as pd
import pytest
from waldnet_book import evidence, results


def cell(name, first, second):
    return pd.DataFrame({"covariates": name, "truth": "smooth", "first": first, "second": second})


def test_ratios_of_means_are_pooled_by_their_geometric_mean():
    rows = pd.concat([cell("a", [1, 3], [1, 1]), cell("b", [80, 80], [5, 15])])
    assert evidence.ratio(rows, "first", "second")["ratio"] == pytest.approx(np.sqrt(2 * 8))


def test_the_error_of_a_ratio_matches_its_spread_over_paired_samples():
    rng, found = np.random.default_rng(0), []
    for _ in range(300):
        shared = rng.gamma(4, size=50)
        rows = cell("a", 2 * shared * rng.gamma(40, size=50), shared * rng.gamma(40, size=50))
        found.append(evidence.ratio(rows, "first", "second"))
    found = pd.DataFrame(found)
    assert found["error"].mean() == pytest.approx(found["ratio"].std(), rel=0.15)


def test_a_data_set_that_one_method_skipped_counts_for_neither():
    rows = cell("a", [2, 2, 100], [1, 1, np.nan])
    assert evidence.ratio(rows, "first", "second")["ratio"] == pytest.approx(2)


def test_only_a_ratio_clearly_different_from_one_is_bold():
    found = pd.DataFrame({"ratio": [1.1, 1.1, 0.8], "error": [0.04, 0.06, 0.05]})
    assert evidence.emphasised(found).tolist() == ["**1.10**", "1.10", "**0.80**"]


def test_pooling_averages_the_real_covariates_alone():
    real = evidence.designs().query("group in ['development', 'held out']").index
    rows = results("coverage").query(
        "method == 'analyse' and kind == 'local' and measure == 'covered' and truth == 'smooth'"
    )
    own = rows[rows["covariates"].isin(real)]
    assert len(own) < len(rows)
    mean = evidence.pooled("local", "covered").loc["smooth", "analyse"]
    error = evidence.pooled("local", "covered", error=True).loc["smooth", "analyse"]
    assert mean == pytest.approx(own["value"].mean())
    assert error == pytest.approx(np.linalg.norm(own["value_mc"]) / len(own))
