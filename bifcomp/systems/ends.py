"""The reasons for which a curve ends, other than at a special point."""

import enum


class End(enum.Enum):
    """Each member is a word and a piece of advice.

    Records hold the word. An end that has advice is a failure, and the audit gives that advice to the user.
    """

    WINDOW = "window", ""  # a parameter reaches the end of its range
    DOMAIN = "domain", ""  # a state reaches the edge of the domain
    FACE = "face", ""  # a species dies out
    CLOSED = "closed", ""  # it comes back to its start
    KINK = "kink", ""  # it goes on in another smooth piece of the equations
    DISCONTINUITY = "discontinuity", ""  # the equations jump, and it has no continuation
    UNFOLDED = "unfolded", ""  # two branches that crossed come apart
    SADDLE = "saddle", ""  # the saddle of a connecting orbit is about to vanish
    RESONANCE = "resonance", ""  # the multipliers of a torus curve become real
    UNSTABLE = "unstable", ""  # a family repels so strongly that it is not worth following
    REGION = "region", ""  # a sampled boundary reaches the edge of its region
    LEFT = "left", ""  # for engines: it has passed some bound, which is yet to be named
    START = "start", ""  # for engines: it was traced one way only
    SINGULAR = "singular", "it may meet another there; try a smaller max_step, or a narrower range"
    STEP_LIMIT = "step-limit", "raise the effort, or max_steps"
    MESH = "mesh", "its orbits are too sharp for the largest mesh; narrow the range"
    ACCURACY = (
        "accuracy",
        "its orbits repel too strongly for their multipliers to be computed; narrow the range",
    )
    PERIOD = "period", "its period grew a millionfold; narrow the range"

    def __init__(self, word: str, advice: str) -> None:
        self.word, self.advice = word, advice

    def __str__(self) -> str:
        return self.word
