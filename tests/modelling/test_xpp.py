"""The expected values are those that XPPAUT 6.11 computes, except where a test says otherwise."""

import math

import pytest

import bifcomp as bc

BRUSSELATOR = """# A Brusselator in most of the forms that a file may take
PARAM a=1 B=1.5
num two=2
!loss=b+1
sq(U)=u^TWO
make=sq(x)*Y
dX/dt = A - loss*x + \\
    make
y' = b*x - MAKE
aux both=x+y
i x=1.1
Y(0)=2
set calm {b=0.5, x=3, total=100, xplot=y}
" {b=3} A hint for the screen
@ total=50, meth=cvode, xp=x
b x-x'
only x,y
done
This is not read.
"""

# A file, with ¶ for a line end, and its right-hand sides at its start.
MEANINGS = [
    ("x'=2^3^2", [64]),
    ("x'=-2**2", [-4]),
    ("x'=x+1<3 ¶ init x=5", [6]),
    ("x'=-x<1 ¶ init x=2", [0]),
    ("x'=3>2^2", [1]),
    ("x'=2*3&1+4", [5]),
    ("x'=1|0+4", [5]),
    ("x'=heav(0)+2*sign(0)+not(0)*4+8*(NOT(3))", [5]),
    ("x'=not(3)>5", [1]),
    ("x'=2*(if(x)then(1)else(3))+(sum(1,2)of(i'))", [9]),
    ("x'=5-not 0", [4]),
    ("x'=log(2)+LN(2)+Log10(100)+PI", [2 * math.log(2) + 2 + math.pi]),
    ("x'=atan2(0,-1)", [math.pi]),
    ("x'=1+IF(x>1&x<5)THEN(2)ELSE(3)*4 ¶ x(0)=2", [9]),
    ("x'=if(x)then(1)else(if(x==0)then(2)else(3))", [2]),
    ("x'=a+b+c+d ¶ p a=1 ¶ params b=2, ¶ n c=4 ¶ number d=8", [15]),
    ("x'=a+b+1 ¶ par a,b", [1]),
    ("x'=a+b ¶ par a=1,\\ ¶ b=2", [3]),
    ("x'=1+\\\\ ¶ 2", [3]),
    ("# x'=1+\\ ¶ y'=2 ¶ z'=3", [3]),
    ("x'=p+i+d ¶ p = 1 ¶ i = 2 ¶ d=4", [7]),
    ("p'=1 ¶ d'=2 ¶ ddt/dt=3", [1, 2, 3]),
    ("x'=x ¶ init x=3 ¶ x(0)=2", [2]),
    ("x'=a ¶ !a=b+1 ¶ !b=c*2 ¶ par c=3", [7]),
    ("x'=f(2,3) ¶ f(x,B)=g(X)-b ¶ g(u)=u*x ¶ init x=5", [7]),
    ("x'=f(x) ¶ f(t)=t*t ¶ init x=3", [9]),
    ("x[1..3]'=[j]+[j*2]*x[j] ¶ x[1..3](0)=[j]", [3, 10, 21]),
    ("dx[3..1]/dt=[j]", [3, 2, 1]),
    ("x[1..3]'=[j-2]^2", [-1, 0, 1]),
    ("x[0]'=x[2] ¶ x[1..2]'=x[j-1]+a[j] ¶ par a[1..2]=[j] ¶ init x[0..2]=10", [10, 11, 12]),
    ("%[1..2] ¶ x[j]'=[j] ¶ y[j]'=f[j](2) ¶ f[j](u)=u*[j+1] ¶ %", [1, 4, 2, 6]),
    ("x'=sum(1,n)of(i'*x) ¶ number n=3 ¶ init x=2", [12]),
    ("x'=sum(3,1)of(i')+sum(2,2)of(i')", [2]),
    ("x[1..2]'=sum(0,1)of(shift(x1,i'))*[j] ¶ init x1=1,x2=2", [3, 6]),
    ("x'=shift(a,1)+shift(x,1) ¶ par a=1 ¶ !b=7 ¶ par c=5 ¶ q=10", [17]),
    ("x'=1 ¶ Done. ¶ y'=2", [1]),
    ("x'=1 ¶ d ¶ y'=2", [1]),
]


def lines(text):
    return text.replace(" ¶ ", "\n")


def test_a_whole_file(load, rates):
    model = load(BRUSSELATOR, "b.ode")
    assert model.start == {"X": 1.1, "y": 2}
    assert model.outputs == {"both": "X + y"}
    assert rates(model) == pytest.approx([0.67, -0.77])
    assert model.sets == {"calm": {"B": 0.5, "X": 3}}
    assert rates(model.with_set("CALM").with_parameters(A=2).with_start(Y=1)) == [6.5, -7.5]
    assert load(model.to_toml()) == model
    (hopf,) = bc.diagram(model.with_domain(x=(0, 9), y=(0, 9)), {"b": (1, 3)}).points
    assert (hopf.kind, hopf.parameters["B"]) == ("hopf", pytest.approx(2, abs=1e-10))


@pytest.mark.parametrize(("text", "expected"), MEANINGS)
def test_meaning(load, rates, text, expected):
    assert rates(load(lines(text), "m.ode")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x'=a ¶ a=b+1 ¶ b=x+2 ¶ init x=1", 4),
        ("x'=2^-1*-3", -1.5),
        ("x'=x!=1", 1),
        ("x'=a+b # a comment ¶ par a = 1, b = 2 # another", 3),
        ("x′=−a×x² ¶ par a=−2 ¶ init x=3", 18),
        ("β'=Γ ¶ par γ=2", 2),
        ("# \\alpha and int{ are words here ¶ x'=1", 1),
        ("#include more detail here ¶ x'=1", 1),
    ],
)
def test_what_xppaut_stumbles_over_has_its_plain_meaning(load, rates, text, expected):
    assert rates(load(lines(text), "m.ode")) == [expected]


def test_outputs(load):
    text = "x'=-q ¶ par a=1 ¶ q=a*x ¶ aux a=a ¶ aux q=q ¶ aux x=2*x ¶ aux P.E=x^2 ¶ aux clock=t"
    assert load(lines(text), "m.ode").outputs == {"q": "q", "x_": "2*x", "P_E": "x^2", "clock": "t"}
    (note,) = load(lines("x'=-x ¶ aux old=delay(x,1)"), "m.ode").notes
    assert "old is left out" in note and "a delay" in note


@pytest.mark.parametrize(
    "text", ["x'=x/2 ¶ @ total=9, METHODE=Discrete", "x(t+1)=x/2", "X(T + 1)=x/2 ¶ @ meth=d"]
)
def test_maps(load, text):
    assert load(lines(text), "m.ode").time == "discrete"


def test_time_and_its_functions(load):
    model = load(lines("x'=flr(mod(T,2))-x"), "m.ode").with_period(2)
    assert bc.equilibria(model).cycles[0].section["x"] == pytest.approx([1 / (1 + math.exp(-1))])


def test_a_number_that_sets_the_length_of_a_sum_cannot_be_changed(load):
    model = load(lines("x'=sum(1,n)of(x)/n ¶ number n=3"), "m.ode")
    with pytest.raises(bc.InputError, match="'N' is a definition, not a parameter"):
        model.with_parameters(N=4)


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("wiener w", "noise"),
        ("w w", "noise"),
        ("q=normal(0,1)", "noise"),
        ("q=ran(1)", "noise"),
        ("q=delay(x,2)", "a delay"),
        ("markov z 2", "a Markov process"),
        ("global 1 x-1 {x=0}", "a reset"),
        ("0=x-1", "an algebraic equation"),
        ("solve y=1", "an algebraic equation"),
        ("u(t)=int{exp(-t)#u}", "an integral"),
        ("volt u=1", "an integral"),
        ("special k=conv(even,9,2,w,x)", "a network"),
        ("export {x} {q}", "compiled code"),
    ],
)
def test_what_is_no_ode_is_refused_by_name_and_line(refusal, statement, name):
    message = refusal(f"x'=f(x)\nf(u)=u*q\n\n{statement}\n", "m.ode")
    assert message.startswith(", line 4: ") and name in message and "ODEs and maps only" in message


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("y'=2y", "write 2*y"),
        ("y'=b", "unknown name 'b'; declare it with par"),
        ("y''=-y", "several first ones"),
        ("dy/dt -y", "a formula with '='"),
        ("%y'=2", "% starts no comment"),
        ("y(t+1)=y", "write all alike"),
        ("y'=if(y)then(1)", "write if(...)then(...)else(...)"),
        ("y'=4*not(y)", "would misread 'not' after '*'"),
        ("y'=-not(y)", "would misread 'not' after '-'"),
        ("y'=i'", "outside a sum"),
        ("y'=sum(1,a)of(y)", "declare it with number"),
        ("y'=sum(1,2)of(sum(1,2)of(i'))", "a sum within a sum"),
        ("y'=shift(y,5)", "points at nothing"),
        ("X'=1", "already defined in line 1"),
        ("par A=2", "already defined in line 2"),
        ("aux E=x", "already defined in line 3"),
        ("q=q+1", "circular definition"),
        ("!b=x", "remove the '!'"),
        ("f(u,U)=u", "named twice"),
        ("par b=0,5", "write 0.5"),
        ("x(0)=0,5", "write 0.5"),
        ("par b=1/3", "!b=1/3"),
        ("par b=", "no value"),
        ("x(0)=1/3", "would cut '1/3' short"),
        ("x(0)=a", "would cut 'a' short"),
        ("init y=1", "'y' is no state"),
        ("set s {a=1/3}", "would cut '1/3' short"),
        ("set s a=1", "write set name"),
        ("y[1..2]'=[2*j]", "would misread [2*j]"),
        ("y[1..2]'=[j/2]", "would misread [j/2]"),
        ("init x[1..2]=1, y[1..3]=2", "would misread [1..3]"),
        ("y[0..2]'=y[j-1]", "names nothing"),
        ("y'=x[j]", "outside an array"),
        ("const b=1", "unknown statement 'const'"),
    ],
)
def test_a_fault_gets_its_line(refusal, statement, cause):
    message = refusal(f"x'=-a*x\npar a=1\naux e=x\n{statement}\n", "m.ode")
    assert message.startswith(", line 4: ") and cause in message
