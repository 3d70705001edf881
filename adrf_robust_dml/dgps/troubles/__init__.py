"""Our own designs with the troubles of real studies, a file for each kind.

None is from a paper, and all their constants are our choices.

Their equations share these symbols, all independent:

    U ~ Uniform(-1, 1),  Z ~ N(0, 1),  B ~ Bernoulli(0.4)    covariates
    W ~ N(0, 1)                                              a covariate that affects nothing
    V, E ~ N(0, 1)                                           the dose's and the outcome's noise

Each design states its potential outcomes and, apart from them, its true curve, so that a test can
hold one against the other.
"""
