"""Numbers and tables, as a terminal, a notebook, a paper or a file shows them."""
