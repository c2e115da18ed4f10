"""Reactions and rate equations as people write them, each against the same model in the plain notation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from estimator import EstimatorError
from estimator.kinetics.expressions.parser import parse_expression
from estimator.kinetics.expressions.tree import ZERO, Number, evaluate, names, total
from estimator.kinetics.model_file import parse_model, write_model

seeded = settings(derandomize=True, max_examples=80, deadline=None, database=None)

SAME = {
    "A -> B ; k*A": [
        "A -> B ; k[A]",
        "A -> B ; k A",
        "A -> B ; k⋅[A]",
        "A ⟹ B",
        "A ==> B",
        "A –> B",
        "A >> B",
        "B <- A",
        "B ← A",
        "J1: A => B; k*A;",
        "J1:A -> B",
        "step 1: A -> B",
        "A -> B # slow; see x -> y",
        "A -> B ; k*A  // first order",
        "% from MATLAB\nA -> B",
        "A -> B : k*A",
        "A -> B @ k*A",
        "A -> B ; rate = k[A]",
        "A -> B, v = k*A",
        "A -k-> B",
        "A --k--> B",
        "A ->[k] B",
        r"A \xrightarrow{k} B",
        r"$\ce{A -> B}$",
        r"A \to B ; k \cdot [\mathrm{A}]",
        "['A -> B']",
        "model decay\n  J0: A -> B; k*A\nend",
        "dA/dt = -k*A, dB/dt = k*A",
        "dA/dt = -k*A; dB/dt = A*k",
        "d[A]/dt = −k[A]\nd[B]/dt = k[A]",
        "-d[A]/dt = d[B]/dt = k[A]",
        "rate = -d[A]/dt = +d[B]/dt = k[A]",
        "dA/dt = -k A, dB/dt = -dA/dt",
        "d(A)/dt = -k*A(t), d/dt(B) = k*A(t)",
        "A' = -k*A; B' = k*A",
        "dAdt = -k*A; dB_dt = k*A",
        "dA/dt = -kA, dB/dt = kA",
        r"\frac{d[A]}{dt} = -k[A] \\ \frac{\mathrm{d}[B]}{\mathrm{d}t} &= k[A]",
        "A -> B ; -d[A]/dt = k[A]",
        "A -> B, -r_A = k*A",
        'equations = ["dA/dt = -r", "dB/dt = r"]\n[expressions]\nr = "k*A"',
        'reactions = """\nA -> B ; k*A  # the only one\n"""',
    ],
    "A -> ; k*A": ["A -> ∅", "A -> Ø", "A -> 0", r"A \rightarrow \emptyset", "dA/dt = -k*A", "-rA = k*A", "A -> $X"],
    "-> A ; k": ["∅ -> A", "dA/dt = k"],
    "A <-> B ; k*A - k_rev*B": ["A <--> B", "A = B", "A=B", "A <==> B", "A ⇋ B", "A ⟷ B", r"A \rightleftharpoons B"],
    "A <-> B ; kf*A - kr*B": [
        "A <-> B ; kf, kr",
        "A <-> B ; kf,kr",
        "A <-> B (kf, kr)",
        "A = B ; kf; kr",
        "A = B ; kf*A - kr*B",
        "A ⇌ B ; kf[A], kr[B]",
        "A <=>[kf][kr] B",
    ],
    "A <-> B ; k*(A - B/K)": ["A <-> B ; k(A - B/K)", "dA/dt = -k*(A - B/K), dB/dt = k*(A - B/K)"],
    "E + S <-> ES ; k1*E*S - [k-1]*ES, ES -> E + P ; k2*ES": [
        "E + S <-> ES -> E + P ; k1, k-1, k2",
        "E + S <-> ES ; k1[E][S] - k-1[ES], ES -> E + P ; k2[ES]",
    ],
    "A + B <-> C, C -> D": ["A + B = C, C -> D", '["A + B = C", "C -> D"]'],
    "A <-> B + C, B <-> D": ["A = B + C; B = D"],
    "2 A -> B ; k*A^2": [
        "2A -> B ; k[A]²",
        "2 A -> B ; k*A²",
        "2·A -> B ; k*A.^2",
        "2 A -> B ; k*pow(A, 2)",
        "2 A -> B ; k[A]^{2}",
        "dA/dt = -2k*A^2, dB/dt = k*A*A",
        "dA/dt = -2kA², dB/dt = kA^2",
        "-1/2 d[A]/dt = d[B]/dt = k[A]²",
        r"-\frac{1}{2}\frac{d[A]}{dt} = \frac{d[B]}{dt} = k[A]^2",
        "2 A -> B ; -dA/dt = 2*k*A^2",
    ],
    "A -> 0.5 B": ["A -> ½B", "A -> ½ B", "A -> 1/2 B", "A -> (1/2)B", "A -> 1/2*B", r"A -> \frac{1}{2} B"],
    "A -> 1.5 B": ["A -> 1½B", "A -> 3/2 B"],
    "[Fe+2] + [Ce+4] -> [Fe+3] + [Ce+3]": [
        "Fe+2 + Ce+4 -> Fe+3 + Ce+3",
        "Fe+2 + Ce+4 -> Fe+3 + Ce+3 ; k*Fe+2*Ce+4",
        "Fe+2 + Ce+4 -> Fe+3 + Ce+3 ; k[Fe+2][Ce+4]",
    ],
    "[Fe³⁺] + [I⁻] -> [Fe^2+] + [I•]": ["Fe³⁺ + I⁻ -> Fe^2+ + I•"],
    "A -> [A*] ; k1*A*(1 - x), [A*] -> B ; k2*[A*]": ["A -> A* ; k1*A*(1 - x), A* -> B ; k2*A*"],
    "A + [*] <-> [A*]": ["A + * <-> A*"],
    "E + S -> [E:S], [E:S] -> E + P": ["E + S -> E:S, E:S -> E + P"],
    "A -> B ; k1*A, B -> C ; k2*B": [
        "A -> B -> C ; k1, k2",
        "dA/dt = -k1A, dB/dt = k1A - k2B, dC/dt = k2B",
        "A -k1-> B -k2-> C",
        "1. A -> B\n2. B -> C",
        "(1) A -> B (k1)\n\n(2) B -> C (k2)",
        "- A -> B /* fast */\n- B -> C",
        "- dA/dt == k1*A\n- dB/dt = k2*B -\n  k1*A\n- dC/dt = -k2*B",
        "A -> B, B -> C, r1 = k1 A, r2 = k2 B",
        "dA/dt = -k1*A, dB/dt = k1*A - k2*B, dC/dt = k2*B",
    ],
    "A -> B ; k1*A, A -> C ; k2*A": ["dA/dt = -(k1 + k2)*A, dB/dt = k1*A, dC/dt = k2*A"],
    "S -> P ; Vmax*S/(Km + S)": ["S -> P ; Vmax[S]/(Km + [S])", r"S -> P ; \frac{Vmax [S]}{Km + [S]}"],
    "A -> B ; k0*exp(-E/(8.314*temperature))*A": [
        "A -> B ; k0 e^(-E/(8.314 temperature)) A",
        "A -> B ; k0*exp[-E/(8.314*temperature)]*A",
        "A -> B ; k0*np.exp(-E/(8.314*temperature))*A",
        "A -> B ; k = k0*EXP(-E/RT) ; RT = 8.314*temperature",
    ],
    "A -> B ; log(2)/half*A": ["A -> B ; ln(2)/half*A"],
    "A -> B ; [k']*A": ["A -> B ; k'[A]", "A -> B ; k'*A"],
    "A -> B ; K*A/(1 + K^2*A^2)": ["A -> B ; K*A/(1 + K²*A²)"],
    "y -> ; V*y/(K + y)": ["v = V*y/(K + y)", "Rate = V[y]/(K + [y])"],
    "A -> ; k*A*[A]0*exp(-kd*time)": ["dA/dt = -k*C_A*A0*exp(-kd*t)", "A -> ; k[A][A]₀ exp(-kd time)"],
    "A(aq) -> A(g)": ["A (aq) -> A (g)"],
    'reactions = ["A -> B"]\n[parameters]\nc = 2\n[initial]\nA = "c"': ["A -> B; A = c; c = 2"],
    "-> P ; k*S": ["$S -> P"],
    'reactions = ["A -> B"]\n[parameters]\nk = 0.1\n[initial]\nA = 2': [
        "A -> B; k*A; k = 0.1; A = 2",
        "A -> B, k = 0.1, A(0) = 2",
        "model *m()\n  species A = 2, B;\n  J0: A -> B; k*A;\n  k = 0.1;\nend",
        "dA/dt = -k*A; dB/dt = k*A; k = 0.1; [A]0 = 2",
    ],
    'reactions = ["A -> B -> C"]\n[observed]\ny = "B/(B + C)"': ["A -> B -> C, y = B/(B + C)"],
    'reactions = ["A -> B -> C"]\n[observed]\ny = "B + C"': ["A -> B -> C, y := B + C"],
}


def at_random(*expressions):
    every = sorted(names(*expressions))
    point = dict(zip(every, np.random.default_rng(0).uniform(0.5, 1.5, len(every)), strict=True))
    return every, [pytest.approx(evaluate(expression, point), rel=1e-12) for expression in expressions]


def meaning(model):
    steps = [(step.equation, at_random(step.rate)) for step in model.reactions]
    return steps, model.parameters, model.initial, model.observed


@pytest.mark.parametrize(("plain", "text"), [(plain, text) for plain, texts in SAME.items() for text in texts])
def test_it_means_the_same_and_survives_being_stored(plain, text):
    model = parse_model(text, known=["y"])
    assert meaning(model) == meaning(parse_model(plain)) == meaning(parse_model(write_model(model)))


@pytest.mark.parametrize(
    ("text", "constants"),
    [
        ("A -> B ; kA", ("kA",)),
        ("A -> B ; min*A/(max + step*abs + ln)", ("min", "max", "step", "abs", "ln")),
        ("A -> B ; e^2*A", ("e",)),
        ("A -> B ; e^n*A + e", ("e", "n")),
        ('reactions = ["A -> B ; e^n*A"]\n[parameters]\ne = { max = 2 }', ("e", "n")),
        ("A -> B ; k¹*A, B -> C ; k²*B + k⁰", ("k¹", "k²", "k⁰")),
        ("A -> B ; k1*A*(k-1)/k", ("k1", "k")),
        ("dA/dt = -kA*A", ("kA",)),
        ("A+2 B -> C ; k*[and]", ("k", "and")),
    ],
)
def test_a_name_that_was_a_constant_stays_one(text, constants):
    model = parse_model(text)
    assert model.constants == parse_model(write_model(model)).constants == constants


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A -> B ; k*exp(-E/R T)*A", r"a/\(b\*c\) or a/b\*c"),
        ("A -> B ; k(T)*A", r"for a product write k\*"),
        ("A -> B ; k*sin(2*time)", "the functions are"),
        ("A -> B ; k*H(time - 5)*A", "step"),
        ("A -> B ; k*ln A", r"write ln\(\.\.\.\)"),
        ("A -> B ; k[A]2", "operator"),
        ("A -> B ; k[1]*A", "operator"),
        ("A -> B ; 0.1 min^-1*A", "takes no unit"),
        ("A -> B ; k*ethyl acetate", "several words"),
        ("A -> B ; k*e^-a time", "exponent"),
        ("A -> B ; k*log(A, 10)", r"write log\(x\)"),
        ("A <-> B <-> C ; k1, k2", "needs 4 rate constants"),
        ("A -> B ; k1, k2", "'k2' has no arrow"),
        ("dA/dt = -k*A, dA/dt = 1", "two rate equations"),
        ("A -> B ; k*A, dA/dt = -k2*A", "one way or the other"),
        ("dA/dt + k*A = 0", "alone on the left"),
        ("dB/dt = -dA/dt", "no equation"),
        ("A -> B ; a*A, a = 2*b, b = a/3", "depends on itself"),
        ("A -> B ; kcat*A ; kat = 0.1", "never uses it. Did you mean 'kcat'"),
        ("A -> B -> C, y = B + C", "two ways"),
        ("A -> B ; k*A ; k = 1 ; k = 2", "twice"),
        ("K = kf/kr", "no reaction"),
        ('reactions = ["A -> B ; k*A"]\n[expressions]\nA = "2*k"', "cannot be defined"),
        ("A -> B ; a0, " + ", ".join(f"a{n} = a{n + 1}*(1 + a{n + 1})" for n in range(40)), "simplify"),
    ],
    ids=lambda text: text[:30],
)
def test_what_can_be_read_in_two_ways_or_none_is_refused(text, cause):
    with pytest.raises(EstimatorError, match=cause):
        parse_model(text, known=["y"])


def test_definitions_keep_their_names_in_a_stored_model_that_would_be_too_long_without_them():
    chain = "\n".join(f'a{n} = "a{n + 1}/(1 + a{n + 1})"' for n in range(9))
    model = parse_model(f'reactions = ["A -> B ; a0*A"]\n[expressions]\nspare = "2*k"\na9 = "k*A"\n{chain}')
    again = parse_model(write_model(model))
    assert again.reactions == model.reactions
    assert evaluate(again.reactions[0].rate, {"k": 2.0, "A": 1.0}) == pytest.approx(1 / 9.5)
    assert evaluate(again.derived["spare"], {"k": 2.0}) == 4


TERMS = ["k*A", "A*k", "2*k*A", "k*A*B/3", "0.1", "(k + K)*A", "K*A", "k*(A - B/K)", "-B^2", "B*B/(K + C)", "0", "C/-2"]


@seeded
@given(
    st.lists(
        st.lists(st.tuples(st.sampled_from("+-"), st.sampled_from(TERMS)), min_size=1, max_size=4),
        min_size=3,
        max_size=3,
    )
)
def test_the_reactions_of_a_system_add_up_to_its_equations(system):
    slopes = {name: " ".join(map(" ".join, terms)) for name, terms in zip("ABC", system, strict=True)}
    model = parse_model(write_model(parse_model("\n".join(f"d{name}/dt = {one}" for name, one in slopes.items()))))
    point = {"A": 0.7, "B": 1.9, "C": 0.4, "k": 0.3, "K": 2.3}
    assert {*model.species} == {*slopes}
    assert all(isinstance(count, Number) for step in model.reactions for count in step.change.values())
    for name, slope in slopes.items():
        ours = total(step.change.get(name, ZERO) * step.rate for step in model.reactions)
        assert evaluate(ours, point) == pytest.approx(evaluate(parse_expression(slope), point), abs=1e-11)


PIECES = [*"AB+*;,=[]()'²½$#:0 \n", "->", "<->", "k", "d", "/dt", "2", "∅", "r", ":=", r"\frac{", "}", "e^", "max("]


@settings(seeded, max_examples=400)
@given(st.sampled_from(["", "A -> B", "A = ", "dA/dt = "]), st.lists(st.sampled_from(PIECES), max_size=7))
def test_any_text_is_refused_or_survives_being_stored(opening, pieces):
    try:
        model, refusal = parse_model(opening + "".join(pieces)), ""
    except EstimatorError as error:
        model, refusal = None, str(error)
    assert refusal or write_model(parse_model(write_model(model))) == write_model(model)
