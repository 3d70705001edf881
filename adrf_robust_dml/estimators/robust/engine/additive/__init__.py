"""The sparse additive model on which the dose, outcome and noise models are built.

Read it in this order:

- ``features``: a line and cosines of each covariate, and of the dose.
- ``terms``: groups of products of those features, and a screen for the groups worth trying.
- ``ridge``: the posterior of their coefficients, and the evidence for each group.
- ``levels``: fixed effects of categories.
- ``model``: the fit, which puts these together.
- ``noise``: the same model, for the logarithm of the noise's scale.

``products`` holds the compiled loops. Designs are stored transposed, shaped (columns, rows), so
that each column is contiguous. Equation numbers are those of docs/robust-adrf.md. A constant that
is called "our choice" was set on simulated designs, and comes from no theory.
"""
