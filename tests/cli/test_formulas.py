import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wgfem import ProblemError
from wgfem._data import depends_on_time, evaluate
from wgfem.cli.formulas import FUNCTIONS, Formula

X, Y = np.array([0.1, 0.4, 0.9]), np.array([0.7, 0.4, 0.2])


def value(text, **constants):
    formula = Formula.parse(text, "f", constants)
    formula.require("xy")
    return np.broadcast_to(formula({"x": X, "y": Y}), 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.2*y*(0.41 - y)/0.41**2", 1.2 * Y * (0.41 - Y) / 0.41**2),
        ("-x^2", -(X**2)),
        ("2*x^2 + 1", 2 * X**2 + 1),
        ("2^3^2", 512),
        ("2**-1*x", X / 2),
        ("1 - x - y", 1 - X - Y),
        ("8/4/2", 1),
        ("1/2", 0.5),
        ("- -x + +y", X + Y),
        ("x % 0.25", [0.1, 0.15, 0.15]),
        ("1.5D-1 + .5 + 2. + 1E1 + 007", 19.65),
        ("2 × π − x", 2 * math.pi - X),
        ("\tx\n + \u00a0y ", X + Y),
        ("0.2 < x <= 0.4", [0, 1, 0]),
        ("x == y", [0, 1, 0]),
        ("x != y", [1, 0, 1]),
        ("x > 0.5 or x < 0.2 and y < 0.5", [0, 0, 1]),
        ("not x > 0.5 and y < 0.5", [0, 1, 0]),
        ("(x > 0.2) + (x > 0.5) - (y >= 0.7)", [-1, 1, 2]),
        ("where(x > 0.5, sqrt(x - 0.5), 2)", [2, 2, 0.4**0.5]),
        ("min(x, y, 0.3) + max(x, y)", [0.8, 0.7, 1.1]),
        ("clip(x, 0.2, 0.5)", [0.2, 0.4, 0.5]),
        ("hypot(3, 4, 12) + abs(-x) + sign(-y)", 12 + X),
        ("atan2(y, x)", np.arctan(Y / X)),
        ("ln(e^x)", X),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(value(text), expected, rtol=1e-14)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if hasattr(math, name.replace("arc", "a"))])
def test_functions_agree_with_the_standard_library(name):
    arguments = [1.3 if name.endswith("cosh") else 0.3, 0.7][: FUNCTIONS[name][1]]
    expected = getattr(math, name.replace("arc", "a"))(*arguments)
    assert value(f"{name}({str(arguments)[1:-1]})")[0] == pytest.approx(expected, rel=1e-14)


def test_precedence_is_pythons_on_random_arithmetic():
    rng = random.Random(0)

    def expression(depth):
        if depth == 0:
            return rng.choice(["x", "y", "2.0", "0.5", "-x", "-3.0"])
        text = f"{expression(depth - 1)} {rng.choice('+-*/')} {expression(rng.randrange(depth))}"
        return rng.choice(["{}", "({})", "-({})**2", "{}**2"]).format(text)

    compared = 0
    for _ in range(300):
        text = expression(3)
        with np.errstate(all="ignore"):
            try:
                expected = eval(text, {"x": X, "y": Y})  # text that this test has just made
            except ZeroDivisionError:
                continue
        if np.isfinite(expected).all():
            np.testing.assert_allclose(value(text.replace("**", "^")), expected, rtol=1e-9, atol=1e-12)
            compared += 1
    assert compared > 250


def test_constants():
    np.testing.assert_allclose(value("U*x/Höhe", U=3.0, Höhe=2.0), 1.5 * X)


def test_only_a_formula_that_names_t_depends_on_time():
    steady, moving = (Formula.parse(text, "f").as_data() for text in ("tan(x) + sqrt(y)", "t*x"))
    assert not depends_on_time(steady)
    assert depends_on_time(moving)
    np.testing.assert_allclose(evaluate(moving, np.array([X, Y]), "f", time=2.0), 2 * X)


@pytest.mark.parametrize(
    "code",
    [
        "__import__('pathlib').Path('ran').touch()",
        "open('ran', 'w')",
        "eval(x)",
        "x.tofile('ran')",
        "().__class__.__bases__",
        "sin.__self__",
        "(lambda: 1)()",
        "[x for x in (1, 2)]",
        "x[0]",
        "(y := 1)",
        "f'{x}'",
        "x; y",
        "import os",
        "__builtins__",
        "sin(x, out=y)",
        "sin(x, y)",
    ],
)
def test_code_is_refused_and_not_run(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ProblemError):
        value(code)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "overflows"),
        ("x*9^9^9^9", "overflows"),
        ("1/0", "divides by zero"),
        ("(-1)^0.5", "no real value"),
        ("9" * 5000, "too large"),
        ("(" * 5000 + "x" + ")" * 5000, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x^" * 5000 + "x", "nested"),
        ("not " * 4000 + "x", "nested"),
        ("sin(" * 3000, "nested"),
        ("x+" * 10**6, "characters"),
        ("", "ends"),
        ("x +", "ends"),
        ("(x", "brackets"),
        ("x)", "brackets"),
        ("2x", "operator is missing"),
        ("y(1 - y)", "operator is missing"),
        ("0,5", "Decimals take a point"),
        ("x < 1 & y < 1", "Write 'and'"),
        ("1 if x else 2", "where"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("PI*X", "Did you mean 'pi'"),
        ("sin*x", "is a function"),
        ("min(x)", "2 or more"),
        ("z", "x, y only"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ProblemError, match=message):
        value(text)


def test_long_flat_formulas_need_no_recursion():
    np.testing.assert_allclose(value("+".join(["x"] * 5000)), 5000 * X)
    np.testing.assert_array_equal(value("<=".join(["x"] * 3000)), 1)


def outcome(text):
    try:
        return value(text).dtype.name
    except ProblemError:
        return "refused"


def test_fuzzing_gives_numbers_or_a_problem_error():
    rng = random.Random(1)
    words = "x y 1 0 9 1e308 inf pi ( ) ( ) + - * / ** ^ % < == and or not , sin( min( where( clip( . ' ["
    outcomes = [outcome(" ".join(rng.choices(words.split(), k=rng.randint(1, 7)))) for _ in range(20_000)]
    assert set(outcomes) == {"float64", "refused"}


@given(st.text(max_size=30))
def test_any_text_gives_numbers_or_a_problem_error(text):
    assert outcome(text) in ("float64", "refused")
