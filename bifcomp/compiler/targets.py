"""LLVM's description of the processor that code is made for, and small pieces of code made at run time."""

from llvmlite import binding as llvm


def machine_for(level: str, effort: int = 3) -> llvm.TargetMachine:
    """`level` is LLVM's name of a processor. The code suits its loader, with the settings that Numba uses."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    placing = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    return target.create_target_machine(level, "", effort, placing, "jitdefault", jit=True)


class MachineCode:
    """LLVM assembly, compiled for any processor of this architecture. The code is freed with this object."""

    def __init__(self, assembly: str, effort: int) -> None:
        self._context = llvm.create_context()  # of its own, or its constants would stay for ever
        module = llvm.parse_assembly(assembly, self._context)
        self._engine = llvm.create_mcjit_compiler(module, machine_for("", effort))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))

    def __del__(self) -> None:
        if hasattr(self, "_engine"):  # it must go before its context does
            self._engine.close()
