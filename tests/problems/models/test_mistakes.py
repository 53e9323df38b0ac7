"""A function that has no graph is refused, with its line and a remedy."""

import pytest

from problems.models.user_model import load_model
from tests.problems.models.stating import FIRST_LINE, written

MISTAKES = [
    ("x = a if a > b else b", "`if`"),
    ("if group.gain[0] > group.gain[1]: a = b", "np.where"),
    ("while a < 1: a = 2 * a", "`while`"),
    ("x = min(a, b)", "np.minimum"),
    ("x = max([a, b, 0])", "np.maximum"),
    ("x = sorted(group.gain)", "strongest user first"),
    ("x = np.argsort(group.gain)", "strongest user first"),
    ("assert a <= b", "`require`"),
    ("x = math.log2(1 + a)", "np.log2"),
    ("x = float(a)", "leave the conversion out"),
    ("x = group.gain.astype(np.float32)", "leave the conversion out"),
    ("x = round(a)", "whole number"),
    ("x = np.zeros(2, int); x[0] = a", "in a list"),
    ("x = np.arcsin(a)", "arcsin cannot be followed"),
    ("x = np.cosh([a, b])", "cosh cannot be followed"),
    ("x = norm.isf(a)", "norm.isf cannot be followed"),
    ("x = special.gammaln(b)", "gammaln cannot be followed"),
    ("x = np.floor(a)", "a range"),
    ("x = np.nan_to_num(a * np.log(a))", "keep the formula defined"),
    ("x = np.fmax(np.log(a - 1e-3), -9)", "undefined"),
    ("x = {1: 2.0}.get(group.data['class'][0], 1.0)", "dictionary or a set"),
    ("x = 1 if a in {0} else a", "dictionary or a set"),
    ("x = TABLE[a]", "an index"),
    ("x = [1, 2][a]", "an index"),
    ("x = group.gain[group.gain > 1]", "np.where"),
    ("x = np.interp(a, [0, 1], [0, 2])", "interp needs numbers"),
    ("x = stats.gamma.cdf(group.p_bs, 2)", "`data`"),
    ("return Outcome()", "`value`"),
    ("return Outcome([a, b], power=[a, b])", "power must be one number"),
    ("return [Outcome([a, b]), Outcome(value=a)]", "in every Outcome"),
    ("x = a % 2", "remainder cannot be followed"),
    ("x = a^2", "write **"),
    ("x = a * 1j", "real number"),
    ("x = abs(np.exp(1j * a)) ** 2", "np.cos"),
    ("x = special.lambertw(group.gain).real", "`data`"),
    ("x = np.percentile(group.gain, 10)", "`data`"),
    ("x = TAILS['upper'](a)", "lambda x: norm.sf(x)"),
    ("x = np.sinc(a)", "sinc cannot be followed"),
    ("x = np.ones(2); x[group.gain < 1] = 0", "np.where(condition"),
    ("x = np.linalg.norm(group.gain_d2d * a, 2)", "ord=2"),
    ("x = np.where(a > 0.5, a, b)", "two Outcomes"),
    ("x = np.where(a, 1, b)", "two Outcomes"),
    ("x = (a > 0.5) * b", "two Outcomes"),
    ("x = group.snr[0]", "p_relay_max"),
    ("x = group.gain[2]", "IndexError"),
    ("x = group.data.eve", "group.data['name']"),
    ("x = group.data[0]", "group.data['name']"),
    ("x = undefined", "NameError"),
    ("group.gain[0] = a", "read-only"),
    ("return Outcome([a, b], require=[0.2 <= a <= 0.8])", "chained"),
    ("return Outcome([a, b], require=[a <= 1 and b <= 1])", "each inequality apart"),
    ("return Outcome([a, b], require=[(a <= 1) & (b <= 1)])", "listed in `require`"),
    ("return Outcome([a, b], require=[a != b])", "no !="),
    ("return Outcome([a, b], require=[a < b])", "<= or >="),
    ("return Outcome([a, b], require=[a - b])", "<= or >="),
    ("return Outcome([a, b], require=[k <= 1])", "always True"),
    ("return Outcome([a, b], [a <= b])", "in `require`"),
    ("return Outcome([a, b], value=[a, b])", "one number"),
    ("return Outcome([a])", "2 rates, not 1"),
    ("return Outcome(a + b)", "2 rates, not 1"),
    ("return Outcome([a, None])", "real number"),
    ("return Outcome([a, b], constraints=[])", "constraints"),
]


@pytest.mark.parametrize(("line", "remedy"), MISTAKES)
def test_a_mistake_gets_its_line_and_the_remedy(tmp_path, line, remedy):
    with pytest.raises(ValueError) as raised:
        load_model(written(tmp_path, line))
    message, _, place = str(raised.value).partition("\n")
    assert remedy in message and "does not import" not in message
    assert f"stated.py, line {FIRST_LINE}\n    {line}" in place


@pytest.mark.parametrize(
    ("body", "remedy"),
    [
        ("x = a * random.random()", "keep no state"),
        ("return Outcome([a, b], require=[a <= 0.5 + 1e-12 * np.random.rand()])", "keep no state"),
        ("calls.append(1)\nx = a * len(calls)", "keep no state"),
        ("calls.append(1)\nx = a * (len(calls) > 5)", "keep no state"),
        ("calls.append(a)\nx = b * calls[0]", "earlier call"),
        ("x = a if isinstance(a, float) else b", "test a type"),
        ("try:\n    x = min(a, b)\nexcept Exception:\n    x = a", "catch an exception"),
        ("return [a, b]", "return Outcome"),
        ("return", "return Outcome"),
    ],
)
def test_hidden_state_and_other_faults_of_the_whole_function(tmp_path, body, remedy):
    with pytest.raises(ValueError, match=rf"(?s){remedy}.*stated\.py, line \d+"):
        load_model(written(tmp_path, body))
