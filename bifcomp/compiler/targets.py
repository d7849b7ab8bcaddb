"""LLVM's description of the processor that code is made for."""

from llvmlite import binding as llvm


def machine_for(level: str, features: str = "", effort: int = 3) -> llvm.TargetMachine:
    """`level` is LLVM's name of a processor. The code suits its loader, with the settings that Numba uses."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    placing = "static" if target.name.startswith("x86") else "pic" if "ppc" in target.name else "default"
    return target.create_target_machine(level, features, effort, placing, "jitdefault", jit=True)
