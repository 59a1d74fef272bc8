"""Greedy steps taken on a working set, and proved right afterwards in single precision. The path is exact.

A plain step picks the block with the highest score s(S_j) / |X_j|, where S_j = X_j'(Y - G), s is the largest singular
value and |X_j| the operator norm. `steps` takes a run of steps among a few blocks, in double precision. Step k, whose
winner scored w_k, is the plain algorithm's if every other block j has

    b_jk + e m_k |X_j|_F  <  ((1 - t) w_k - g_k) l_j

b_jk  bounds s(S_j) from above (`bounds`), for S_j as the screen has it in single precision. A step subtracts
      weight (X_j'a) v' from S_j, so one pass for all the run's directions a gives S_j at every step (`single_pass`).
m_k   is |Y| plus the sum of weight |a| over the earlier steps. S_j is a sum of products X_j'z, and m_k bounds the
      summed lengths of the z. Each product is off by at most e |X_j|_F |z|, and by Weyl's inequality an error in S_j
      moves s(S_j) by no more than its norm.
g_k   is twice the sum of shrink |G| over those steps. The screen leaves out the shrinking of G, which moves S_j by at
      most shrink |X_j| |G| a step.
l_j   bounds |X_j| from below: it is |X_j u| for some unit u, or the norm itself.
t     is 1e-4. It covers rounding in the bounds themselves, and the 1e-9 within which scores tie.

Dividing by |X_j| >= l_j shows that the block's true score is below w_k. By induction on k the residual is the plain
algorithm's too. At the first step where the inequality fails the run is rolled back, and the block joins the working
set. So single precision only rules blocks out: no coefficient or loss is computed in it, and a loose bound costs time.

e is 4e-6, some thirty times the error seen in such products. It assumes that rounding errors partly cancel, as they do
unless the data is built against it; the worst case for sums of a tile's 1,200 rows is 7e-5. Columns far from zero are
shifted first, and blocks beyond the range of single precision stay in the working set (`screen`).
"""
