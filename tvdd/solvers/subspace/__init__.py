"""The sequential and parallel subspace corrections of Fornasier, Langer and Schönlieb (arXiv:0905.2404).

From the outside in: `solver` logs and stops, `sweeps` visits the `subdomains`, `surrogate` minimises on one,
and `thresholding` takes each of its steps. docs/paper.md maps the paper onto these.
"""
