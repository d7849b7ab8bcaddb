"""How the Python source in `bifcomp.kernels` becomes machine code, and how that code is loaded.

Numba compiles all kernels into one object file, the *image*, when the wheel is built. At run time
llvmlite loads the image, and Numba is not imported.

| File | When it runs | Job |
| --- | --- | --- |
| `declarations` | Always | The decorators that mark a kernel, and the call from Python |
| `image` | At the first call | Finds the image, sees whether it is current, and loads it |
| `translation`, `primitives`, `numba_private` | In a build | Hand the kernels to Numba |
| `entries`, `runtime.ll`, `build` | In a build | Add entry points for Python, and write the image |
| `wheel` | Under setuptools | Puts the image into the wheel |
| `fallback` | Without an image | Lets plain Numba run the kernels |
"""
