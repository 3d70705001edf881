"""The sparse additive model on which the dose, outcome and noise models are built."""
