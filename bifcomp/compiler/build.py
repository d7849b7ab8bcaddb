"""Build the image: compile every kernel, link all into one module, optimise that, and write it out.

`image.build` runs this file as a process of its own, and gives it the folder on standard input.
"""

import json
import os
import sys
import zlib
from collections.abc import Collection
from pathlib import Path

from llvmlite import binding as llvm
from llvmlite import ir

from bifcomp.compiler.declarations import ROLES, Role, declared_types, symbol_of
from bifcomp.compiler.image import LEVELS, MANIFEST, source_digest
from bifcomp.compiler.targets import machine_for


def _linked() -> tuple[llvm.ModuleRef, list[str]]:
    """All kernels with their entry points, and the names of those."""
    from bifcomp.compiler import entries, numba_private, translation

    kernels = translation.translate(lambda function, _: numba_private.part(function, allocates=True))
    points, parts = ir.Module(), []
    for declared, function in kernels.items():
        compiled = numba_private.Compiled(function, map(translation.numba_type, declared_types(declared)))
        entries.add_entry(points, symbol_of(declared), compiled, ROLES[declared] is Role.CONCURRENT)
        parts.append(compiled.module())
    points.triple, points.data_layout = parts[0].triple, parts[0].data_layout
    whole = llvm.parse_assembly(str(points))
    for part in parts:
        whole.link_in(part, preserve=True)
    return whole, list(map(symbol_of, kernels))


def _hide_all_but(module: llvm.ModuleRef, symbols: Collection[str]) -> None:
    """The optimiser may then inline, specialise or drop the rest."""
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name not in symbols:
            item.linkage = "internal"


def _optimise(module: llvm.ModuleRef, level: str, speed: int) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=speed)
    options.loop_vectorization = speed > 2
    options.loop_unrolling = options.loop_interleaving = False  # most loops run over only a few states
    builder = llvm.create_pass_builder(machine_for(level), options)
    passes = builder.getModulePassManager()
    passes.add_refprune_pass()  # drops pairs of counting a reference up and down
    passes.run(module, builder)


def _with_runtime(module: llvm.ModuleRef, symbols: Collection[str]) -> llvm.ModuleRef:
    """References are pruned first, since that pass knows the runtime's functions by their names."""
    _hide_all_but(module, {*symbols, "NRT_incref", "NRT_decref"})  # ours will take the place of these
    _optimise(module, list(LEVELS)[-1], 1)
    runtime = llvm.parse_assembly(Path(__file__).with_name("runtime.ll").read_text(encoding="utf-8"))
    runtime.triple, runtime.data_layout = module.triple, module.data_layout
    module.link_in(runtime)
    _hide_all_but(module, symbols)
    return module


def _replace(path: Path, data: bytes) -> None:
    """In one move, since other processes may be reading or building too."""
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    draft.write_bytes(data)
    draft.replace(path)


def write_image(folder: Path) -> None:
    digest, objects, imports = source_digest(), {}, set()
    whole = _with_runtime(*_linked())
    for level in LEVELS:
        _optimise(module := whole.clone(), level, 3)
        objects[level] = machine_for(level).emit_object(module)
        declared = (
            item.name for item in (*module.functions, *module.global_variables) if item.is_declaration
        )
        imports |= {name for name in declared if not name.startswith("llvm.")}
    if foreign := sorted(name for name in imports if "numba" in name.lower() or name.startswith("NRT")):
        raise SystemExit(f"a kernel needs {', '.join(foreign)} of Numba's runtime, which runtime.ll lacks")
    folder.mkdir(parents=True, exist_ok=True)
    for level, code in objects.items():
        _replace(folder / f"{level}.o", code)
    manifest = {
        "source": digest,
        "triple": llvm.get_process_triple(),
        "imports": sorted(imports),
        "objects": {level: zlib.crc32(code) for level, code in objects.items()},
    }
    _replace(folder / MANIFEST, json.dumps(manifest, indent=1).encode())


if __name__ == "__main__":
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ["NUMBA_CPU_NAME"] = "generic"  # for the parts of Numba's own library that are linked in
    write_image(Path(os.fsdecode(sys.stdin.buffer.read())))
