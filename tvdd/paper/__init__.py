"""The experiments of Fornasier, Langer and Schönlieb (arXiv:0905.2404). `report.reproduce` runs them.

The command line reads this module for --help, which must not wait for NumPy.
"""

EXPERIMENTS = (
    "decomposition",
    "constant-signal",
    "ramp-signal",
    "partition-of-unity",
    "inpainting",
    "compressed-sensing",
    "stall",
)
