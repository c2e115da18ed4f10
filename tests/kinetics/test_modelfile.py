import pytest

from estimator import EstimatorError
from estimator.kinetics.expressions.parser import write_name
from estimator.kinetics.expressions.tree import Name
from estimator.kinetics.model_file import parse_model, write_model

FULL = """
reactions = ["A + 2 B -> R ; k1*A*B^n", "R <-> S ; k2*(R - S/K)", "S -> ; k3*S", "A -> 0.5 W + y*[2-butanol]"]
delay = "t0"
reference_temperature = 300
[parameters]
K = 0.17
n = { min = 0, max = 3, start = 1, prior = "normal(1, 0.5)" }
k1 = { arrhenius = true }
Ea_k1 = { min = -inf }
[initial]
A = "A_0"
B = 2
[observed]
"peak area" = "eps*R + baseline"
[derived]
share = "k1/(k1 + k3)"
[gas]
constant = "pressure"
inerts = 0.5
"""


def test_a_model_file_survives_being_written():
    model = parse_model(FULL, "full")
    again = parse_model(write_model(model))
    assert {key: vars(again)[key] for key in model.__dataclass_fields__} == {
        key: vars(model)[key] for key in model.__dataclass_fields__
    }
    assert model.constants == ("k1", "n", "k2", "K", "k3", "k4", "y", "A_0", "eps", "baseline", "t0")


@pytest.mark.parametrize(
    ("text", "known", "reactions"),
    [
        ("A+B->2C", [], ["A + B -> 2 C ; k*A*B"]),
        ("2 A → B", [], ["2 A -> B ; k*A^2"]),
        ("A <=> B", [], ["A <-> B ; k*A - k_rev*B"]),
        ("A -> B -> C", [], ["A -> B ; k1*A", "B -> C ; k2*B"]),
        ("A -> R ; a*A, A -> S ; b*A", [], ["A -> R ; a*A", "A -> S ; b*A"]),
        ("A -> R; A -> S", [], ["A -> R ; k1*A", "A -> S ; k2*A"]),
        (r"A -> R ; k2*A\nA -> S", [], ["A -> R ; k2*A", "A -> S ; k2_*A"]),
        ("-> A ; feed", [], ["-> A ; feed"]),
        ("H+ + OH- -> H2O", [], ["[H+] + [OH-] -> H2O ; k*[H+]*[OH-]"]),
        ("2-butanol -> 1,3-butadiene ; k*2-butanol", [], ["[2-butanol] -> [1,3-butadiene] ; k*[2-butanol]"]),
        (
            "3a + ethyl acetate -> 4",
            ["3a", "ethyl acetate", "4"],
            ["[3a] + [ethyl acetate] -> [4] ; k*[3a]*[ethyl acetate]"],
        ),
        ("2 A -> B", ["2", "A"], ["2 A -> B ; k*A^2"]),
    ],
)
def test_inline_reactions(text, known, reactions):
    assert [str(step) for step in parse_model(text, known=known).reactions] == reactions


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A to B", "no arrow"),
        ("A + -> B ; k", "not a species|missing"),
        ("A B -> C", "not a species"),
        ("A -> A", "changes nothing"),
        ("0 A -> B", "positive"),
        ("A -> time", "reserved"),
        ("A -> B -> C ; k*A", "several steps"),
        ("A -> B\n" * 101, "100 reactions"),
        ("reactions = [A -> B]", "not valid TOML"),
        ('reaction = ["A -> B"]', "'reaction' is wrong"),
        ("reactions = []", "no reaction"),
        ('reactions = ["A -> B ; k1*A"]\n[parameters]\nkl = 1', "never uses.*k1"),
        ('reactions = ["A -> B"]\n[parameters]\nk = { minimum = 1 }', "minimum"),
        ('reactions = ["A -> B"]\n[parameters]\nk = { min = 2, max = 1 }', "empty"),
        ('reactions = ["A -> B"]\n[parameters]\nk = nan', "finite"),
        ('reactions = ["A -> B"]\n[parameters]\nA = 1', "species"),
        ('reactions = ["A -> B"]\n[initial]\na = 1', "Did you mean 'A'"),
        ('reactions = ["A -> B"]\n[initial]\nA = -1', "initial.A"),
        ('reactions = ["A -> B"]\n[initial]\nA = "2*B"', "species B"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_in_one_line(text, cause):
    with pytest.raises(EstimatorError, match=cause) as caught:
        parse_model(text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["[Fe(CN)6]3-", "a]b", "[R]", "x`y", "exp", "3", "R + S"])
def test_a_fitted_coefficient_of_any_name_survives_being_written(name):
    model = parse_model(f"A -> {write_name('yield_' + name)}*{write_name(name)} ; k*A")
    assert parse_model(write_model(model)).reactions[0].products == {name: Name("yield_" + name)}


def test_a_generated_constant_does_not_take_a_name_from_the_data():
    assert parse_model("A -> R", known=["A", "k"]).constants == ("k_",)
    assert parse_model('reactions = ["A -> R"]\n[parameters]\nk = 2', known=["A", "k"]).constants == ("k",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A -> y*R + R", "R is twice on one side"),
        ("A -> R*S ; k*A, S -> R", "coefficient of S .* cannot depend on the species R"),
        ('reactions = ["A -> ; k*A*temperature"]\n[initial]\ntemperature = 300', "which is no species"),
        ('reactions = ["A -> 2 R"]\n[gas]\npressure_ratio = "p_A"', "pressure ratio cannot depend"),
    ],
)
def test_what_the_solver_could_not_make_sense_of_is_refused(text, cause):
    with pytest.raises(EstimatorError, match=cause):
        parse_model(text)
