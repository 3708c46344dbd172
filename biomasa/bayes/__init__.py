"""Prior families, the Hamiltonian move, convergence and summaries. It knows no fish."""
