"""The distribution around any model's forecast: g(y) = μ + σ ε, and the quantiles and members that follow from it."""
