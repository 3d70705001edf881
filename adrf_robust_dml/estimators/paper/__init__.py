"""SHIFT, with the baselines, variants and bootstrap of its paper.

"Uehara" and "the paper" are Eichi Uehara, "SHIFT: Robust Double Machine Learning for Average
Dose-Response Functions under Heavy-Tailed Contamination".

A fit passes through these modules in order:

1. ``dml`` takes the cross-fitted E[Y | X] off the outcome (Section 4.1).
2. ``local`` lays a kernel window around each grid point (Section 4.2).
3. The method's ``_fit_windows`` fits a line in each: see ``shift``, ``dml`` and ``alternatives``.
4. ``assembly`` integrates the lines' slopes into a curve (Section 4.4).
5. ``votes`` turns the windows' weights into one for each row.
"""
