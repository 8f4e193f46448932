"""The built-in selectors, which choose instruments among the candidates."""

import mrwald
from mrwald_methods.selectors.clumping import distance_clump
from mrwald_methods.selectors.filters import p_value, snp_list
from mrwald_methods.selectors.ld_clumping import ld_clump


@mrwald.hookimpl
def mrwald_selectors() -> list[mrwald.Selector]:
    return [p_value, snp_list, distance_clump, ld_clump]
