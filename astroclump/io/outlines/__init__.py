"""DS9 and CRTF region files. `regions` is imported only when one is read.

We split the statements ourselves, since the parsers of `regions` misread some in
silence: DS9's backgrounds and ellipses without an angle, and CRTF's corner boxes.
"""
