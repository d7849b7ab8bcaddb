"""One model's speeds and its explicit Runge-Kutta step, as machine code of their own.

The kernels run any model by interpreting its tape, and in a long simulation most of their time goes into
that. The code written here does the same operations in the same order, so no result depends on whether or
when it was made. Arithmetic is written out; every other operation calls the interpreter's own `function`.
"""

import struct
import threading

from bifcomp.algebra import ops
from bifcomp.algebra.tape import Tape
from bifcomp.kernels.evaluate import function_address
from bifcomp.kernels.flows import NOW, STAGES, TRIAL, Flow
from bifcomp.kernels.runge_kutta import EXPLICIT_POINTS

WORTHWHILE = 12_000  # steps: by then interpreting has cost about as much as compiling does
_LONGEST_TAPE = 4000  # instructions: LLVM's time grows faster than their number
_EFFORT = 0  # LLVM's level of optimisation: more takes three times as long, and gains a twentieth
_ARITHMETIC = {ops.ADD: "fadd", ops.SUB: "fsub", ops.MUL: "fmul", ops.DIV: "fdiv"}


def _literal(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


class _Body:
    """The lines of one function in LLVM assembly. Each method that makes a value returns its name."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def value(self, instruction: str) -> str:
        self.lines.append(f"%v{len(self.lines)} = {instruction}")
        return f"%v{len(self.lines) - 1}"

    def apply(self, operation: str, a: str, b: str) -> str:
        return self.value(f"{operation} double {a}, {b}")

    def choose(self, condition: str, a: str, b: str) -> str:
        return self.value(f"select i1 {condition}, double {a}, double {b}")

    def place(self, array: str, index: int, item: str = "double") -> str:
        return self.value(f"getelementptr {item}, ptr %{array}, i64 {index}")

    def load(self, array: str, index: int) -> str:
        return self.value(f"load double, ptr {self.place(array, index)}")

    def store(self, array: str, index: int, value: str) -> None:
        self.lines.append(f"store double {value}, ptr {self.place(array, index)}")

    def define(self, head: str) -> str:
        return "\n".join([f"define void {head} noinline nounwind {{", *self.lines, "ret void", "}\n"])


def _values(tape: Tape, unknowns: int) -> str:
    """LLVM assembly for the values of a tape. It mirrors `kernels.evaluate.fill_values`."""
    body, known = _Body(), dict[int, str]()
    function = f"inttoptr (i64 {function_address()} to ptr)"

    def read(slot: int) -> str:
        if slot not in known:
            known[slot] = body.load("y" if slot < unknowns else "slots", slot)
        return known[slot]

    for op, target, first, second, third in tape.code[: tape.short].tolist():
        a = result = read(first)
        if op in _ARITHMETIC:
            result = body.apply(_ARITHMETIC[op], a, read(second))
        elif op == ops.NEG:
            result = body.value(f"fneg double {a}")
        elif op == ops.POWI:
            for _ in range(int(tape.slots[second]) - 1):
                result = body.apply("fmul", result, a)
        elif op in (ops.KINK, ops.STEP):
            below = body.choose(body.apply("fcmp olt", a, "0.0"), read(third), a)
            result = body.choose(body.apply("fcmp oge", a, "0.0"), read(second), below)
        elif op == ops.EXP:  # every population passes through it, so it is called directly
            result = body.value(f"call double @llvm.exp.f64(double {a})")
        else:
            result = body.value(f"call double {function}(i64 {op}, double {a}, double {read(second)})")
        known[target] = result
    for row, slot in enumerate(tape.entries[: tape.rows, 2].tolist()):
        body.store("values", row, read(slot))
    return "declare double @llvm.exp.f64(double)\n" + body.define("@values(ptr %slots, ptr %y, ptr %values)")


def _step(flow: Flow, unknowns: int) -> str:
    """LLVM assembly for an explicit step that does not slide. It mirrors `kernels.runge_kutta.attempt`."""
    body = _Body()
    n, switches, rows = len(flow.kinds), len(flow.is_floor), flow.tape.rows
    point, speeds = body.place("y", TRIAL * unknowns), body.place("rates", TRIAL * rows)
    for i in range(n):
        body.store(
            "rates", STAGES * rows + i, body.apply("fmul", "%step", body.load("rates", NOW * rows + i))
        )
    for stage in range(1, len(EXPLICIT_POINTS)):
        for i in range(n):
            total = "0.0"
            for j, weight in enumerate(EXPLICIT_POINTS[stage, :stage].tolist()):
                term = body.apply("fmul", _literal(weight), body.load("rates", (STAGES + j) * rows + i))
                total = body.apply("fadd", total, term)
            body.store(
                "y", TRIAL * unknowns + i, body.apply("fadd", body.load("y", NOW * unknowns + i), total)
            )
        body.lines.append(f"call void @values(ptr %slots, ptr {point}, ptr {speeds})")
        last = stage == len(EXPLICIT_POINTS) - 1
        for i in range(n):
            flag = body.value(f"load i8, ptr {body.place('dead', i, 'i8')}")
            speed = body.apply("fmul", "%sense", body.load("rates", TRIAL * rows + i))
            speed = body.choose(body.value(f"icmp ne i8 {flag}, 0"), "0.0", speed)
            body.store("rates", (STAGES + stage) * rows + i, body.apply("fmul", "%step", speed))
            if last:
                body.store("rates", TRIAL * rows + i, speed)
    for i in range(TRIAL * rows + n + switches, TRIAL * rows + n + 2 * switches):
        body.store("rates", i, body.apply("fmul", body.load("rates", i), "%sense"))
    return body.define("@step(ptr %slots, ptr %y, ptr %rates, ptr %dead, double %step, double %sense)")


class MachineStep:
    """The code for one tape, which is made once enough steps have been interpreted, and freed with this."""

    def __init__(self) -> None:
        self.steps = 0  # taken so far
        self.addresses = (0, 0)
        self._compiling = threading.Lock()

    def attached(self, flow: Flow, expected: int) -> Flow:
        """The flow with the addresses of the code, if that is worth having for so many more steps."""
        if not self.addresses[0]:
            if self.steps + expected < WORTHWHILE or flow.tape.short > _LONGEST_TAPE:
                return flow
            self.compile(flow)
        return flow._replace(own_values=self.addresses[0], own_step=self.addresses[1])

    def compile(self, flow: Flow) -> None:
        from bifcomp.compiler.targets import MachineCode

        with self._compiling:
            if not self.addresses[0]:
                unknowns = flow.unknowns
                self.code = MachineCode(_values(flow.tape, unknowns) + _step(flow, unknowns), _EFFORT)
                self.addresses = self.code.address("values"), self.code.address("step")
