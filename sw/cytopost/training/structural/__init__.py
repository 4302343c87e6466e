"""Trains the structural classifier, and its cascade with the time-delay network.

A structure that one glyph in 800 has becomes a prototype, and gets a cascade-correlation network
(Fahlman and Lebiere 1990). That starts with no hidden unit. A pool of candidates is trained to
covary with the remaining error, and the best is frozen and feeds the outputs and all later units.
The network keeps as many units as give the least validation loss, which for many prototypes is
none.
"""

__all__: list[str] = []
