"""Safety filters for chains of integrators with limited inputs, free of any vehicle.

The method is Fisher and Annaswamy's, from "Analytical Construction of CBF-Based Safety Filters
for Simultaneous State and Input Constraints". docs/paper.md maps each result to its function.
"""

from cbf_safety_filter.chain.certificates.certificate import Certificate, certify
from cbf_safety_filter.chain.certificates.certified import tune_polytope
from cbf_safety_filter.chain.checks import InfeasibleError
from cbf_safety_filter.chain.inputs import Ball, Box
from cbf_safety_filter.chain.multi import PolytopeFilter, UnionFilter
from cbf_safety_filter.chain.polytope import Polytope
from cbf_safety_filter.chain.recursion import Gains
from cbf_safety_filter.chain.rules import tune_common_direction, tune_pairwise, tune_prism
from cbf_safety_filter.chain.scalar import ChainFilter
from cbf_safety_filter.chain.tuning import tune

__all__ = [
    "Ball",
    "Box",
    "Certificate",
    "ChainFilter",
    "Gains",
    "InfeasibleError",
    "Polytope",
    "PolytopeFilter",
    "UnionFilter",
    "certify",
    "tune",
    "tune_common_direction",
    "tune_pairwise",
    "tune_polytope",
    "tune_prism",
]
