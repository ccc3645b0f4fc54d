"""What the chapters on the insurance data share: the paper's fit, and checks of its claims."""

import os
import re
from itertools import permutations, product

import autograd
import autograd.numpy as anp
import numpy as np
import pandas as pd
from autograd.scipy.special import expit

import waldnet as wn
from waldnet_book import agreement, glue, published, table

FORMULA = "charges ~ age + sex + bmi + children + smoker + region"


def printed_weights() -> np.ndarray:
    """Table 2's input weights, a row for each hidden node."""
    return published("insurance_wald")[["weight_1", "weight_2"]].to_numpy().T


def input_weights(weights, hidden: int = 2) -> np.ndarray:
    """The part of a weight vector that joins inputs to nodes, a row for each hidden node."""
    return np.asarray(weights)[: -hidden - 1].reshape(hidden, -1)[:, 1:]


def nearest_to_table_2(fit: wn.Fit) -> np.ndarray:
    """Of the optima that a fit's search met, the nearest to Table 2, in the table's orientation."""
    printed = printed_weights()
    target = np.append(np.insert(printed, 0, 0, axis=1), np.zeros(3))  # 0 where nothing is printed
    turned = [wn.symmetry.align(end, target, 2) for end in fit.optima_weights.to_numpy()]
    return min(turned, key=lambda weights: np.abs(input_weights(weights) - printed).mean())


def both_optima(data: pd.DataFrame) -> tuple[wn.Fit, wn.Fit]:
    """The fit behind the paper's Table 2 and the best fit known, from one search."""
    best = wn.fit(FORMULA, data, hidden=2)
    return wn.fit(FORMULA, data, hidden=2, initial=nearest_to_table_2(best)), best


def stars(p_value: float) -> str:
    """The significance code of the paper's Table 2."""
    return "*" * sum(int(p_value < level) for level in (0.05, 0.01, 0.001))


def p_value_gaps(ours, printed) -> np.ndarray:
    """How far each p-value is from a printed one, which may be a bound such as ``<0.001``."""
    gaps = [
        max(p - float(text[1:]), 0) if text.startswith("<") else abs(p - float(text))
        for p, text in zip(ours, printed, strict=True)
    ]
    return np.array(gaps)


def diagram_agreement(fit: wn.Fit, figure: int) -> tuple[pd.Series, pd.Series]:
    """Which inputs, and which weights, are as significant here as in one of the paper's diagrams.

    The hidden nodes are taken in the order that agrees best.
    """
    q = fit.hidden
    drawn = published("insurance_networks").query("figure == @figure and hidden == @q")
    theirs = drawn[[f"node_{k + 1}" for k in range(q)]].to_numpy().T == 1
    marked = fit.wald_weights()["p_value"].to_numpy() < 0.05
    ours = np.column_stack([input_weights(marked, q), marked[-q:]])
    weights = max((ours[list(order)] == theirs for order in permutations(range(q))), key=np.sum)
    inputs = (fit.wald("column")["p_value"] < 0.05) == (
        drawn["input_test"].dropna() == 1
    ).to_numpy()
    return inputs, pd.Series(weights.ravel())


def gap_between_sexes(fit: wn.Fit, dummy: str) -> float:
    """Men's effect of a dummy less women's, over the delta-method standard error of that gap."""
    q, factor = fit.hidden, dummy.partition("[")[0]
    reference = fit.X.assign(**dict.fromkeys(fit.X.filter(like=factor), 0))

    def gap(theta):
        omega, gamma, total = anp.reshape(theta[: -q - 1], (q, -1)), theta[-q:], 0
        for level, male in product((0, 1), repeat=2):
            X = reference.assign(**{dummy: level, "sex[male]": male}).to_numpy(dtype=float)
            nodes = expit(omega[:, 0] + anp.dot(X, omega[:, 1:].T))
            total += (-1) ** (level + male) * anp.mean(anp.dot(nodes, gamma))
        return total

    value, gradient = autograd.value_and_grad(gap)(fit.weights.to_numpy())
    return value / np.sqrt(gradient @ fit.covariance.to_numpy() @ gradient)


def judge(item: str, claims, evidence: str, better=None) -> None:
    """Show the checks of a table or figure, and glue its verdict and evidence for the scorecard.

    ``item`` is such as ``"Figure 2"``, and a claim is (its wording, the evidence, whether it
    holds). ``better`` has the same claims at the better optimum, which the verdict ignores.
    """
    wording, found, holds = zip(*claims, strict=True)
    frame = pd.DataFrame({"Claim": wording, "Evidence": map(_minus, found), "Holds": _yes(holds)})
    caption = f"The claims of the paper's {item}, in our words"
    if better is not None:
        frame["At the better optimum"] = [
            "yes" if ok else f"no: {_minus(text)}" for _, text, ok in better
        ]
        caption += ", checked at the paper's optimum"
    table(frame, caption + ".", markup=True)
    verdict = (
        "Reproduced" if all(holds) else "Partly reproduced" if any(holds) else "Not reproduced"
    )
    name = item.lower().replace(" ", "-")
    if os.environ.get("WALDNET_BUILDING_BOOK"):
        assert verdict == agreement.INSURANCE_VERDICTS[name], f"The scorecard miscounts {item}"
    glue(f"{name}-verdict", verdict)
    glue(f"{name}-evidence", _minus(evidence))


def _yes(flags) -> list[str]:
    return ["yes" if flag else "no" for flag in flags]


def _minus(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d)", "\N{MINUS SIGN}", text)
