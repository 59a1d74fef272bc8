"""Stage two: the greedy loop again, from zero, on the screened blocks, with coefficients of bounded rank.

With r the sum of the ranks that stage one gave its blocks, block j's coefficients are confined to
pinv(Sigma_j) U_j S V_j', where Sigma_j = X_j'X_j / n for the block scaled to unit norm and (U_j, V_j) are the r
leading singular vectors of X_j'Y. A block with r >= min(width, d) is not confined.
"""

import numpy as np
from scipy import sparse

from tsrga_core.data.blocks import Layout
from tsrga_core.products.interface import Products
from tsrga_core.solvers.greedy import Dictionary, Greedy, Step

# Eigenvalues of a Gram matrix this far below its largest are rounding error.
NULL_EIGENVALUE = 1e-12


def run_stage_two(products: Products, rank: int, radius: float, max_steps: int) -> list[Step]:
    """The steps of stage two on the products of the screened blocks. Collective."""
    greedy = Greedy(products, _dictionary(products, rank), radius)
    steps: list[Step] = []
    while len(steps) < max_steps and (step := greedy.step()):
        steps.append(step)
    return steps


def _dictionary(products: Products, rank: int) -> Dictionary:
    crosses = products.cross
    bases, norms, right_bases = [], [], {}
    for place, gram in enumerate(products.grams()):
        values, vectors = np.linalg.eigh(gram)
        kept = values > NULL_EIGENVALUE * max(values[-1], 0)
        # For X / s, of unit norm, pinv(Sigma) is n s^2 pinv(X'X); one s cancels on returning to X's own units.
        basis = (vectors[:, kept] * (products.n * abs(values[-1]) ** 0.5 / values[kept])) @ vectors[:, kept].T
        norms.append(products.n * (abs(values[-1]) / values[kept].min(initial=np.inf)) ** 0.5)
        cross = crosses[products.layout.span(place)]
        if rank < min(cross.shape):
            left, _, right = np.linalg.svd(cross, full_matrices=False)
            basis, right_bases[place] = basis @ left[:, :rank], right[:rank].T
        bases.append(basis)
    layout = Layout([basis.shape[1] for basis in bases], products.layout.ids)
    matrix = sparse.block_diag(bases, format="csr") if bases else np.empty(0)
    return Dictionary(layout, matrix, np.array(norms), right_bases)
