"""Verdicts on unbounded domains: the whole `plane`, each of the `sides`, and each of the `corners`.

`verdicts` puts the three together for weights, and `code_verdicts` for any system. Start reading there.

Two rules hold throughout. Rounding
decides nothing: see `analysis.rounding`. And a search that is cut short hands over to a more general one, or
ends in `undecided`: only a search that has run to its end says `stable`.
"""
