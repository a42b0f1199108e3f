"""The rules that choose couplings: the search, decimation and ℓ1, and the evidence for them."""
