"""Trains the cavity classifier's models.

In each round of boosting, every class gains six models of up to five terms, grown on the glyphs
that are still misread. The weights are fitted by penalised logistic regression and stay positive,
so that a match is always evidence for its class. Glyphs from the validation part set one scale for
all the weights. The reject threshold aims at half the paper's error rate, because the validation
part holds few errors to count.
"""

__all__: list[str] = []
