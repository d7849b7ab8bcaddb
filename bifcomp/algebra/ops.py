"""The operations of an expression graph, which are also the instructions of a tape."""

ADD, SUB, MUL, DIV, NEG = 0, 1, 2, 3, 4
POWI = 5  # a ** b, for a constant whole b >= 2
POW = 6  # a ** b, for a >= 0
SQRT, EXP, LOG, SIN, COS, ASIN, ATAN = 7, 8, 9, 10, 11, 12, 13
SINH, COSH, TANH, ASINH, ERF = 14, 15, 16, 17, 18
SIGMOID = 19  # 1 / (1 + exp(-a)), without overflow
EXPREL = 20  # the b-th derivative of (exp(a) - 1) / a, which is smooth at 0
ABS = 21  # for rewritten terms; a user's abs() is a KINK, so that continuation sees the corner
MULZ = 22  # a * b, and 0 where a is 0 even if b is infinite
KINK = 23  # b if a >= 0 else c, where b and c agree at a = 0
STEP = 24  # b if a >= 0 else c, with a jump
JUMP = 25  # the derivative of a unit step: 0 at a point, unbounded over an interval that holds 0
FLOOR = 26  # the largest whole number up to a
CONSTANT, VARIABLE = 27, 28
