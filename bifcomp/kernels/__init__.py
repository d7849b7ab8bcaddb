"""The numerical loops, written for Numba and compiled ahead of time by `bifcomp.compiler`.

Every kernel takes its equations as a *tape*, an array of instructions (`algebra.tape`), so no model needs
compiling. The decorators of `compiler.declarations` say who may call a function, and whether it may make
arrays. Most functions write their results into arrays that the caller provides.

- Running tapes: `evaluate`, `lanes`, `enclosures`.
- Linear algebra: `linalg`, `qr`, `spectrum`; and `foreign` for the calls to LAPACK and Python.
- Finding and proving zeros: `krawczyk`, `search`.
- Continuation of any curve: `paths` (read this first), `limits`, `solvers`, `stepper`, `scan`, `tracks`,
  `chords`.
- Curves of equilibria: `dense`, `normal_forms`.
- Curves of orbits: `orbits`, `orbit_steps`, `crossings`, `meshes`, `collocation`, `signature`, `floquet`,
  `orbit_tests`, `store`, `outlines`.
- Simulation: `flows`, `runge_kutta`, `integrator`, `batches`, `growth`.
"""
