"""The tolerances that several parts share. One that serves a single method stands at the top of its file.

Most are relative, and the comment says to what. The "scale" of an unknown is the change in it that counts
as 1: twice the sum of its magnitude and its typical size, up to a cap; see `kernels.limits`.
"""

TINY, HUGE = 1e-300, 1e300  # stand for 0 and for infinity, where those would give NaN
LARGEST_LOG = 700.0  # the exponential of a number much above this overflows
LARGEST_ROOT = 1e150  # the square of a number much above this overflows
FAINT = 1e-100  # stands for 0 as a size, where its square or its inverse is needed too
ULP = 2.3e-16  # a little over the relative spacing of doubles
ROUNDING = 1e-13  # of the size of its terms: a computed value below this may be zero
NEGLIGIBLE = 1e-12  # of the scale: what rounding leaves in the solution of a well-conditioned system
LOCATED = 1e-11  # of the scale, or of the largest eigenvalue: what rounding leaves at a point on a curve
ACCURACY = 1e-9  # of the scale: how far a special point may be from the truth
STAGNANT = 1e-7  # of the scale: a correction that stops shrinking below this is rounding, as at a double root
NUDGE = 1e-6  # of the scale: a move whose effect is linear to 1e-12, and still far above rounding
SAME_PLACE = 1e-6  # of the scale: points nearer than this count as one
BLUR = 1e-5  # of the scale: how well a singular point is known, which is about the cube root of rounding
ROUGH = 1e-4  # of the scale: the error allowed in a first estimate, or between a curve and its chords
NEARBY = 1e-3  # of the scale: at this distance the linearisation at a point still tells what happens
ASIDE = 0.01  # of the scale: a move away from a special point, far enough to see the generic behaviour
ABSENT = 1e-9  # of its typical size: a species rarer than this at an equilibrium counts as gone
