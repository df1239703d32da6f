"""DS9 and CRTF region files. `regions` is imported only when one is read.

We split the statements ourselves, since the parsers of `regions` misread some in
silence. tests/io/test_astropy_gaps.py shows which.
"""
