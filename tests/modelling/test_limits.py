"""Hostile files: past the limits, slow for a careless parser, or reaching for code and other files."""

import json
import random
import subprocess
import sys

import pytest

import bifcomp as bc
from bifcomp.modelling import limits
from bifcomp.modelling.toml_file import read_toml
from bifcomp.modelling.xpp import read_xpp

LONG = 500_000


def toml(formula, rest=""):
    return f'[equations]\nx = "{formula}"\n{rest}'


def numbered(line, count):
    return "".join(line.format(k=k, next=k + 1) + "\n" for k in range(count))


PAST_A_LIMIT = {
    "size.toml": (toml("x", "#" * limits.FILE_BYTES), "2,000,000 bytes"),
    "lines.toml": ("\r" * LONG + "#", "100,000 lines"),
    "states.toml": ("[equations]\n" + numbered('x{k} = "1"', 2001), "2,000 states"),
    "entries.toml": (toml("x", "[parameters]\n" + numbered("p{k} = 1", 90_000)), "20,000 entries"),
    "brackets.toml": (toml("(" * 5000 + "x" + ")" * 5000), "100 deep"),
    "signs.toml": (toml("-" * 5000 + "x"), "100 deep"),
    "powers.toml": (toml("x^" * 5000 + "x"), "100 deep"),
    "levels.toml": (toml("x|x&x<x+x*(" * 99 + "x" + ")" * 99), "100 deep"),
    "lists.toml": ("a = " + "[" * 5000, "100 deep"),
    "keys.toml": ("a." * 5000 + "a = 1", "100 deep"),
    "sum.toml": (toml("x+" * LONG + "x"), "100,000 operations"),
    "accents.toml": (toml("a" + "\u0301\u0316" * (LONG // 4)), "200 characters"),
    "digits.toml": (toml("x", f"[parameters]\na = '{'9' * LONG}x'"), "200 characters"),
    "definitions.toml": (
        toml("d60", '[definitions]\nd0 = "x"\n' + numbered('d{next} = "d{k}*sin(d{k})"', 60)),
        "10,000,000 operations",
    ),
    "functions.toml": (
        toml("f40(x)", '[functions]\nf0(u) = "sin(u)"\n' + numbered('f{next}(u) = "f{k}(f{k}(u))"', 40)),
        "100,000 operations",
    ),
    "calls.toml": (
        toml("f500(x)", '[functions]\nf0(u) = "u"\n' + numbered('f{next}(u) = "f{k}(u + 1)"', 500)),
        "100 deep",
    ),
    "states.ode": ("x[0..999999999]'=1", "2,000 states"),
    "entries.ode": ("x'=1\npar a[0..999999]=1", "20,000 entries"),
    "starts.ode": ("x'=1\n" + ("init " + "x " * 9000 + "\n") * 30, "20,000 entries"),
    "arrays.ode": ("x[1..2000]'=" + "x1+" * 100 + "1", "100,000 operations"),
    "sum.ode": ("x'=sum(0,999999999)of(x)", "100,000 operations"),
    "powers.ode": ("x'=" + "(" * 90 + "x" + ("^2" * 90 + ")") * 90, "100 deep"),
}
CAPPED = """
import json, pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
import bifcomp
messages = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        bifcomp.load_model(path)
    except bifcomp.InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_each_limit_is_refused_by_name_under_a_memory_cap(tmp_path):
    for name, (text, _) in PAST_A_LIMIT.items():
        (tmp_path / name).write_bytes(text.encode())
    run = subprocess.run([sys.executable, "-c", CAPPED, tmp_path], capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stderr
    messages = json.loads(run.stdout)
    for name, (_, limit) in PAST_A_LIMIT.items():
        assert limit in messages[name] and "limit" in messages[name].partition(name)[2]


def test_the_limits_hold_for_python_too():
    with pytest.raises(bc.InputError, match="2,000 states"):
        bc.Model({f"x{k}": "1" for k in range(2001)})
    with pytest.raises(bc.InputError, match="100,000 operations"):
        bc.Model({"x": "a"}, {"a": "1+" * LONG + "1"})


def test_large_real_models_are_within_the_limits(load, rates):
    chain = load("x0=1\nx2001=0\nx[1..2000]'=d*(x[j-1]-2*x[j]+x[j+1])+x[j]*(1-x[j])\npar d=3", "chain.ode")
    assert rates(chain) == [3] + [0] * 1999
    for model in (load(toml(nested := "1 + x*(" * 99 + "1" + ")" * 99)), load(f"x'={nested}", "m.ode")):
        assert rates(model, x=1) == [100] and model._repr_latex_().count("x") == 100
    assert rates(
        load(toml("d900", '[definitions]\nd0 = "x"\n' + numbered('d{next} = "d{k} + x"', 900))), x=1
    ) == [901]


def test_huge_constants_are_not_worked_out(load, refusal, rates):
    squares = '[definitions]\nd0 = "3"\n' + numbered('d{next} = "d{k}*d{k}"', 60)
    assert rates(load(toml("1/d60 + 1/9^9^9^9", squares))) == [0]
    assert "huge number" in refusal(toml("x", f"[domain]\nx = [0x{'f' * 9999}]"))
    assert "too long" in refusal(toml("x", f"[parameters]\na = {'9' * 9999}"))


def test_a_model_runs_no_code(tmp_path, refusal):
    mark = tmp_path / "mark"
    for code in (
        f"open('{mark.as_posix()}', 'w')",
        f"__import__('os').mkdir('{mark.as_posix()}')",
        "x.__class__",
    ):
        assert "line 2" in refusal(toml(code))
        assert "line 4" in refusal(toml("a", f'[parameters]\na = "{code}"'))
        assert "line 1" in refusal(f"x'={code}", "m.ode")
    assert not mark.exists()


def test_a_model_opens_no_other_file(tmp_path, load, refusal):
    other = tmp_path / "other.txt"
    other.write_text("par a=1\n")
    assert "line 2: #include is refused" in refusal(f"x'=a\n#include {other}", "m.ode")
    assert "is a table" in refusal(f"x'=a(x)\ntable a {other}", "m.ode")
    assert "unknown name 'a'" in refusal(f"x'=a\noptions {other}\n@ dll_lib={other}", "m.ode")
    load(f"x'=1\n@ output={other}, logfile={other}", "m.ode")
    assert other.read_text() == "par a=1\n"


PIECES = [
    *"()[]{}=,.'\"\\#%!@^*/+-<>&| \n_09ejtx²⁻·−½é\u0301\xa0\u2028“İ",
    '"""',
    "1e999",
    "[j]",
    "[1..3]",
    "(0)",
]
SAMPLES = {
    read_toml: toml("f(x)*a - d", '[parameters]\na = "2*b"\nb = 0.5\n[definitions]\nd = "max(x, b)"\n')
    + '[functions]\n"f(u)" = "u^2"\n[domain]\nx = [0, 1]\n[sets.s]\nb = 1\n',
    read_xpp: "par a=1\n!b=2*a\nf(u)=if(u>1)then(u)else(b)\nx[1..2]'=f(x[j])-\\\nsum(0,1)of(shift(x1,i'))\n"
    "aux y=x1\ninit x1=1\nset s {a=2}\ndone\n",
}


@pytest.mark.parametrize("read", SAMPLES)
def test_a_mutated_file_is_a_model_or_one_line_of_error(read):
    rng, accepted = random.Random(0), 0
    for _ in range(1500):
        text = SAMPLES[read]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = (
                text[:at] + rng.choice(PIECES) * rng.choice([0, 1, 1, 1, 150]) + text[at + rng.randrange(3) :]
            )
        try:
            model = read(text)
        except bc.InputError as error:
            assert len(str(error).splitlines()) == 1, text
        else:
            accepted += 1
            assert read_toml(model.to_toml()) == model and model._repr_latex_(), text
    assert 50 < accepted < 1450
