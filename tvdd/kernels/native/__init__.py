"""From a kernel's Python to machine code, and from there into the process.

Importing numba takes longer than most solves, so only `translation` and `intrinsics` do, and they are imported
only when the `cache` lacks a kernel. `machine` loads the code, and `arguments` is how it is called.
"""
