import pytest

CLEAN = """[equations]
x = "a*x - b*x^2"

[parameters]
a = -0.5
b = 2

[domain]
x = [-0.5, 2]
"""


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("a*x - b*x^2", "a×x − b·x²"),
        ("x^2", "x**2"),
        ("-0.5", "−0.5"),
        ("-0.5", "-.5"),
        ("-0.5", '"-1/2"'),
        ("-0.5", '"−0.5"'),
        ("-0.5", '"-5×10⁻¹"'),
        ("b = 2", "b = 2."),
        ("b = 2", "b = '2'"),
        ("b = 2", "b = “2”"),
        ("b = 2", "b = ‘2’"),
        ("b = 2", 'b = 2  # it\'s """ − .5'),
        ("[parameters]", "[Parameters]"),
        ("[equations]", "[ EQUATIONS ]"),
        ('"a*x - b*x^2"', "“a*x - b*x^2”"),
        ('"a*x - b*x^2"', '"""\n  a*x\n  - b*x^2\n"""'),
        ("[-0.5, 2]", "[\n  −.5,\n  2,\n]"),
    ],
)
def test_a_file_as_typed_gives_the_clean_result(load, rates, clean, typed):
    model = load(CLEAN.replace(clean, typed))
    assert (model.parameters, model.domain) == ({"a": -0.5, "b": 2}, {"x": (-0.5, 2)})
    assert rates(model, x=3) == [-19.5]


def test_greek_accented_and_look_alike_names(load, rates):
    text = '[equations]\nθ = "µ*θ + e\u0301 + k₁"\n[parameters]\nμ = 2\né = 3\nk1 = 4\n[start]\nϑ = 5\n'
    assert rates(load(text)) == [17]


def test_states_keep_their_order_and_letter_case(load):
    assert load('[equations]\nz = "a"\nA = "z"\na = "A"').states == ("z", "A", "a")


def test_functions_outputs_and_sets(load, rates):
    more = '[functions]\nf(u, n) = "u^n"\n[outputs]\ny = "f(x, 3)"\n[sets.low]\na = 1\nx = 2\n'
    model = load(CLEAN + more)
    assert (model.functions, model.outputs) == ({"f(u, n)": "u^n"}, {"y": "f(x, 3)"})
    assert rates(model.with_set("low")) == [-6]


def test_text_in_quotes_is_not_mended(load):
    text = 'title = "a\xa0− .5 “b”"\ncitation = """\nk = .5 − 1\n"""\n'
    model = load(text + CLEAN)
    assert (model.title, model.citation) == ("a\xa0− .5 “b”", "k = .5 − 1\n")


@pytest.mark.parametrize(
    ("clean", "typed", "line", "cause", "mend"),
    [
        ("b*x^2", "2x", 2, "column 8: no operator", "write 2*x"),
        ("b*x^2", "c", 2, "unknown name 'c'", "add it to [parameters]"),
        ("b*x^2", "1/0", 2, "[equations] x", "divides by zero"),
        ('"a*x - b*x^2"', "a*x", 2, "needs quotes", 'x = "a*x"'),
        ('x^2"', "x^2", 2, "never closed", 'add "'),
        ('x = "', "x' = \"", 2, "a name is", "the state's name alone"),
        ('x = "', 'dx/dt = "', 2, "a name is", "the state's name alone"),
        ("[equations]\n", "", 1, "before any section", "put [equations]"),
        ("[equations]", "[[equations]]", None, "[equations]", "on a line of its own"),
        ("b = 2", "b = 2,5", 6, "decimal comma", "write 2.5"),
        ("b = 2", 'b = "2,5"', 6, "decimal comma", "write 2.5"),
        ("b = 2", "b = 2,500", 6, "decimal comma", "or 2500"),
        ("b = 2", 'b = "2·5"', 6, "one number or two", "write 2.5"),
        ("b = 2", "b = 1/3", 6, "needs quotes", 'b = "1/3"'),
        ("b = 2", "b =", 6, "no value", "give one"),
        ("b = 2", "b = nan", 6, "[parameters] b", "not a finite number"),
        ("b = 2", "b = 2\nb = 3", 7, "b is defined twice", "remove one"),
        ("b = 2", "b = 2\nx = 3", 7, "also defined in [equations]", "rename or remove"),
        ("b = 2", 'b = 2\ntitle = "My model"', 7, "title", "above the first section"),
        ("b = 2", 'b = "c"\nc = "2*b"', 6, "circular definition b -> c -> b", "a value of its own"),
        ("[parameters]", "[paramters]", 4, "unknown section", "did you mean 'parameters'?"),
        ("[parameters]", "[initial conditions]", 4, "unknown section", "start"),
        ("[domain]", "[Parameters]", 8, "appears twice", "join the two"),
        ("[domain]", "[parameters]", 8, "defined twice", "remove one"),
        ("x = [", "y = [", 9, "no state", "the states are x"),
        ("[-0.5, 2]", "[0,5, 2]", 9, "two numbers", "points for decimals"),
        ("[-0.5, 2]", "[2, 0]", 9, "empty", "write 0 first"),
        ("[-0.5, 2]", '[0, 1]\n[functions]\n"f(u)" = "f(u)"', 11, "circular", "f() -> f()"),
        ("[-0.5, 2]", "[0, 1]\n[sets.low]\nc = 1", 10, "'c'", "neither a parameter nor a state"),
    ],
)
def test_a_fault_gets_its_place_its_cause_and_a_mend(refusal, clean, typed, line, cause, mend):
    message = refusal(CLEAN.replace(clean, typed))
    assert line is None or message.startswith(f", line {line}: ")
    assert cause in message and mend in message
